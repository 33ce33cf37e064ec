//! The route from an input and a kernel's name to a solver, and options by name.

use crate::common::{Dense, complex_kernel, random, relative_error, sheet};
use h2se::geometry::{Mesh, Supports};
use h2se::kernel::{Helmholtz, Hypersingular, Laplace, Profile, Radial};
use h2se::problem::{COMPRESSION_OPTIONS, Equation, Input, KernelName, METHOD_OPTIONS, Problem};
use h2se::{
    Complex64, Compression, Error, Form, H2Matrix, Method, Options, Result, SavedSolver, Scalar,
    Sites, Solver,
};
use std::fmt::Debug;

fn refusal(result: Result<impl Debug>) -> String {
    match result {
        Err(Error::InvalidInput(message)) => message,
        other => panic!("{other:?} is not a refusal of the input"),
    }
}

fn equation(name: &str) -> Equation {
    Equation::new(name.parse().unwrap())
}

fn assert_solves_as<T: Scalar>(problem: &Problem, dense: &Dense<T>) {
    assert_eq!(problem.is_complex(), T::IS_COMPLEX);
    let b = random::<T>(dense.size, 1);
    let x = problem.solver::<T>(&Options::default()).unwrap().solve(&b).unwrap().x;
    assert!(relative_error(&x, &dense.lu().unwrap().solve(&b)) < 1e-4);
}

/// `plate:4`, whose face 2 is reversed and whose face 5 is given again as face 6.
fn faulty_plate() -> Input {
    let plate = Mesh::plate(4).unwrap();
    let mut faces = Vec::from_iter(plate.faces().map(<[usize]>::to_vec));
    faces[2].reverse();
    faces.insert(6, faces[5].clone());
    Input::from_mesh(Mesh::new(plate.vertices().to_vec(), faces).unwrap())
}

#[test]
fn each_name_gives_its_kernel() {
    let plate = Mesh::plate(8).unwrap();
    let size = plate.face_count();
    let input = Input::read_mesh("plate:8").unwrap().0;
    let problem = |equation: &Equation| Problem::new(&input, equation).unwrap();

    let laplace = Laplace::new(&plate).unwrap();
    assert_solves_as(&problem(&equation("laplace")), &Dense::from_kernel(size, &laplace));
    let hypersingular = Dense::from_kernel(size, &Hypersingular::new(&plate).unwrap());
    assert_solves_as(&problem(&equation("hypersingular")), &hypersingular);

    let mut wave = equation("helmholtz");
    wave.wavenumber = Some(2.0);
    let helmholtz = Helmholtz::new(&plate, 2.0).unwrap();
    assert_solves_as(&problem(&wave), &Dense::from_kernel(size, &helmholtz));

    for profile in Profile::all() {
        let mut covariance = equation(profile.name());
        covariance.length_scale = Some(0.3);
        covariance.nugget = Some(0.1);
        let radial = Radial::new(&plate.centres(), profile, 0.3).unwrap().with_nugget(0.1).unwrap();
        assert_solves_as(&problem(&covariance), &Dense::from_kernel(size, &radial));
    }
}

#[test]
fn a_callers_kernel_keeps_every_row_of_a_faulty_mesh() {
    let input = faulty_plate().repaired().unwrap();
    let kernel = complex_kernel(&sheet(33));
    let problem = Problem::with_kernel(&input, kernel.clone());
    assert_eq!(problem.input().row_map().kept(), None);
    assert_solves_as(&problem, &Dense::from_kernel(33, &kernel));
}

#[test]
fn a_mesh_is_repaired_and_its_rows_survive_saving() {
    let problem = Problem::new(&faulty_plate(), &equation("laplace")).unwrap();
    let solver = problem.solver::<f64>(&Options::default()).unwrap();
    let map = problem.input().row_map();
    let x = solver.solve(&map.restrict(&[1.0; 33]).unwrap()).unwrap().x;

    let clean = Dense::from_kernel(32, &Laplace::new(&Mesh::plate(4).unwrap()).unwrap());
    let mut expected = clean.lu().unwrap().solve(&[1.0; 32]);
    expected.insert(6, 0.0);
    assert!(relative_error(&map.expand(x).unwrap(), &expected) < 1e-6);

    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("plate.h2se");
    problem.input().save(&solver, &path).unwrap();
    let loaded = Input::from_saved(&SavedSolver::open(&path).unwrap());
    assert_eq!(loaded.row_map().kept(), map.kept());
    assert!(matches!(loaded.given(), Some(Sites::Faces(mesh)) if mesh.face_count() == 33));
}

#[test]
fn orientation_draws_a_warning_only_where_it_may_matter() {
    let input = faulty_plate().repaired().unwrap();
    let all = input.warnings(None);
    assert_eq!(all.len(), 2, "{all:?}");
    assert_eq!(input.warnings(Some(KernelName::Hypersingular)), all);
    assert_eq!(input.warnings(Some(KernelName::Laplace)).len(), 1);
    assert_eq!(input.repaired().unwrap().warnings(None), all);
}

