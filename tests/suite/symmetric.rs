//! The symmetric elimination, against dense LU and against the general one.

use crate::common::{Dense, Entrywise, distance, number, random, relative_error, sheet};
use h2se::geometry::{Mesh, Point};
use h2se::kernel::{Kernel, Laplace, from_fn};
use h2se::{Complex64, Method, Options, Resources, Scalar, Solver};

const SIZE: usize = 900;

/// A wave kernel with `diagonal` added, which is symmetric but for `extra`.
fn wave<T: Scalar>(
    diagonal: fn(usize) -> f64,
    extra: impl Fn(usize, usize) -> f64 + Send + Sync + 'static,
) -> Entrywise<T> {
    let points = sheet(SIZE);
    Entrywise::new(move |i, j| {
        let r = distance(points[i], points[j]).hypot(0.03);
        let own = if i == j { diagonal(i) } else { 0.0 };
        number::<T>((6.0 * r).cos(), (6.0 * r).sin()).times(0.03 / r)
            + number(own + extra(i, j), 0.0)
    })
}

/// Holds solves, also after saving, and the determinant to dense LU. Returns the factors' entries.
fn entries_of_right_factors<T: Scalar>(kernel: &Entrywise<T>, method: Method) -> f64 {
    let lu = Dense::from_kernel(SIZE, kernel).lu().unwrap();
    let mut options = Options::with_method(method);
    options.compression.tolerance = 1e-8;
    options.compression.leaf_size = Some(24);
    let solver = Solver::build(&sheet(SIZE), kernel.clone(), &options).unwrap();
    let file = tempfile::NamedTempFile::new().unwrap();
    solver.save(&file).unwrap();
    let loaded = Solver::load(&file, &Resources::default()).unwrap();
    let b = random::<T>(2 * SIZE, 1);
    let most = if method == Method::MultilevelDirect { 2 } else { 25 };
    for solver in [&solver, &loaded] {
        let plain = solver.solve(&b).unwrap();
        let adjoint = solver.solve_adjoint(&b[..SIZE]).unwrap();
        assert!(relative_error(&plain.x, &lu.solve(&b)) < 1e-5);
        assert!(relative_error(&adjoint.x, &lu.solve_adjoint(&b[..SIZE])) < 1e-5);
        let iterations = plain.report.iterations.max(adjoint.report.iterations);
        assert!(iterations <= most, "{method}: {iterations}");
    }
    if let Some(found) = solver.log_determinant() {
        let expected = lu.log_determinant();
        assert!((found.log_modulus - expected.log_modulus).abs() < 1e-5, "{found:?}, {expected:?}");
        assert!((found.sign - expected.sign).modulus() < 1e-5, "{found:?}, {expected:?}");
    }
    solver.solve(&b).unwrap().report.factors.entries as f64
}

fn symmetry_saves_over_a_quarter_of_the_factors<T: Scalar>() {
    let lopsided = |i: usize, j: usize| 0.5 * f64::from(i == j + 1 && i.is_multiple_of(2));
    for method in [Method::Multilevel, Method::MultilevelDirect] {
        let symmetric = entries_of_right_factors(&wave::<T>(|_| 3.0, |_, _| 0.0), method);
        let general = entries_of_right_factors(&wave::<T>(|_| 3.0, lopsided), method);
        assert!(symmetric < 0.75 * general, "{method}: {symmetric} against {general}");
    }
}

#[test]
fn a_real_symmetric_matrix_has_right_and_smaller_factors() {
    symmetry_saves_over_a_quarter_of_the_factors::<f64>();
}

#[test]
fn a_complex_symmetric_matrix_has_right_and_smaller_factors() {
    symmetry_saves_over_a_quarter_of_the_factors::<Complex64>();
}

#[test]
fn an_indefinite_symmetric_matrix_has_the_right_determinant() {
    // The pivot blocks have eigenvalues of both signs, and some near zero.
    let diagonal = |i: usize| [2.0, -3.0, -1.0][i % 3];
    entries_of_right_factors(&wave::<f64>(diagonal, |_, _| 0.0), Method::MultilevelDirect);
    entries_of_right_factors(&wave::<Complex64>(diagonal, |_, _| 0.0), Method::MultilevelDirect);
}

#[test]
fn one_unsymmetric_entry_counts_in_the_determinant() {
    for place in [[400, 401], [3, 850]] {
        let kernel = wave::<f64>(|_| 3.0, move |i, j| f64::from([i, j] == place));
        entries_of_right_factors(&kernel, Method::MultilevelDirect);
    }
}

#[test]
fn a_nearly_symmetric_matrix_is_preconditioned_by_its_symmetric_part() {
    let plate = Mesh::plate(44).unwrap();
    let report = |factor: fn(Point) -> f64| {
        let laplace = Laplace::new(&plate).unwrap();
        let centres = plate.centres();
        let hints = laplace.hints();
        let kernel = from_fn(move |rows: &[usize], columns: &[usize], block: &mut [f64]| {
            laplace.fill(rows, columns, block).unwrap();
            for (k, entry) in block.iter_mut().enumerate() {
                let [p, q] = [rows[k % rows.len()], columns[k / rows.len()]].map(|i| centres[i]);
                *entry *= factor([0, 1, 2].map(|axis| p[axis] - q[axis]));
            }
        });
        let solver = Solver::build(&plate, kernel.with_hints(hints), &Options::default()).unwrap();
        solver.solve(&random(plate.face_count(), 1)).unwrap().report
    };
    let near = report(|_| 1.0);
    // This one is as symmetric between neighbours, but not across the plate.
    let drifting = report(|[x, _, _]| 1.0 + x * x * x);
    for report in [&near, &drifting] {
        assert!(report.iterations <= 10 && report.refactorisations == 0, "{report:?}");
    }
    assert!(near.factors.entries < drifting.factors.entries * 7 / 10);
}
