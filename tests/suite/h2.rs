//! H² matrices against their dense originals.

use crate::common::{Dense, complex_kernel, graded_cube, random, relative_error, sheet};
use h2se::geometry::{Mesh, Point};
use h2se::kernel::{FromFn, Hypersingular, Kernel, Laplace, from_fn};
use h2se::{Complex64, Compression, Error, H2Matrix, Scalar, Sites};
use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

/// Holds the product and the adjoint, with one vector and with several, to `3 × tolerance`.
fn assert_matches<T: Scalar>(matrix: &H2Matrix<T>, dense: &Dense<T>, tolerance: f64) {
    let x = random::<T>(5 * dense.size, 1);
    let (y, one) = (matrix.apply(&x).unwrap(), matrix.apply(&x[..dense.size]).unwrap());
    let error = relative_error(&y, &dense.apply(&x));
    assert!(error <= 3.0 * tolerance, "{error:e} at {tolerance:e}");
    assert!(relative_error(&one, &y[..dense.size]) < 1e-13);

    // yᴴ A x = (Aᴴ y)ᴴ x holds for the compressed matrix itself.
    let dot = |a: &[T], b: &[T]| a.iter().zip(b).map(|(a, &b)| a.conjugate() * b).sum::<T>();
    for length in [dense.size, x.len()] {
        let (x, y) = (&x[..length], &y[..length]);
        assert!(relative_error(&[dot(&matrix.apply_adjoint(y).unwrap(), x)], &[dot(y, y)]) < 1e-11);
    }
}

fn assert_compresses<'a, T: Scalar>(
    sites: impl Into<Sites<'a>> + Copy,
    size: usize,
    kernel: impl Kernel<T> + Clone + 'static,
    tolerances: &[f64],
) {
    let dense = Dense::from_kernel(size, &kernel);
    for &tolerance in tolerances {
        let matrix =
            H2Matrix::new(sites, kernel.clone(), &Compression::with_tolerance(tolerance)).unwrap();
        assert_matches(&matrix, &dense, tolerance);
        assert!(matrix.compression_error().unwrap() <= 3.0 * tolerance);
    }
}

trait Fill<T>: Fn(&[usize], &[usize], &mut [T]) + Clone {}
impl<T, F: Fn(&[usize], &[usize], &mut [T]) + Clone> Fill<T> for F {}

/// `f(distance)` between points.
fn radial<T: Scalar>(points: &[Point], f: fn(f64) -> T) -> FromFn<impl Fill<T> + use<T>> {
    let points = points.to_vec();
    from_fn(move |rows: &[usize], columns: &[usize], block: &mut [T]| {
        for (k, entry) in block.iter_mut().enumerate() {
            let (a, b) = (points[rows[k % rows.len()]], points[columns[k / rows.len()]]);
            *entry = f((0..3).map(|axis| (a[axis] - b[axis]).powi(2)).sum::<f64>().sqrt());
        }
    })
}

const TOLERANCES: [f64; 4] = [1e-3, 1e-6, 1e-8, 1e-10];

#[test]
fn products_meet_each_tolerance_on_regular_and_graded_meshes() {
    // Large enough for the build to check itself on sampled rows only.
    for mesh in [Mesh::plate(36).unwrap(), Mesh::sphere(11).unwrap(), graded_cube(15)] {
        assert_compresses(&mesh, mesh.face_count(), Laplace::new(&mesh).unwrap(), &TOLERANCES);
        assert_compresses(
            &mesh,
            mesh.face_count(),
            Hypersingular::new(&mesh).unwrap(),
            &TOLERANCES,
        );
    }
}

#[test]
fn complex_products_meet_each_tolerance() {
    let points = sheet(1100);
    assert_compresses(&points, points.len(), complex_kernel(&points), &TOLERANCES);
    let wave = radial(&points, |r| Complex64::cis(5.0 * r) / (r + 0.02));
    assert_compresses(&points, points.len(), wave.symmetric(), &[1e-6, 1e-9]);
}

#[test]
fn a_symmetric_kernel_takes_about_half_the_storage() {
    let points = sheet(2000);
    let kernel = radial(&points, |r| 1.0 / (r + 0.01));
    // Symmetry would be found even if it were not declared.
    let source = kernel.clone();
    let lopsided = from_fn(move |rows: &[usize], columns: &[usize], block: &mut [f64]| {
        source.fill(rows, columns, block).unwrap();
        let factors = rows.iter().map(|&row| 1.0 + 1e-5 * row as f64).cycle();
        block.iter_mut().zip(factors).for_each(|(entry, factor)| *entry *= factor);
    });
    let general = H2Matrix::new(&points, lopsided, &Compression::default()).unwrap();
    let symmetric =
        H2Matrix::new(&points, kernel.clone().symmetric(), &Compression::default()).unwrap();
    assert_matches(&symmetric, &Dense::from_kernel(2000, &kernel), 1e-6);
    assert!(symmetric.bytes() as f64 <= 0.6 * general.bytes() as f64);
}

