//! The multilevel methods, `auto` and the baselines against plain dense LU.

use crate::common::{Dense, complex_kernel, graded_cube, random, relative_error, sheet};
use h2se::geometry::{Mesh, Point};
use h2se::kernel::{Hypersingular, Kernel, Laplace, Profile, Radial, from_fn};
use h2se::{
    Complex64, Compression, Error, H2Matrix, Method, Options, Report, Scalar, Sites, Solver,
    StopReason,
};

const METHODS: [Method; 5] =
    [Method::Auto, Method::Multilevel, Method::MultilevelDirect, Method::Gmres, Method::Dense];

/// Solves for three columns and the adjoint, and holds the answers to `accuracy`.
fn assert_solves<'a, T: Scalar>(
    sites: impl Into<Sites<'a>> + Copy,
    size: usize,
    kernel: impl Kernel<T> + Clone + 'static,
    all_options: &[Options],
    accuracy: f64,
) -> Vec<Report> {
    let (lu, b) = (Dense::from_kernel(size, &kernel).lu().unwrap(), random::<T>(3 * size, 2));
    let solve = |options: &Options| {
        let (solver, method) =
            (Solver::build(sites, kernel.clone(), options).unwrap(), options.method);
        let (solution, adjoint) =
            (solver.solve(&b).unwrap(), solver.solve_adjoint(&b[..size]).unwrap());
        let errors = [
            relative_error(&solution.x, &lu.solve(&b)),
            relative_error(&adjoint.x, &lu.solve_adjoint(&b[..size])),
        ];
        assert!(errors[0] < accuracy && errors[1] < accuracy, "{method}: {errors:?}");
        assert!(
            solution.report.residual <= 1e-8
                && (method == Method::Auto || solution.report.method == method)
        );
        if matches!(method, Method::MultilevelDirect | Method::Dense) {
            let (found, expected) = (solver.log_determinant().unwrap(), lu.log_determinant());
            assert!(
                (found.log_modulus - expected.log_modulus).abs()
                    < 10.0 * accuracy * (size as f64).sqrt(),
                "{found:?} {expected:?}"
            );
            assert!(
                (found.sign - expected.sign).modulus() < 1e-3 && solution.report.iterations <= 2
            );
        }
        solution.report
    };
    all_options.iter().map(solve).collect()
}

fn entrywise<T: Scalar>(
    entry: impl Fn(usize, usize) -> T + Send + Sync + Clone + 'static,
) -> impl Kernel<T> + Clone {
    from_fn(move |rows: &[usize], columns: &[usize], block: &mut [T]| {
        block
            .iter_mut()
            .enumerate()
            .for_each(|(k, value)| *value = entry(rows[k % rows.len()], columns[k / rows.len()]));
    })
}

fn distance(a: Point, b: Point) -> f64 {
    (0..3).map(|axis| (a[axis] - b[axis]).powi(2)).sum::<f64>().sqrt()
}

#[test]
fn each_method_matches_dense_lu_on_both_kernels_and_a_complex_one() {
    let (options, disk, points) =
        (METHODS.map(Options::with_method), Mesh::disk(13).unwrap(), sheet(801));
    for reports in [
        assert_solves(&disk, disk.face_count(), Laplace::new(&disk).unwrap(), &options, 1e-5),
        assert_solves(&disk, disk.face_count(), Hypersingular::new(&disk).unwrap(), &options, 1e-5),
        assert_solves(&points, points.len(), complex_kernel(&points), &options, 1e-5),
    ] {
        assert_eq!((reports[0].method, reports[0].refactorisations), (Method::Multilevel, 0));
        assert!(reports[0].iterations <= 12 && reports[0].iterations < reports[3].iterations);
        assert!(reports[4].exact_residual.unwrap() < 1e-12);
    }
}

#[test]
fn sizes_around_a_leaf_solve_and_small_ones_go_to_dense_lu() {
    for size in [1, 2, 31, 32, 33, 130] {
        let points = sheet(size);
        let reports = assert_solves(
            &points,
            size,
            complex_kernel(&points),
            &METHODS.map(Options::with_method),
            1e-5,
        );
        assert_eq!(reports[0].method, Method::Dense);
    }
}

#[test]
fn slivers_and_unbalanced_trees_need_few_iterations() {
    let options = [Method::Multilevel, Method::MultilevelDirect].map(Options::with_method);
    let cube = graded_cube(9);
    assert!(
        assert_solves(&cube, cube.face_count(), Laplace::new(&cube).unwrap(), &options, 1e-4)[0]
            .iterations
            <= 12
    );

    // A plate, a far smaller one beside it, and one lone panel far away.
    let (mut vertices, mut faces) = (Vec::new(), Vec::new());
    for (n, size, offset) in [(19, 1.0, 0.0), (9, 1e-4, 1.5), (1, 0.1, 1e3)] {
        let plate = Mesh::plate(n).unwrap();
        faces.extend(
            plate.faces().map(|face| face.iter().map(|k| k + vertices.len()).collect::<Vec<_>>()),
        );
        vertices.extend(plate.vertices().iter().map(|vertex| vertex.map(|x| offset + size * x)));
    }
    let mesh = Mesh::new(vertices, faces).unwrap();
    assert!(
        assert_solves(&mesh, mesh.face_count(), Laplace::new(&mesh).unwrap(), &options, 1e-4)[0]
            .iterations
            <= 12
    );
}

