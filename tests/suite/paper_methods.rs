//! The paper's five methods, in each sparse form.

use crate::common::{Dense, DenseLu, complex_kernel, graded_cube, random, relative_error, sheet};
use h2se::geometry::Mesh;
use h2se::kernel::{self, Hypersingular, Kernel, Laplace};
use h2se::sparse::{Backend, Csc, FactorStats, Factors, LogDeterminant};
use h2se::{
    Complex64, Error, Form, H2Matrix, IlutLibrary, Method, Options, Result, Scalar, Sites, Solver,
};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

/// Each method in each form that it takes.
fn variants(leaf_size: usize, compression_tolerance: f64) -> Vec<Options> {
    let methods = [Method::Direct, Method::SeIlut, Method::SchurIlut, Method::SvdSe];
    let forms = [Form::Extended, Form::Condensed, Form::Paper].map(Some);
    let pairs = methods.into_iter().flat_map(|method| forms.map(|form| (method, form)));
    let options = pairs.chain([(Method::SeBlock, None)]).map(|(method, form)| {
        let mut options = Options::with_method(method);
        options.form = form;
        options.compression.leaf_size = Some(leaf_size);
        options.compression.tolerance = compression_tolerance;
        options
    });
    let mut all = Vec::from_iter(options);
    // The condensed form has Eigen's ILUT by default.
    let mut with_superlu = all
        .iter()
        .find(|options| options.method == Method::SvdSe && options.form == Some(Form::Condensed))
        .unwrap()
        .clone();
    with_superlu.ilut = Some(IlutLibrary::SuperLu);
    all.push(with_superlu);
    all
}

fn name(options: &Options) -> String {
    format!("{} in the form {:?}", options.method, options.form)
}

fn assert_same_determinant<T: Scalar>(found: LogDeterminant<T>, lu: &DenseLu<T>, within: f64) {
    let expected = lu.log_determinant();
    assert!((found.log_modulus - expected.log_modulus).abs() < within, "{found:?} {expected:?}");
    assert!((found.sign - expected.sign).modulus() < within, "{found:?} {expected:?}");
}

/// GMRES would make up for a wrong preconditioner in the end, so this also bounds the iterations.
fn assert_agree_with_dense_lu<T: Scalar, K: Kernel<T> + 'static>(
    sites: Sites,
    size: usize,
    kernel: impl Fn() -> K,
) {
    let dense = Dense::from_kernel(size, &kernel());
    let (lu, b) = (dense.lu().unwrap(), random::<T>(3 * size, 1));
    let expected = [lu.solve(&b), dense.adjoint().lu().unwrap().solve(&b)];
    for mut options in variants(24, 1e-7) {
        if options.form == Some(Form::Condensed) && options.method != Method::Direct {
            // The bound on the iterations is for this tolerance, whichever the kernel.
            options.drop_tolerance = Some(1e-2);
        }
        let solver = Solver::build(sites, kernel(), &options).unwrap();
        let most = match (options.method, options.form) {
            (Method::Direct, Some(Form::Condensed)) => 1,
            (Method::Direct, _) => 0,
            (Method::SeBlock, _) => 90,
            _ => 12,
        };
        for (found, expected) in [solver.solve(&b), solver.solve_adjoint(&b)].iter().zip(&expected)
        {
            let found =
                found.as_ref().unwrap_or_else(|error| panic!("{}: {error}", name(&options)));
            let (error, report) = (relative_error(&found.x, expected), &found.report);
            assert!(error < 1e-5, "{} is off by {error:e}", name(&options));
            assert!(report.iterations <= most, "{} took {}", name(&options), report.iterations);
            assert!(report.residual <= 1e-8 && report.history.len() == report.iterations + 1);
        }
        match solver.log_determinant() {
            Some(found) => assert_same_determinant(found, &lu, 1e-4),
            None => assert_ne!(options.method, Method::Direct),
        }
    }
}

#[test]
fn each_agrees_with_dense_lu_on_the_laplace_kernel() {
    let cube = graded_cube(6);
    assert_agree_with_dense_lu((&cube).into(), cube.face_count(), || Laplace::new(&cube).unwrap());
}

