//! The calls into BLAS and LAPACK, at awkward sizes and values. `make test-valgrind` runs these too.

use super::blas::gram;
use super::{
    BlasThreads, Field, Lu, Matrix, Random, Skeleton, Wide, gemm, left_singular,
    nearly_left_singular, norm, product, span_first,
};
use num_complex::{Complex32, Complex64};

const SIDES: [usize; 5] = [0, 1, 2, 7, 40];

fn random<F: Field>(rows: usize, columns: usize) -> Matrix<F> {
    let mut random = Random::new((100 * rows + columns) as u64);
    Matrix::from_fn(rows, columns, |_, _| random.next())
}

/// `A B` or `Aᴴ B`, by plain sums.
fn plain<F: Field>(a: &Matrix<F>, adjoint: bool, b: &Matrix<F>) -> Matrix<F> {
    let entry = |i, k| if adjoint { a[(k, i)].conjugate() } else { a[(i, k)] };
    let rows = if adjoint { a.columns() } else { a.rows() };
    Matrix::from_fn(rows, b.columns(), |i, j| (0..b.rows()).map(|k| entry(i, k) * b[(k, j)]).sum())
}

#[track_caller]
fn assert_near<F: Field>(found: &Matrix<F>, expected: &Matrix<F>) {
    assert_eq!((found.rows(), found.columns()), (expected.rows(), expected.columns()));
    let pairs = found.values().iter().zip(expected.values());
    let error = norm(&Vec::from_iter(pairs.map(|(&found, &expected)| found - expected)));
    assert!(error <= 200.0 * F::PRECISION * norm(expected.values()), "{error:e}");
}

fn lower<F: Field>(a: &Matrix<F>) -> Matrix<F> {
    Matrix::from_fn(a.rows(), a.columns(), |i, j| if i >= j { a[(i, j)] } else { F::zero() })
}

fn dominant<F: Field>(n: usize, shift: usize) -> Matrix<F> {
    let mut a = random(n, n);
    (0..n).for_each(|j| a[((j + shift) % n, j)] += F::from_real(2.0 * n as f64));
    a
}

fn match_plain_sums<F: Field>(m: usize, n: usize) {
    let (a, b) = (random::<F>(m, n), random::<F>(m, 3));
    let square = plain(&a, true, &a);
    assert_near(&product(a.view().h(), &b), &plain(&a, true, &b));
    assert_near(&lower(&gram(a.view(), true)), &lower(&square));

    let adjoint = a.transposed().conjugated();
    let factor = Skeleton::new(Wide::Plain(adjoint.view()), 10.0 * F::PRECISION).factor;
    let root = factor.transposed().conjugated();
    assert_near(&plain(&root, true, &root), &square);

    let (u, values) = left_singular(a.clone()).unwrap();
    let (image, k) = (plain(&a, true, &u), values.len());
    let squares = |i: usize, j| F::from_real(if i == j { values[i].powi(2) } else { 0.0 });
    assert_near(&plain(&image, true, &image), &Matrix::from_fn(k, k, squares));
    let q = span_first(&u);
    assert_near(&plain(&q, true, &q), &Matrix::identity(m));

    let system = dominant::<F>(m, 1);
    let lu = Lu::new(system.clone()).unwrap();
    for adjoint in [false, true] {
        let mut x = plain(&system, adjoint, &a);
        lu.solve(x.values_mut(), adjoint);
        assert_near(&x, &a);
    }
    assert!(m == 0 || lu.reciprocal_condition(2.0 * m as f64) > 0.1);
}

#[test]
fn each_routine_matches_plain_sums_at_each_shape() {
    let _serial = BlasThreads::serial().unwrap();
    for (m, n) in SIDES.into_iter().flat_map(|m| SIDES.map(|n| (m, n))).chain([(3, 97)]) {
        match_plain_sums::<f32>(m, n);
        match_plain_sums::<f64>(m, n);
        match_plain_sums::<Complex32>(m, n);
        match_plain_sums::<Complex64>(m, n);
    }
}

fn products_match_plain_sums<F: Field>([m, n, k]: [usize; 3]) {
    let (a, b, start) = (random::<F>(m, k), random::<F>(k, n), random::<F>(m + 2, n));
    let expected = plain(&a, false, &b);
    let stored = |x: &Matrix<F>| [x.clone(), x.transposed(), x.transposed().conjugated()];
    let (lefts, rights) = (stored(&a), stored(&b));
    for (p, q) in (0..3).flat_map(|p| (0..3).map(move |q| (p, q))) {
        let left = [lefts[0].view().into(), lefts[1].view().t(), lefts[2].view().h()][p];
        let right = [rights[0].view().into(), rights[1].view().t(), rights[2].view().h()][q];
        let mut found = Matrix::from_fn(m, n, |_, _| F::from_real(f64::NAN));
        gemm(1.0, left, right, 0.0, found.view_mut());
        assert_near(&found, &expected);

        // The rows above and below the part must stay as they are.
        let (mut found, mut sum) = (start.clone(), start.clone());
        gemm(1.0, left, right, 1.0, found.part_mut(1..m + 1, 0..n));
        sum.add_at(1, 0, expected.view());
        assert_near(&found, &sum);
    }
}