#[test]
fn large_panels_beside_a_fine_mesh_leave_the_factors_small() {
    let (fine, ground) = (Mesh::plate(60).unwrap(), Mesh::plate(2).unwrap());
    let mut vertices = fine.vertices().to_vec();
    vertices
        .extend(ground.vertices().iter().map(|&[x, y, _]| [2.0 * x - 0.5, 2.0 * y - 0.5, 0.02]));
    let shifted = |face: &[usize]| face.iter().map(|k| k + fine.vertices().len()).collect();
    let both =
        Mesh::new(vertices, fine.faces().map(<[usize]>::to_vec).chain(ground.faces().map(shifted)))
            .unwrap();
    let [alone, grounded] = [&fine, &both].map(|mesh| {
        let solver = Solver::build(mesh, Laplace::new(mesh).unwrap(), &Options::default()).unwrap();
        solver.solve(&random(mesh.face_count(), 8)).unwrap().report
    });
    assert!(grounded.iterations <= 12 && grounded.exact_residual.unwrap() < 1e-4);
    assert!(grounded.factors.bytes < 3 * alone.factors.bytes);
}

#[test]
fn singular_pivot_blocks_are_delayed() {
    // The large entries pair each point with its next on a line, and the diagonal is zero. So the
    // pivot block of a leaf that splits a pair is singular, while the matrix is nearly orthogonal.
    let points: Vec<Point> = (0..806).map(|k| [k as f64, 0.0, 0.0]).collect();
    let kernel =
        entrywise(|i, j| if i == j ^ 1 { 1.0 } else { 1e-9 / (1.0 + i.abs_diff(j) as f64) });
    let options = [Method::Multilevel, Method::MultilevelDirect].map(Options::with_method);
    assert!(assert_solves(&points, 806, kernel, &options, 1e-6)[0].iterations <= 12);
}

#[test]
fn auto_tightens_its_tolerances_when_it_stalls_and_says_so() {
    // An indefinite wave problem, that looks harmless leaf by leaf, so the first, loose factors are of little use.
    let points = sheet(1200);
    let at = points.clone();
    let kernel = entrywise(move |i, j| {
        if i == j {
            30.0
        } else {
            (90.0 * distance(at[i], at[j])).cos() / (distance(at[i], at[j]) + 0.3)
        }
    });
    let mut options = Options::default();
    options.compression.tolerance = 1e-10;
    // Otherwise dense LU would be the cheaper remedy.
    options.compression.low_memory = true;
    let report = &assert_solves(&points, 1200, kernel, &[options], 1e-5)[0];
    assert!(
        report.refactorisations > 0
            && report.warnings.iter().any(|warning| warning.contains("factorised again"))
    );
}

#[test]
fn auto_needs_no_second_try_on_a_covariance_with_a_large_nugget() {
    let points = sheet(3000);
    for nugget in [0.1, 1.0] {
        let at = points.clone();
        let kernel =
            entrywise(move |i, j| (-distance(at[i], at[j])).exp() + nugget * f64::from(i == j));
        let mut compression = Compression::default();
        compression.low_memory = nugget == 1.0;
        let matrix = H2Matrix::new(&points, kernel, &compression).unwrap();
        let report = Solver::new(&matrix, &Options::default())
            .unwrap()
            .solve(&random(3000, 11))
            .unwrap()
            .report;
        assert!(report.iterations <= 12 && report.refactorisations == 0, "{report:?}");
        assert!(!report.warnings.iter().any(|warning| warning.contains("memory")));
    }
}

#[test]
fn a_few_crowded_points_do_not_spoil_the_answer_unnoticed() {
    let mut points = sheet(2400);
    let (centre, offsets) = (points[0], random::<f64>(8, 9));
    (0..8).for_each(|k| {
        points[k] = [centre[0] + 2e-5 * offsets[k], centre[1] + 2e-5 * offsets[7 - k], centre[2]]
    });
    let kernel = Radial::new(&points, Profile::Gaussian, 0.003).unwrap().with_nugget(1e-7).unwrap();
    let (dense, b) = (Dense::from_kernel(2400, &kernel), random(2400, 10));
    for method in [Method::Auto, Method::MultilevelDirect] {
        let solution = Solver::build(&points, kernel.clone(), &Options::with_method(method))
            .unwrap()
            .solve(&b)
            .unwrap();
        assert!(relative_error(&dense.apply(&solution.x), &b) < 1e-6, "{method}");
    }
    // Compressed only as far as asked, the matrix is too rough there. A named method must show it,
    // and auto must mend it.
    let rough = H2Matrix::new(&points, kernel, &Compression::default()).unwrap();
    let solve = |method| Solver::new(&rough, &Options::with_method(method))?.solve(&b);
    let solution = solve(Method::MultilevelDirect).unwrap();
    let residual = relative_error(&dense.apply(&solution.x), &b);
    assert!(residual > 1e-4 && solution.report.exact_residual.unwrap() > 0.9 * residual);
    assert!(relative_error(&dense.apply(&solve(Method::Auto).unwrap().x), &b) < 1e-4);
}