#[test]
fn each_agrees_with_dense_lu_on_the_hypersingular_kernel() {
    let plate = Mesh::plate(15).unwrap();
    let kernel = || Hypersingular::new(&plate).unwrap();
    assert_agree_with_dense_lu((&plate).into(), plate.face_count(), kernel);
}

#[test]
fn each_agrees_with_dense_lu_on_a_complex_unsymmetric_kernel() {
    let points = sheet(401);
    assert_agree_with_dense_lu((&points).into(), points.len(), || complex_kernel(&points));
}

#[test]
fn each_solves_one_or_two_unknowns_and_either_side_of_a_leaf() {
    for size in [1, 2, 23, 24, 25, 49] {
        let points = sheet(size);
        assert_agree_with_dense_lu((&points).into(), size, || complex_kernel(&points));
    }
}

#[test]
fn the_determinant_has_its_sign_whatever_the_sizes_of_the_blocks() {
    for size in 150..158 {
        let points = sheet(size);
        for options in variants(10, 1e-3).iter().filter(|options| options.method == Method::Direct)
        {
            let solver = Solver::build(&points, complex_kernel(&points), options).unwrap();
            let values = solver.matrix().apply(&Dense::identity(size).values).unwrap();
            let within = if options.form == Some(Form::Condensed) { 1e-2 } else { 1e-10 };
            let lu = Dense { size, values }.lu().unwrap();
            assert_same_determinant(solver.log_determinant().unwrap(), &lu, within);
        }
    }
}

#[test]
fn method_2_is_judged_by_the_residual_in_the_caller_s_scale() {
    let points = sheet(300);
    let (inner, scale) = (complex_kernel(&points), |i: usize| 10f64.powi(i as i32 % 5));
    let uneven =
        kernel::from_fn(move |rows: &[usize], columns: &[usize], block: &mut [Complex64]| {
            inner.fill(rows, columns, block).unwrap();
            block
                .iter_mut()
                .zip(rows.iter().cycle())
                .for_each(|(entry, &row)| *entry *= scale(row));
        });
    let mut b = random(2 * points.len(), 2);
    b.extend(vec![Complex64::ZERO; points.len()]);
    let is_method_2 =
        |options: &Options| [Method::SeBlock, Method::SeIlut].contains(&options.method);
    for mut options in variants(16, 1e-6).into_iter().filter(is_method_2) {
        let solver = Solver::build(&points, uneven.clone(), &options).unwrap();
        let image = solver.matrix().apply(&solver.solve(&b).unwrap().x).unwrap();
        assert!(relative_error(&image, &b) <= 1e-8, "{}", name(&options));

        options.max_iterations = 1;
        let Err(Error::NotConverged(report)) =
            Solver::new(solver.matrix(), &options).unwrap().solve(&b)
        else {
            panic!("{} claims to need one iteration", name(&options));
        };
        assert_eq!((report.reason, report.iterations), (h2se::StopReason::IterationLimit, 1));
    }
}

#[test]
fn the_library_for_ilut_is_the_one_that_was_asked_for_also_after_saving() {
    let plate = Mesh::plate(20).unwrap();
    let bytes_of_an_entry = |library: Option<IlutLibrary>| {
        let mut options = Options::with_method(Method::SvdSe);
        options.ilut = library;
        let solver = Solver::build(&plate, Laplace::new(&plate).unwrap(), &options).unwrap();
        let file = tempfile::NamedTempFile::new().unwrap();
        solver.save(&file).unwrap();
        let loaded = Solver::<f64>::load(&file, &Default::default()).unwrap();
        let [first, second] =
            [solver, loaded].map(|solver| solver.solve(&[1.0; 800]).unwrap().report.factors);
        assert_eq!(first.entries, second.entries);
        first.bytes as f64 / first.entries as f64
    };
    let eigen = bytes_of_an_entry(Some(IlutLibrary::Eigen));
    assert_eq!(bytes_of_an_entry(None), eigen);
    assert_ne!(bytes_of_an_entry(Some(IlutLibrary::SuperLu)), eigen);
}

