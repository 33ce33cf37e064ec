//! UMFPACK: determinants, singular matrices, the budget, and failed allocations.

use super::{Random, eliminate, from_rows, grid, matrix, needs_pivoting, solve_error};
use crate::sparse::{Backend, Plan, Strategy, Umfpack};
use crate::{Complex64, Error, Scalar};
use std::cell::Cell;
use std::ffi::{CStr, c_void};

fn determinant_matches_dense_elimination<T: Scalar>() {
    for size in 1..25 {
        let a = needs_pivoting::<T>(size);
        let expected = eliminate(&a, false, &[]).1;
        let found = Umfpack::default().factor(&a).unwrap().log_determinant().unwrap();
        let ratio = found.sign.times(found.log_modulus.exp()) / expected;
        assert!((ratio - T::one()).modulus() < 1e-10, "{size}: {ratio:?}");
        assert!((found.sign.modulus() - 1.0).abs() < 1e-14);
    }
}

#[test]
fn determinants_match_dense_elimination() {
    determinant_matches_dense_elimination::<f64>();
    determinant_matches_dense_elimination::<Complex64>();
}

#[test]
fn determinants_beyond_the_range_of_f64_keep_their_logarithm() {
    for scale in [1e-100_f64, 1e100] {
        let a = matrix(9, |i, j| (i == j).then_some(-scale));
        let found = Umfpack::default().factor(&a).unwrap().log_determinant().unwrap();
        assert!((found.log_modulus - 9.0 * scale.ln()).abs() < 1e-10 && found.sign == -1.0);
    }
}

#[test]
fn singular_and_nearly_singular_matrices_are_refused() {
    let mut random = Random(2);
    let (left, right) = (random.vector::<f64>(30 * 29), random.vector::<f64>(30 * 29));
    let product = |i: usize, j: usize| (0..29).map(|k| left[i * 29 + k] * right[j * 29 + k]).sum();
    let cases = [
        from_rows([[1.0, 2.0], [2.0, 4.0]]),
        from_rows([[1.0, 1.0], [1.0, 1.0 + f64::EPSILON]]),
        grid(20, 0.0),
        matrix(30, |i, j| Some(product(i, j))),
        // Every pivot is one, yet the inverse has entries of 2⁶⁸.
        matrix(70, |i, j| (i <= j).then_some(if i == j { 1.0 } else { -1.0 })),
    ];
    for (index, a) in cases.iter().enumerate() {
        for strategy in [Strategy::Symmetric, Strategy::Unsymmetric] {
            let result = Umfpack::default().strategy(strategy).factor(a);
            assert!(matches!(result, Err(Error::Singular(_))), "{index}, {strategy:?}");
        }
    }
}

#[test]
fn bad_scaling_and_poor_conditioning_are_not_singularity() {
    let cases = [
        from_rows([[1e-150, 2e-150], [3e150, 1e150]]),
        from_rows([[1e-30, 2e30], [3e-30, 1e30]]),
        grid(10, 1e-11),
    ];
    for a in &cases {
        Umfpack::default().factor(a).unwrap();
    }
}

#[test]
fn the_estimate_is_near_the_peak_and_a_budget_stops_early() {
    let a = grid(40, 0.1);
    for strategy in [Strategy::Symmetric, Strategy::Unsymmetric] {
        let umfpack = Umfpack::default().strategy(strategy);
        let estimate = umfpack.analyse(&a).unwrap().estimated_peak_bytes();
        let within = |bytes| umfpack.clone().max_bytes(Some(bytes)).factor(&a);
        let ratio = estimate as f64 / within(estimate).unwrap().stats().peak_bytes as f64;
        assert!((0.4..2.5).contains(&ratio), "{strategy:?}: {ratio}");
        assert!(matches!(within(estimate - 1), Err(Error::OutOfMemory { .. })));
    }
}

thread_local! {
    /// How many more of this thread's allocations succeed, and how many then fail.
    static PLAN: Cell<(usize, usize)> = const { Cell::new((usize::MAX, 0)) };
    static LIVE_BLOCKS: Cell<isize> = const { Cell::new(0) };
}

extern "C" fn counted_realloc(old: *mut c_void, size: usize) -> *mut c_void {
    match PLAN.get() {
        (0, 0) => {}
        (0, failures) => {
            PLAN.set((0, failures - 1));
            return std::ptr::null_mut();
        }
        (successes, failures) => PLAN.set((successes - 1, failures)),
    }
    LIVE_BLOCKS.set(LIVE_BLOCKS.get() + isize::from(old.is_null()));
    // SAFETY: SuiteSparse passes null or a block from the C allocator.
    unsafe { libc::realloc(old, size) }
}

extern "C" fn counted_malloc(size: usize) -> *mut c_void {
    counted_realloc(std::ptr::null_mut(), size)
}

extern "C" fn counted_free(block: *mut c_void) {
    LIVE_BLOCKS.set(LIVE_BLOCKS.get() - isize::from(!block.is_null()));
    // SAFETY: SuiteSparse passes null or a block from the C allocator.
    unsafe { libc::free(block) }
}

/// Replaces SuiteSparse's allocator: through setters from version 7, and in a struct before that.
fn count_allocations() {
    let hooks: [(&CStr, usize, *const ()); 3] = [
        (c"SuiteSparse_config_malloc_func_set", 0, counted_malloc as _),
        (c"SuiteSparse_config_realloc_func_set", 2, counted_realloc as _),
        (c"SuiteSparse_config_free_func_set", 3, counted_free as _),
    ];
    for (setter, field, hook) in hooks {
        // SAFETY: a setter takes one function pointer, and the struct starts with those for malloc,
        // calloc, realloc and free. The old and new functions accept each other's blocks.
        unsafe {
            let setter = libc::dlsym(libc::RTLD_DEFAULT, setter.as_ptr());
            if setter.is_null() {
                let config = libc::dlsym(libc::RTLD_DEFAULT, c"SuiteSparse_config".as_ptr());
                assert!(!config.is_null());
                config.cast::<*const ()>().add(field).write_volatile(hook);
            } else {
                std::mem::transmute::<*mut c_void, extern "C" fn(*const ())>(setter)(hook);
            }
        }
    }
}

/// Fails `failures` allocations in a row, from each one in turn. UMFPACK may recover by asking for less.
fn fail_each_allocation<T: Scalar>(umfpack: &Umfpack, failures: usize) {
    let a = needs_pivoting::<T>(60);
    let mut errors = 0;
    for successes in 0.. {
        PLAN.set((successes, failures));
        match umfpack.factor(&a) {
            Ok(factors) => assert!(solve_error(&a, &*factors) < 1e-10),
            Err(Error::OutOfMemory { .. }) => errors += 1,
            Err(other) => panic!("allocation {successes}: {other}"),
        }
        assert_eq!(LIVE_BLOCKS.get(), 0, "allocation {successes} leaks");
        if PLAN.get().1 == failures {
            break;
        }
    }
    assert!(errors > 20, "{errors}");
}

#[test]
fn each_failed_allocation_is_an_error_and_leaks_nothing() {
    count_allocations();
    // A plan that starts too small makes UMFPACK grow its arrays as it goes.
    let plan = Plan { order: (0..60).rev().collect(), peak_bytes: 1000 };
    let backends = [
        Umfpack::default(),
        Umfpack::default().strategy(Strategy::Unsymmetric),
        Umfpack::default().plan(Some(plan)),
    ];
    for failures in [1, usize::MAX] {
        for umfpack in &backends {
            fail_each_allocation::<f64>(umfpack, failures);
            fail_each_allocation::<Complex64>(umfpack, failures);
        }
    }
}