#[test]
fn a_singular_matrix_is_an_error_for_every_method() {
    let mut points = sheet(800);
    points[700] = points[3];
    let at = points.clone();
    let kernel = entrywise(move |i, j| 1.0 / (distance(at[i], at[j]) + 0.01));
    for method in METHODS {
        let result = Solver::build(&points, kernel.clone(), &Options::with_method(method))
            .and_then(|solver| solver.solve(&random(800, 3)));
        assert!(matches!(result, Err(Error::Singular(_) | Error::NotConverged(_))), "{method}");
    }
}

#[test]
fn a_missed_tolerance_is_an_error_with_its_reason() {
    let (plate, mut options) = (Mesh::plate(20).unwrap(), Options::with_method(Method::Gmres));
    options.max_iterations = 4;
    let solver = Solver::build(&plate, Laplace::new(&plate).unwrap(), &options).unwrap();
    let Err(Error::NotConverged(report)) = solver.solve(&random(800, 4)) else {
        panic!("it cannot converge")
    };
    assert_eq!((report.reason, report.iterations), (StopReason::IterationLimit, 4));
    assert!(matches!(
        solver.solve(&[f64::NAN; 800]),
        Err(Error::NotFinite { row: 0, column: 0, .. })
    ));
}

#[test]
fn many_columns_of_any_size_solve_as_each_does_alone() {
    let (plate, size) = (Mesh::plate(21).unwrap(), 882);
    let solver = Solver::build(&plate, Laplace::new(&plate).unwrap(), &Options::default()).unwrap();
    let (plain, scales) = (random::<f64>(41 * size, 5), [1.0, 0.0, 1e-200, 1e200]);
    let b: Vec<f64> =
        plain.iter().enumerate().map(|(k, value)| value * scales[k / size % 4]).collect();
    let x = solver.solve(&b).unwrap().x;
    for (column, (x, b)) in x.chunks(size).zip(plain.chunks(size)).enumerate() {
        match scales[column % 4] {
            0.0 => assert!(x.iter().all(|&value| value == 0.0)),
            scale => assert!(
                relative_error(
                    &x.iter().map(|x| x / scale).collect::<Vec<_>>(),
                    &solver.solve(b).unwrap().x
                ) < 1e-6
            ),
        }
    }
    assert!(solver.solve(&[]).unwrap().x.is_empty());
}

#[test]
fn the_bits_depend_neither_on_the_run_nor_on_the_threads() {
    let sphere = Mesh::sphere(14).unwrap();
    for method in [Method::Auto, Method::MultilevelDirect] {
        let [first, others @ ..] = [1, 2, 2, 5].map(|threads| {
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
            let solver = pool.install(|| {
                Solver::build(&sphere, Laplace::new(&sphere)?, &Options::with_method(method))
            });
            pool.install(|| solver.unwrap().solve(&random(sphere.face_count(), 6)).unwrap().x)
        });
        assert!(others.iter().all(|other| *other == first));
    }
}

#[test]
fn threads_share_one_solver() {
    let points = sheet(900);
    let solver = Solver::build(&points, complex_kernel(&points), &Options::default()).unwrap();
    let solve = |seed| solver.solve(&random::<Complex64>(900, seed)).unwrap().x;
    let together = std::thread::scope(|scope| {
        [1, 2, 3, 4]
            .map(|seed| scope.spawn(move || solve(seed)))
            .map(|thread| thread.join().unwrap())
    });
    assert_eq!(together, [1, 2, 3, 4].map(solve));
}

#[test]
fn low_memory_solves_as_stored_blocks_do() {
    let (disk, mut options) = (Mesh::disk(13).unwrap(), Options::default());
    options.compression.low_memory = true;
    assert!(
        assert_solves(
            &disk,
            disk.face_count(),
            Hypersingular::new(&disk).unwrap(),
            &[options],
            1e-5
        )[0]
        .iterations
            <= 12
    );
}

#[test]
fn dense_lu_factorises_a_matrix_of_some_size_from_any_thread() {
    let plate = Mesh::plate(36).unwrap();
    let solver =
        Solver::build(&plate, Laplace::new(&plate).unwrap(), &Options::with_method(Method::Dense))
            .unwrap();
    assert!(
        solver.solve(&random(plate.face_count(), 7)).unwrap().report.exact_residual.unwrap()
            < 1e-11
    );
}