#[test]
fn a_layer_potential_trades_a_few_iterations_for_smaller_factors_by_default() {
    let (mesh, b) = (Mesh::sphere(14).unwrap(), random::<f64>(3920, 1));
    let [default, tighter] = [None, Some(1e-2)].map(|drop_tolerance| {
        let mut options = Options::with_method(Method::SvdSe);
        options.drop_tolerance = drop_tolerance;
        Solver::build(&mesh, Laplace::new(&mesh).unwrap(), &options).unwrap().solve(&b).unwrap()
    });
    assert!(relative_error(&default.x, &tighter.x) < 1e-6);
    assert!(default.report.iterations <= 20, "{}", default.report.iterations);
    assert!(3 * default.report.factors.entries < 2 * tighter.report.factors.entries);
}

#[test]
fn more_schur_steps_take_fewer_outer_iterations() {
    let points = sheet(400);
    let b: Vec<Complex64> = random(2 * points.len(), 3);
    let is_method_3 =
        |options: &Options| [Method::SchurIlut, Method::SvdSe].contains(&options.method);
    for mut options in variants(24, 1e-4).into_iter().filter(is_method_3) {
        options.drop_tolerance = Some(0.03);
        options.svd_tolerance = Some(1e-3).filter(|_| options.method == Method::SvdSe);
        let [one, several] = [1, 12].map(|steps| {
            options.schur_steps = Some(steps);
            let solver = Solver::build(&points, complex_kernel(&points), &options).unwrap();
            [solver.solve(&b), solver.solve_adjoint(&b)]
                .map(|found| found.unwrap().report.iterations)
        });
        assert!(
            (0..2).all(|k| 2 * several[k] <= one[k]),
            "{}: {one:?} {several:?}",
            name(&options)
        );
    }
}

/// Dense LU as a sparse backend, which counts its calls.
#[derive(Default)]
struct Gauss(AtomicUsize);

impl<T: Scalar> Backend<T> for Gauss {
    fn factor(&self, matrix: &Csc<T>) -> Result<Box<dyn Factors<T>>> {
        self.0.fetch_add(1, Relaxed);
        let (offsets, rows) = (matrix.offsets().to_vec(), matrix.rows().to_vec());
        let matrix = Csc::new(matrix.size(), offsets, rows, matrix.values().to_vec())?;
        assert!(matrix.values().iter().all(|value| !value.is_zero()));
        let lu = Dense::from_sparse(&matrix).lu();
        Ok(Box::new(lu.ok_or_else(|| Error::Singular("a pivot is zero".into()))?))
    }
}

impl<T: Scalar> Factors<T> for DenseLu<T> {
    fn solve(&self, x: &mut [T]) -> Result<()> {
        x.copy_from_slice(&DenseLu::solve(self, x));
        Ok(())
    }

    fn solve_adjoint(&self, x: &mut [T]) -> Result<()> {
        x.copy_from_slice(&DenseLu::solve_adjoint(self, x));
        Ok(())
    }

    fn stats(&self) -> FactorStats {
        FactorStats::new(12345, 0)
    }
}

#[test]
fn a_user_s_backend_drives_each_method() {
    let (points, all) = (sheet(160), variants(10, 1e-2));
    let matrix = H2Matrix::new(&points, complex_kernel(&points), &all[0].compression).unwrap();
    let values = matrix.apply(&Dense::identity(matrix.size()).values).unwrap();
    let (lu, b) = (Dense { size: matrix.size(), values }.lu().unwrap(), random(matrix.size(), 4));
    for options in all {
        let backend = Gauss::default();
        let solver = Solver::with_backend(&matrix, &options, &backend).unwrap();
        let (found, adjoint) = (solver.solve(&b).unwrap(), solver.solve_adjoint(&b).unwrap());
        assert!(relative_error(&found.x, &lu.solve(&b)) < 1e-6, "{}", name(&options));
        assert!(relative_error(&adjoint.x, &lu.solve_adjoint(&b)) < 1e-6, "{}", name(&options));
        assert_eq!((backend.0.into_inner(), found.report.factors.entries), (1, 12345));
        assert!(found.report.warnings.is_empty() && solver.log_determinant().is_none());
        if options.method == Method::SeBlock {
            let by_sweeps = Solver::new(&matrix, &options).unwrap().solve(&b).unwrap();
            assert_eq!(found.report.iterations, by_sweeps.report.iterations);
        } else if options.method != Method::SvdSe && options.form != Some(Form::Condensed) {
            assert!(found.report.iterations.max(adjoint.report.iterations) <= 1);
        }
    }

    let backend = Gauss::default();
    let solver = Solver::with_backend(&matrix, &Options::with_method(Method::Gmres), &backend);
    let warnings = solver.unwrap().solve(&b).unwrap().report.warnings;
    assert!(warnings[0].contains("backend has no effect") && backend.0.into_inner() == 0);
}

