//! SuperLU: dropping, and each way in which it would end the process.

use super::{Random, from_rows, grid, matrix, needs_pivoting, solve_error};
use crate::sparse::{Backend, Csc, Factors, Ilut, IlutOrdering};
use crate::{Complex64, Error, Scalar};
use std::process::Command;

#[test]
fn a_smaller_tolerance_buys_accuracy_with_fill() {
    let a = grid(24, 0.1);
    let [loose, tight] = [1e-2, 1e-5].map(|drop| Ilut::new(drop).factor(&a).unwrap());
    assert!(loose.stats().entries < tight.stats().entries);
    let errors = [solve_error(&a, &*loose), solve_error(&a, &*tight)];
    assert!(errors[0] < 0.5 && errors[1] < 1e-3 && errors[1] < errors[0] / 50.0, "{errors:?}");
    assert!(loose.log_determinant().is_none());
}

#[test]
fn a_zero_pivot_is_replaced_and_counted() {
    let factors = Ilut::new(0.0).factor(&from_rows([[1.0, 2.0], [2.0, 4.0]])).unwrap();
    assert_eq!(factors.stats().replaced_pivots, 1);
}

#[test]
fn overflow_in_the_factors_is_an_error() {
    let a = from_rows([[1e308, 1e308], [-1e308, 1e308]]);
    assert!(matches!(Ilut::new(0.0).factor(&a), Err(Error::Singular(_))));
}

/// Failures inside SuperLU. Elsewhere they would end the test run.
#[cfg(all(target_os = "linux", any(target_arch = "x86_64", target_arch = "aarch64")))]
mod contained {
    use super::*;

    #[test]
    fn superlu_s_exits_come_back_as_errors() {
        assert!(Ilut::is_contained());
        let faults: [Csc<f64>; 4] = [
            from_rows([[f64::NAN, 1.0], [f64::NAN, 1.0]]),
            from_rows([[1.0, 1.0], [0.0, 0.0]]),
            from_rows([[1.0, 1.0, 1.0], [1.0, 0.0, 0.0], [0.0, 0.0, 0.0]]),
            from_rows([[0.0, 1.0], [0.0, 1.0]]),
        ];
        for a in &faults {
            let values = a.values().iter().map(|&value| Complex64::new(value, value)).collect();
            let complex = Csc::from_columns(a.offsets().into(), a.rows().into(), values);
            let ilut = Ilut::new(1e-2);
            assert!(matches!(ilut.factor_unchecked(a), Err(Error::Singular(_))), "{a:?}");
            assert!(matches!(ilut.factor_unchecked(&complex), Err(Error::Singular(_))), "{a:?}");
        }
    }

    /// Sparse matrices of ±1 and ±0.001, whose columns cancel or are dropped altogether.
    #[test]
    fn vanishing_pivots_give_finite_factors_or_an_error() {
        let mut random = Random(5);
        let (mut solved, mut replaced, mut refused) = (0, 0, 0);
        for case in 0..600 {
            let size = 2 + case % 60;
            let a = matrix(size, |i, j| {
                let scale = if random.real() > 0.0 { 1.0 } else { 1e-3 };
                let kept = i == (j + case) % size || random.real().abs() * (size as f64) < 2.5;
                kept.then_some(random.real().signum() * scale)
            });
            let ordering = [IlutOrdering::Colamd, IlutOrdering::Natural][case / 60 % 2];
            match (Ilut { ordering, ..Ilut::new([0.9, 0.1, 0.01][case / 200]) }).factor(&a) {
                Ok(factors) => {
                    assert!(!solve_error(&a, &*factors).is_nan(), "case {case}");
                    solved += 1;
                    replaced += factors.stats().replaced_pivots;
                }
                Err(Error::Singular(_)) => refused += 1,
                Err(other) => panic!("case {case}: {other}"),
            }
        }
        assert!(solved > 300 && replaced > 0, "{solved}, {replaced}, {refused}");
    }

    #[test]
    fn a_nan_among_the_entries_to_drop_does_not_hang() {
        let mut random = Random(9);
        for case in 0..40 {
            let a = matrix(80, |i, j| match (i, j) == (case, 2 * case) {
                true => Some(f64::NAN),
                false => (i == j || random.real() > 0.85).then(|| random.real()),
            });

            // Success is right too, if the NaN was dropped.
            match Ilut::new(1e-2).factor_unchecked(&a) {
                Ok(factors) => assert!(factors.stats().entries >= 80),
                Err(error) => assert!(matches!(error, Error::Singular(_)), "{error}"),
            }
        }
    }

    #[test]
    fn a_complex_division_by_zero_comes_back_as_an_error() {
        let a = matrix(30, |i, j| (i <= j + 1).then_some(Complex64::from(f64::from(j != 20))));
        assert!(matches!(Ilut::new(0.1).factor_unchecked(&a), Err(Error::Singular(_))));
    }

    fn fail_each_allocation<T: Scalar>(ordering: IlutOrdering) {
        let a = needs_pivoting::<T>(90);
        for max_allocations in 0.. {
            match (Ilut { max_allocations, ordering, ..Ilut::new(0.0) }).factor(&a) {
                Err(Error::OutOfMemory { .. }) => {}
                Err(other) => panic!("allocation {max_allocations}: {other}"),
                Ok(factors) => {
                    assert!(max_allocations > 20 && solve_error(&a, &*factors) < 1e-11);
                    return;
                }
            }
        }
    }

    #[test]
    fn each_failed_allocation_is_an_error() {
        fail_each_allocation::<f64>(IlutOrdering::Colamd);
        fail_each_allocation::<Complex64>(IlutOrdering::Natural);
    }

    #[test]
    fn each_failed_allocation_in_a_solve_is_an_error() {
        let a = needs_pivoting::<Complex64>(20);
        let mut factors = Ilut::new(0.0).factor_unchecked(&a).unwrap();
        for adjoint in [false, true] {
            let enough = (0..).find(|&max_allocations| {
                factors.max_allocations = max_allocations;
                let result = factors.solve_system(adjoint, &mut [Complex64::ONE; 20]);
                assert!(matches!(result, Ok(()) | Err(Error::OutOfMemory { .. })), "{result:?}");
                result.is_ok()
            });
            assert!(enough > Some(1) && solve_error(&a, &factors) < 1e-11);
        }
    }

    #[test]
    fn the_reported_peak_is_what_a_budget_must_allow() {
        let a = grid(16, 0.1);
        let peak = Ilut::new(1e-3).factor(&a).unwrap().stats().peak_bytes;
        let within = |max_bytes| Ilut { max_bytes, ..Ilut::new(1e-3) }.factor(&a);
        assert!(within(peak).is_ok());
        assert!(matches!(within(peak * 9 / 10), Err(Error::OutOfMemory { .. })));
    }

    #[test]
    fn superlu_prints_nothing_as_it_fails() {
        let mut child = Command::new(std::env::current_exe().unwrap());
        let output = child.args(["exits_come_back_as_errors", "--nocapture"]).output().unwrap();
        let printed = String::from_utf8_lossy(&output.stdout);
        assert!(printed.contains("1 passed") && !printed.contains("SINGULAR"), "{printed}");
        assert_eq!(String::from_utf8_lossy(&output.stderr), "");
    }
}
