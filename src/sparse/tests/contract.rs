//! What every built-in backend promises.

use super::{Random, distance, eliminate, from_rows, matrix, needs_pivoting, solve_error};
use crate::sparse::{Backend, Ilut, IlutOrdering, Strategy, Umfpack};
use crate::{Complex64, Error, Scalar};

/// Both backends under each of their choices, with nothing dropped.
fn exact_backends<T: Scalar>() -> Vec<Box<dyn Backend<T>>> {
    let mut backends: Vec<Box<dyn Backend<T>>> = Vec::new();
    for strategy in [Strategy::Symmetric, Strategy::Unsymmetric] {
        backends.push(Box::new(Umfpack::default().strategy(strategy)));
    }
    for (ordering, symmetric_mode) in [(IlutOrdering::Colamd, false), (IlutOrdering::Natural, true)]
    {
        let ilut = Ilut { ordering, symmetric_mode, ..Ilut::new(0.0) };
        backends.push(Box::new(ilut));
    }
    backends
}

fn solves_match_dense_elimination<T: Scalar>() {
    for size in [1, 2, 3, 17, 70] {
        let a = needs_pivoting::<T>(size);
        // More columns than SuperLU's shim takes in one batch.
        let b = Random(7).vector::<T>(if size < 20 { 35 } else { 2 } * size);
        let expected = [false, true].map(|adjoint| {
            b.chunks(size).flat_map(|b| eliminate(&a, adjoint, b).0).collect::<Vec<_>>()
        });
        for (index, backend) in exact_backends().iter().enumerate() {
            let factors = backend.factor(&a.clone()).unwrap();
            let (mut x, mut y) = (b.clone(), b.clone());
            factors.solve(&mut x).unwrap();
            factors.solve_adjoint(&mut y).unwrap();
            let errors = [distance(&x, &expected[0]), distance(&y, &expected[1])];
            assert!(errors.iter().all(|&error| error < 1e-12), "{index}, {size}: {errors:?}");
        }
    }
}

#[test]
fn real_solves_match_dense_elimination() {
    solves_match_dense_elimination::<f64>();
}

#[test]
fn complex_solves_match_dense_elimination() {
    solves_match_dense_elimination::<Complex64>();
}

#[test]
fn a_full_matrix_has_full_factors() {
    let mut random = Random(3);
    let a = matrix(40, |_, _| Some(random.scalar::<Complex64>()));
    for backend in exact_backends() {
        let stats = backend.factor(&a).unwrap().stats();
        assert_eq!((stats.entries, stats.replaced_pivots), (1600, 0));
        assert!((1600 * 16..1600 * 24).contains(&stats.bytes), "{stats:?}");
        assert!(stats.peak_bytes >= stats.bytes, "{stats:?}");
    }
}

#[test]
fn threads_share_one_factorisation() {
    let a = needs_pivoting::<f64>(150);
    let backends: [&dyn Backend<f64>; 2] = [&Umfpack::default(), &Ilut::new(0.0)];
    for backend in backends {
        let factors = backend.factor(&a).unwrap();
        std::thread::scope(|scope| {
            for _ in 0..4 {
                scope.spawn(|| (0..30).for_each(|_| assert!(solve_error(&a, &*factors) < 1e-10)));
            }
        });
    }
}

#[test]
fn faulty_matrices_are_refused_with_their_place() {
    let stored_zeros = matrix(2, |i, _| Some(i as f64));
    let cases = [
        (from_rows([[1.0, f64::NAN], [0.0, 1.0]]), "not finite at row 0, column 1"),
        (from_rows([[1.0, 0.0], [1.0, 0.0]]), "singular: column 1"),
        (from_rows([[1.0, 1.0], [0.0, 0.0]]), "singular: row 1"),
        (stored_zeros, "singular: row 0"),
        (from_rows([[1.0, 1.0, 1.0], [1.0, 0.0, 0.0], [1.0, 0.0, 0.0]]), "singular"),
        (from_rows([]), "no columns"),
    ];
    for backend in exact_backends() {
        for (a, words) in &cases {
            let error = backend.factor(a).err().unwrap();
            assert!(error.to_string().contains(words), "{error}");
        }
    }
}

#[test]
fn faulty_right_hand_sides_are_refused() {
    for backend in exact_backends() {
        let factors = backend.factor(&needs_pivoting(2)).unwrap();
        factors.solve(&mut []).unwrap();
        assert!(matches!(factors.solve(&mut [1.0; 3]), Err(Error::InvalidInput(_))));
        let result = factors.solve_adjoint(&mut [1.0, 1.0, f64::NAN, 1.0]);
        assert!(matches!(result, Err(Error::NotFinite { row: 0, column: 1, .. })));
    }
}

#[test]
fn a_drop_tolerance_out_of_range_is_refused() {
    for tolerance in [-1.0, 1.5, f64::NAN] {
        let result = Ilut::new(tolerance).factor(&needs_pivoting::<f64>(2));
        assert!(matches!(result, Err(Error::InvalidInput(_))));
    }
}