#[test]
fn a_panic_in_a_backend_comes_back_as_an_error() {
    struct Broken;
    impl Backend<Complex64> for Broken {
        fn factor(&self, _: &Csc<Complex64>) -> Result<Box<dyn Factors<Complex64>>> {
            panic!("out of order")
        }
    }
    let (points, options) = (sheet(5), Options::with_method(Method::SvdSe));
    let matrix = H2Matrix::new(&points, complex_kernel(&points), &options.compression).unwrap();
    assert!(matches!(Solver::with_backend(&matrix, &options, &Broken), Err(Error::Callback(_))));
}

#[test]
fn a_singular_matrix_is_never_solved() {
    let mut points = sheet(200);
    points[77] = points[3];
    let places = points.clone();
    let smooth = move |i: usize, j: usize| (-20.0 * (places[i][0] - places[j][0]).abs()).exp();
    let entries: [Arc<dyn Fn(usize, usize) -> f64 + Send + Sync>; 4] = [
        Arc::new(|_, _| 0.0),
        Arc::new(|_, _| 1.0),
        Arc::new(|i, j| f64::from(i == j && i != 5)),
        Arc::new(smooth),
    ];
    let b = random(points.len(), 5);
    for (case, entry) in entries.into_iter().enumerate() {
        let kernel =
            kernel::from_fn(move |rows: &[usize], columns: &[usize], block: &mut [f64]| {
                for (k, value) in block.iter_mut().enumerate() {
                    *value = entry(rows[k % rows.len()], columns[k / rows.len()]);
                }
            });
        for mut options in variants(16, 1e-8) {
            options.max_iterations = 60;
            let solver = Solver::build(&points, kernel.clone(), &options);
            let outcome = solver.and_then(|solver| solver.solve(&b)).map(|found| found.report);
            let is_refused = matches!(outcome, Err(Error::Singular(_) | Error::NotConverged(_)));
            assert!(is_refused, "case {case}, {}: {outcome:?}", name(&options));
        }
    }
}

#[test]
fn a_set_up_that_cannot_fit_gives_its_estimate_and_advice() {
    let (plate, all) = (Mesh::plate(12).unwrap(), variants(16, 1e-6));
    let matrix = H2Matrix::new(&plate, Laplace::new(&plate).unwrap(), &all[0].compression).unwrap();
    for mut options in all.into_iter().filter(|options| options.method != Method::SeBlock) {
        options.compression.resources.max_memory = Some(1);
        let error = Solver::new(&matrix, &options).unwrap_err();
        assert!(matches!(error, Error::OutOfMemory { .. }), "{}: {error}", name(&options));
        assert!(error.to_string().contains("needs about") && error.to_string().contains("try"));
    }
}

#[test]
fn both_partitions_compress_at_the_first_attempt() {
    for (mesh, method) in [
        (Mesh::plate(24), Method::Direct),
        (Mesh::sphere(8), Method::Direct),
        (Mesh::cube(40), Method::Gmres),
        (Mesh::bus(3), Method::Gmres),
    ] {
        let mesh = mesh.unwrap();
        let (mut options, rounds) = (Options::with_method(method), Arc::new(AtomicUsize::new(0)));
        let counter = rounds.clone();
        options.compression.leaf_size = Some(64);
        options.compression.resources.observe(move |progress| {
            let is_start = progress.phase == "bases" && progress.fraction.is_none();
            counter.fetch_add(usize::from(is_start), Relaxed);
            std::ops::ControlFlow::Continue(())
        });
        let solver = Solver::build(&mesh, Laplace::new(&mesh).unwrap(), &options).unwrap();
        let error = solver.matrix().compression_error().unwrap();
        assert_eq!(rounds.load(Relaxed), 1, "{method}");
        assert!(method != Method::Direct || error < 2e-6);
    }
}