#[test]
fn a_false_claim_of_symmetry_is_caught() {
    let points = sheet(200);
    let kernel = complex_kernel(&points);
    let claimed = from_fn(move |rows: &[usize], columns: &[usize], block: &mut [Complex64]| {
        kernel.fill(rows, columns, block).unwrap()
    });
    let result = H2Matrix::new(&points, claimed.symmetric(), &Compression::default());
    assert!(matches!(result, Err(Error::Compression { .. })));
}

#[test]
fn sizes_around_a_leaf_and_tiny_leaves_work() {
    for (size, leaf_size) in
        [(1, 32), (2, 32), (31, 32), (32, 32), (33, 32), (65, 32), (2, 1), (90, 1), (200, 3)]
    {
        let (points, mut options) = (sheet(size), Compression::default());
        options.leaf_size = Some(leaf_size);
        let matrix = H2Matrix::new(&points, complex_kernel(&points), &options).unwrap();
        assert_matches(&matrix, &Dense::from_kernel(size, &complex_kernel(&points)), 1e-6);
    }
}

#[test]
fn awkward_point_sets_and_kernels_compress() {
    let base = sheet(900);
    let moved = |place: fn(usize, Point) -> Point| {
        base.iter().enumerate().map(|(k, &point)| place(k, point)).collect::<Vec<_>>()
    };
    for points in [
        moved(|_, _| [1.0; 3]),
        moved(|k, _| [(k % 7) as f64, 0.0, 0.0]),
        moved(|_, [x, ..]| [x, 2.0 * x, -x]),
        moved(|k, point| if k % 3 == 0 { point.map(|x| 1e-6 * x) } else { point }),
        moved(|k, point| if k == 5 { [1e6; 3] } else { point }),
        moved(|k, _| [0.97f64.powi(k as i32), 0.0, 0.0]),
    ] {
        assert_compresses(&points, 900, radial(&points, |r| 1.0 / (r + 1e-7)), &[1e-6]);
        assert_compresses(
            &points,
            900,
            radial(&points, |r| (-300.0 * r * r).exp()).symmetric(),
            &[1e-6],
        );
    }
    // Zero on whole blocks, and beyond the range of single precision.
    assert_compresses(&base, 900, radial(&base, |r| (0.1 - r).max(0.0).powi(4)), &[1e-6]);
    assert_compresses(&base, 900, radial(&base, |r| 1e-60 / (r + 0.01)), &[1e-6]);
    assert_compresses(&base, 900, radial(&base, |r| 1e60 / (r + 0.01)), &[1e-6]);
}

#[test]
fn entries_and_storage_grow_nearly_linearly() {
    let [small, large] = [4000, 16000].map(|size| {
        let (points, count) = (sheet(size), Arc::new(AtomicUsize::new(0)));
        let (kernel, counter) = (radial(&points, |r| 1.0 / (r + 0.001)), count.clone());
        let counting = from_fn(move |rows: &[usize], columns: &[usize], block: &mut [f64]| {
            counter.fetch_add(block.len(), Relaxed);
            kernel.fill(rows, columns, block).unwrap();
        });
        let bytes =
            H2Matrix::new(&points, counting, &Compression::with_tolerance(1e-4)).unwrap().bytes();
        [count.load(Relaxed) as f64, bytes as f64]
    });
    assert!(large[0] < 5.5 * small[0] && large[1] < 5.5 * small[1], "{small:?} {large:?}");
}

#[test]
fn recompression_meets_its_tolerance_with_smaller_ranks() {
    fn check<T: Scalar>(matrix: &H2Matrix<T>, dense: &Dense<T>) {
        for tolerance in [1e-1, 1e-2, 1e-4, 1e-7] {
            let smaller = matrix.recompress(tolerance).unwrap();
            assert_matches(&smaller, dense, tolerance);
            assert!(
                smaller.max_rank() < matrix.max_rank()
                    && smaller.compression_error().unwrap() < 3.0 * tolerance
            );
        }
    }
    let (cube, points, tight) = (graded_cube(12), sheet(1000), Compression::with_tolerance(1e-10));
    let (real, complex) = (Laplace::new(&cube).unwrap(), complex_kernel(&points));
    check(
        &H2Matrix::new(&cube, real.clone(), &tight).unwrap(),
        &Dense::from_kernel(cube.face_count(), &real),
    );
    check(
        &H2Matrix::new(&points, complex.clone(), &tight).unwrap(),
        &Dense::from_kernel(1000, &complex),
    );
    let wave = radial(&points, |r| Complex64::cis(5.0 * r) / (r + 0.02)).symmetric();
    check(&H2Matrix::new(&points, wave.clone(), &tight).unwrap(), &Dense::from_kernel(1000, &wave));
}

#[test]
fn low_memory_gives_the_same_product_from_a_fraction_of_the_storage() {
    let (points, mut options) = (sheet(1500), Compression::default());
    let stored = H2Matrix::new(&points, complex_kernel(&points), &options).unwrap();
    options.low_memory = true;
    let computed = H2Matrix::new(&points, complex_kernel(&points), &options).unwrap();
    assert_matches(&computed, &Dense::from_kernel(1500, &complex_kernel(&points)), 1e-6);
    assert!(4 * computed.bytes() < stored.bytes());
}

