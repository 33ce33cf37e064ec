//! Eigen's ILUT: both precisions, dropping, and its failures.

use super::{Random, distance, eliminate, from_rows, grid, matrix, solve_error};
use crate::sparse::{Backend, EigenIlut};
use crate::{Complex64, Error, Scalar};

fn solves_match_dense_elimination<T: Scalar>() {
    for (size, single) in [1, 2, 17, 70].into_iter().flat_map(|n| [(n, false), (n, true)]) {
        let mut random = Random(size as u64);
        let a = matrix(size, |i, j| {
            let value = random.scalar::<T>() + T::from_real(if i == j { 12.0 } else { 0.0 });
            (i == j || random.real() > 0.5).then_some(value)
        });
        let mut ilut = EigenIlut::new(0.0);
        ilut.single = single;
        let factors = ilut.factor(&a).unwrap();
        let b = random.vector::<T>(2 * size);
        for (adjoint, scale) in [(false, 1.0), (true, 1.0), (false, 1e-200), (true, 1e200)] {
            let expected = Vec::from_iter(b.chunks(size).flat_map(|b| eliminate(&a, adjoint, b).0));
            let mut x = Vec::from_iter(b.iter().map(|value| value.times(scale)));
            let solved =
                if adjoint { factors.solve_adjoint(&mut x) } else { factors.solve(&mut x) };
            solved.unwrap();
            x.iter_mut().for_each(|value| *value = value.times(1.0 / scale));
            let error = distance(&x, &expected);
            assert!(error < if single { 1e-5 } else { 1e-13 }, "{size}, {single}: {error:e}");
        }
    }
}

#[test]
fn real_and_complex_solves_match_dense_elimination() {
    solves_match_dense_elimination::<f64>();
    solves_match_dense_elimination::<Complex64>();
}

#[test]
fn a_smaller_drop_tolerance_keeps_more_and_errs_less() {
    let a = grid(20, 0.5);
    let [loose, tight] = [1e-2, 1e-5].map(|drop| EigenIlut::new(drop).factor(&a).unwrap());
    assert!(2 * loose.stats().entries < tight.stats().entries);
    assert!(solve_error(&a, &*tight) < 0.01 * solve_error(&a, &*loose));
}

#[test]
fn failures_are_typed_errors() {
    let exact = EigenIlut::new(0.0);
    for a in [from_rows([[0.0, 1.0], [1.0, 0.0]]), from_rows([[1.0, 1.0], [0.0, 0.0]])] {
        assert!(matches!(exact.factor(&a), Err(Error::Singular(_))));
    }
    let a = grid(20, 0.5);
    assert!(matches!(EigenIlut::new(-1.0).factor(&a), Err(Error::InvalidInput(_))));
    assert!(exact.factor(&a).unwrap().solve(&mut [1.0; 3]).is_err());
    let mut cramped = exact;
    cramped.max_bytes = 10_000;
    assert!(matches!(cramped.factor(&a), Err(Error::OutOfMemory { .. })));
}