#[test]
fn a_named_covariance_with_a_small_nugget_is_compressed_for_solving() {
    let points = sheet(700);
    let mut covariance = equation("gaussian");
    covariance.length_scale = Some(0.2);
    covariance.nugget = Some(1e-5);
    let radial = Radial::new(&points, Profile::Gaussian, 0.2).unwrap().with_nugget(1e-5).unwrap();
    let input = Input::from_points(points.clone());
    let compression = Compression::default();

    let named = Problem::new(&input, &covariance).unwrap().matrix::<f64>(&compression).unwrap();
    let b = random::<f64>(700, 2);
    let solver = Solver::new(&named, &Options::with_method(Method::Multilevel)).unwrap();
    let exact = Dense::from_kernel(700, &radial).lu().unwrap().solve(&b);
    assert!(relative_error(&solver.solve(&b).unwrap().x, &exact) < 1e-3);

    let own = Problem::with_kernel(&input, radial.clone()).matrix::<f64>(&compression).unwrap();
    let plain = H2Matrix::new(&points, radial, &compression).unwrap();
    assert_eq!(own.apply(&b).unwrap(), plain.apply(&b).unwrap());
}

#[test]
fn an_equation_that_does_not_fit_is_refused_with_its_cause() {
    let plate = Input::read_mesh("plate:2").unwrap().0;
    let points = Input::from_points(sheet(5));
    assert!(refusal("stokes".parse::<KernelName>()).contains("`stokes`; the kernels are laplace"));
    assert!(refusal(Problem::new(&points, &equation("laplace"))).ends_with("needs a mesh"));
    assert!(refusal(Problem::new(&plate, &equation("helmholtz"))).ends_with("needs a wavenumber"));
    let pairs = Input::from_supports(Supports::new(&sheet(5)).with_components(2).unwrap());
    assert!(refusal(Problem::new(&pairs, &equation("gaussian"))).contains("one unknown at each"));

    let mut idle = equation("laplace");
    idle.nugget = Some(1.0);
    assert_eq!(refusal(Problem::new(&plate, &idle)), "the kernel laplace takes no nugget");
    idle.length_scale = Some(1.0);
    assert_eq!(refusal(Problem::new(&plate, &idle)), "the kernel laplace takes no length scale");
    idle.wavenumber = Some(1.0);
    assert_eq!(refusal(Problem::new(&plate, &idle)), "the kernel laplace takes no wavenumber");

    let real = Problem::new(&plate, &equation("laplace")).unwrap();
    let message = refusal(real.solver::<Complex64>(&Options::default()));
    assert_eq!(message, "the kernel is real, not complex");
}

#[test]
fn each_option_is_set_by_its_name() {
    let settings = [
        ("method", "svd-se"),
        ("tol", "0.1"),
        ("max-iterations", "2"),
        ("svd-tol", "0.3"),
        ("drop-tol", "0.4"),
        ("schur-steps", "5"),
        ("fill-tol", "0.6"),
        ("blr-tol", "0.7"),
        ("form", "paper"),
        ("ilut", "superlu"),
        ("compression-tol", "8e-2"),
        ("leaf-size", "9"),
        ("low-memory", "1"),
        ("checked-rows", "18446744073709551615"),
    ];
    assert_eq!(settings.map(|(name, _)| name)[..], [METHOD_OPTIONS, COMPRESSION_OPTIONS].concat());
    let mut options = Options::default();
    for (name, value) in settings {
        options.set(name, value).unwrap();
    }
    options.set("max-memory", "8e9").unwrap();

    assert_eq!(options.method, Method::SvdSe);
    assert_eq!(options.tolerance, 0.1);
    assert_eq!(options.max_iterations, 2);
    assert_eq!(options.svd_tolerance, Some(0.3));
    assert_eq!(options.drop_tolerance, Some(0.4));
    assert_eq!(options.schur_steps, Some(5));
    assert_eq!(options.fill_tolerance, Some(0.6));
    assert_eq!(options.blr_tolerance, Some(0.7));
    assert_eq!(options.form, Some(Form::Paper));
    assert_eq!(options.ilut, Some(h2se::IlutLibrary::SuperLu));
    assert_eq!(options.compression.tolerance, 0.08);
    assert_eq!(options.compression.leaf_size, Some(9));
    assert!(options.compression.low_memory);
    assert_eq!(options.compression.checked_rows, Some(usize::MAX));
    assert_eq!(options.compression.resources.max_memory, Some(8_000_000_000));
}

#[test]
fn a_wrong_name_or_value_of_an_option_is_refused() {
    let mut options = Options::default();
    assert!(refusal(options.set("speed", "9")).starts_with("there is no option `speed`"));
    assert_eq!(refusal(options.set("tol", "")), "`tol=` needs a number");
    assert_eq!(refusal(options.set("low-memory", "yes")), "`low-memory=yes` needs 0 or 1");
    for count in ["0", "-1", "2.5", "nan", "inf"] {
        assert!(refusal(options.set("leaf-size", count)).ends_with("a whole number, at least 1"));
    }
    assert_eq!(options.compression.leaf_size, None);
}