#[test]
fn small_products_match_plain_sums_in_every_layout() {
    // nano-gemm has kernels for each depth up to 16, and copies a transposed factor in tiles of 64.
    let sizes = [
        [1, 1, 1],
        [2, 5, 16],
        [4, 3, 17],
        [9, 33, 3],
        [33, 2, 9],
        [64, 7, 70],
        [70, 65, 66],
        [131, 67, 150],
    ];
    for size in sizes {
        products_match_plain_sums::<f32>(size);
        products_match_plain_sums::<f64>(size);
        products_match_plain_sums::<Complex32>(size);
        products_match_plain_sums::<Complex64>(size);
    }
}

fn rank_updates_match_plain_sums<F: Field>() {
    let a = random::<F>(20_000, 14);
    let expected = lower(&plain(&a, true, &a));
    assert_near(&lower(&gram(a.view(), true)), &expected);
    assert_near(&lower(&gram(a.transposed().conjugated().view(), false)), &expected);
}

#[test]
fn products_too_large_for_the_small_kernels_go_through_blas() {
    let _serial = BlasThreads::serial().unwrap();
    products_match_plain_sums::<f64>([165, 160, 170]);
    rank_updates_match_plain_sums::<f32>();
    rank_updates_match_plain_sums::<f64>();
    rank_updates_match_plain_sums::<Complex32>();
    rank_updates_match_plain_sums::<Complex64>();
}

#[test]
fn the_estimates_of_singular_values_are_close_and_their_vectors_orthonormal() {
    let _serial = BlasThreads::serial().unwrap();
    for unit in [1.0, 1e-140] {
        let mut left = random::<Complex64>(45, 20);
        left.scale_columns(&Vec::from_iter((0..20).map(|k| unit * 0.3f64.powi(k))));
        let w = product(&left, &random(20, 70));
        let factor = Skeleton::new(Wide::Plain(w.view()), 1e-12).factor;
        let (vectors, estimates) = nearly_left_singular(&factor);
        assert_near(&plain(&vectors, true, &vectors), &Matrix::identity(20));
        for (estimate, value) in estimates.iter().zip(left_singular(w).unwrap().1) {
            assert!((0.5..2.0).contains(&(estimate / value)), "{estimate:e} for {value:e}");
        }
    }
}

fn survive<F: Field>(largest: f64) {
    let values = [f64::NAN, f64::INFINITY, largest, 0.4 * largest, 1.0 / largest, 0.0];
    for (value, step) in values.into_iter().flat_map(|value| [(value, 1), (value, 7)]) {
        for (m, n) in [(1, 1), (2, 9), (9, 2), (9, 9)] {
            let mut a = random::<F>(m, n);
            a.values_mut().iter_mut().step_by(step).for_each(|a| *a = F::from_parts(value, -value));
            let mut order = Skeleton::new(Wide::Plain(a.view()), 1e-12).order;
            order.sort_unstable();
            assert!(order.into_iter().eq(0..m));
            if let Ok((u, values)) = left_singular(a.clone()) {
                assert!(u.values().iter().all(|u| u.finite()), "{value:e}, {m} by {n}");
                assert!(values.iter().all(|value| value.is_finite()), "{value:e}, {m} by {n}");
            }
            if let Some(lu) = (m == n).then(|| Lu::new(a)).flatten() {
                assert!(!lu.reciprocal_condition(value.max(1.0)).is_nan());
            }
        }
    }
}

#[test]
fn values_out_of_range_give_finite_results_or_an_error() {
    let _serial = BlasThreads::serial().unwrap();
    survive::<f32>(f32::MAX.into());
    survive::<f64>(f64::MAX);
    survive::<Complex32>(f32::MAX.into());
    survive::<Complex64>(f64::MAX);
}

/// LAPACK's `xerbla` prints where an argument is bad, even in a routine that another has called.
#[test]
fn lapack_never_complains() {
    let mut child = std::process::Command::new(std::env::current_exe().unwrap());
    let output = child.args(["each_routine_matches", "values_out_of_range_give"]).output().unwrap();
    let printed = String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned();
    assert!(printed.contains("2 passed") && !printed.contains("entry to"), "{printed}");
}

#[test]
#[cfg(not(feature = "mkl"))]
fn more_threads_than_openblas_has_buffers_take_turns() {
    use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
    let (most, inside, peak) =
        (super::vendor::most_callers(), AtomicUsize::new(0), AtomicUsize::new(0));
    let pool = rayon::ThreadPoolBuilder::new().num_threads(most + 20).build().unwrap();
    let _serial = pool.install(BlasThreads::serial).unwrap();
    pool.broadcast(|_| {
        let _seat = super::buffers::Seat::take();
        peak.fetch_max(inside.fetch_add(1, SeqCst) + 1, SeqCst);
        std::thread::sleep(std::time::Duration::from_millis(100));
        inside.fetch_sub(1, SeqCst);
    });
    let has_locks = !super::vendor::version().contains("SINGLE_THREADED");
    let allowed = if has_locks { 2..=most } else { 1..=1 };
    assert!(allowed.contains(&peak.into_inner()));
}