#[test]
fn a_failing_kernel_or_bad_input_gives_a_typed_error() {
    let (points, options) = (sheet(300), Compression::default());
    let poisoned = from_fn(|rows: &[usize], columns: &[usize], block: &mut [f64]| {
        let entry = |k: usize| {
            if (rows[k % rows.len()], columns[k / rows.len()]) == (17, 250) {
                f64::NAN
            } else {
                1.0
            }
        };
        block.iter_mut().enumerate().for_each(|(k, value)| *value = entry(k));
    });
    assert!(matches!(
        H2Matrix::new(&points, poisoned, &options),
        Err(Error::NotFinite { row: 17, column: 250, .. })
    ));
    let panicking = from_fn(|_: &[usize], _: &[usize], _: &mut [f64]| panic!("no entries today"));
    assert!(
        H2Matrix::new(&points, panicking, &options)
            .unwrap_err()
            .to_string()
            .contains("no entries today")
    );

    let kernel = radial(&points, |r| 1.0 / (r + 0.1));
    let is_invalid =
        |result: h2se::Result<H2Matrix<f64>>| matches!(result, Err(Error::InvalidInput(_)));
    assert!(is_invalid(H2Matrix::new(&points[..0], kernel.clone(), &options)));
    assert!(is_invalid(H2Matrix::new(
        &points,
        kernel.clone(),
        &Compression::with_tolerance(f64::NAN)
    )));
    assert!(is_invalid(H2Matrix::new(
        &points,
        Laplace::new(&Mesh::plate(2).unwrap()).unwrap(),
        &options
    )));
    assert!(matches!(
        H2Matrix::new(&vec![[0.0, f64::NAN, 0.0]], kernel.clone(), &options),
        Err(Error::NotFinite { .. })
    ));
    assert!(matches!(
        H2Matrix::new(&points, kernel, &options).unwrap().apply(&[1.0; 7]),
        Err(Error::InvalidInput(_))
    ));
}

#[test]
fn an_observer_can_cancel_the_build() {
    let (points, mut options) = (sheet(500), Compression::default());
    options.resources.observe(|progress| {
        if progress.phase == "bases" { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    });
    assert!(matches!(
        H2Matrix::new(&points, complex_kernel(&points), &options),
        Err(Error::Cancelled)
    ));
}

#[test]
fn the_check_sees_errors_at_any_scale_of_the_entries() {
    // Not symmetric, though it says so.
    let points = crate::common::sheet(300);
    for unit in [1e-200, 1.0, 1e200] {
        let kernel =
            h2se::kernel::from_fn(move |rows: &[usize], columns: &[usize], block: &mut [f64]| {
                for (k, entry) in block.iter_mut().enumerate() {
                    *entry = unit
                        * if rows[k % rows.len()] < columns[k / rows.len()] { 1.0 } else { 2.0 };
                }
            });
        let result = H2Matrix::new(&points, kernel.symmetric(), &Compression::default());
        assert!(matches!(result, Err(Error::Compression { .. })), "{unit:e}: {result:?}");
    }
}

#[test]
fn a_check_on_every_row_finds_one_odd_entry_in_a_large_matrix() {
    let size = 2500;
    let points = Vec::from_iter((0..size).map(|k| [k as f64, 0.0, 0.0]));
    let entry = move |i: usize, j: usize| match (i, j) {
        (7, 2001) => 5.0,
        _ => 1.0 / (0.1 + i.abs_diff(j) as f64),
    };
    let kernel =
        h2se::kernel::from_fn(move |rows: &[usize], columns: &[usize], block: &mut [f64]| {
            let pairs = columns.iter().flat_map(|&j| rows.iter().map(move |&i| entry(i, j)));
            block.iter_mut().zip(pairs).for_each(|(to, value)| *to = value);
        });
    let mut options = h2se::Options::default();
    options.compression.checked_rows = Some(usize::MAX);
    let solution = h2se::Solver::build(&points, kernel, &options).unwrap().solve(&vec![1.0; size]);
    let h2se::Solution { x, report, .. } = solution.unwrap();
    let odd_row: f64 = x.iter().enumerate().map(|(j, x)| entry(7, j) * x).sum();
    assert!((odd_row - 1.0).abs() < 1e-5 && report.checked_rows == size, "{odd_row}");
}

#[test]
fn a_spent_budget_stops_a_build_that_stores_no_blocks_before_its_first_entry() {
    let mut options = Compression::default();
    (options.low_memory, options.resources.max_memory) = (true, Some(1));
    let kernel = h2se::kernel::from_fn(|_: &[usize], _: &[usize], _: &mut [f64]| unreachable!());
    let result = H2Matrix::new(&crate::common::sheet(5000), kernel, &options);
    assert!(matches!(result, Err(Error::OutOfMemory { .. })), "{result:?}");
}
