//! The exported sparse extended form.

use crate::common::{Dense, complex_kernel, graded_cube, random, relative_error, sheet};
use h2se::geometry::Mesh;
use h2se::kernel::{self, Hypersingular, Laplace};
use h2se::sparse::{Backend, Csc, Umfpack};
use h2se::{Compression, H2Matrix, Scalar};

fn small_leaves(tolerance: f64) -> Compression {
    let mut compression = Compression::with_tolerance(tolerance);
    compression.leaf_size = Some(12);
    compression
}

/// `H₁₁ − H₁₂ H₂₂⁻¹ H₂₁`, where `H₁₁` has `size` rows.
fn schur_complement<T: Scalar>(sparse: &Csc<T>, size: usize) -> Vec<T> {
    let whole = Dense::from_sparse(sparse);
    let (leading, trailing) = whole.values.split_at(size * whole.size);
    let below = |columns: &[T]| -> Vec<T> {
        columns.chunks(whole.size).flat_map(|column| &column[size..]).copied().collect()
    };
    let factors = Dense { size: whole.size - size, values: below(trailing) }.lu().unwrap();
    let mut columns = Vec::new();
    for (j, solved) in factors.solve(&below(leading)).chunks(whole.size - size).enumerate() {
        columns.extend((0..size).map(|i| if i == j { T::one() } else { T::zero() }));
        columns.extend(solved.iter().map(|&value| -value));
    }
    whole.apply(&columns).chunks(whole.size).flat_map(|column| &column[..size]).copied().collect()
}

fn assert_is_the_schur_complement<T: Scalar>(matrix: &H2Matrix<T>) {
    let (size, sparse) = (matrix.size(), matrix.se_form().unwrap());
    assert!(sparse.size() > size + 50, "the matrix must have a far field");
    assert!(sparse.values().iter().all(|value| !value.is_zero()));
    let (offsets, rows) = (sparse.offsets().to_vec(), sparse.rows().to_vec());
    Csc::new(sparse.size(), offsets, rows, sparse.values().to_vec()).unwrap();
    let expected = matrix.apply(&Dense::identity(size).values).unwrap();
    assert!(relative_error(&schur_complement(&sparse, size), &expected) < 1e-13);
}

#[test]
fn the_schur_complement_is_the_compressed_matrix() {
    let (plate, points, mut options) = (Mesh::plate(11).unwrap(), sheet(250), small_leaves(1e-3));
    let laplace = H2Matrix::new(&plate, Laplace::new(&plate).unwrap(), &options).unwrap();
    assert_is_the_schur_complement(&laplace.shifted(0.5).unwrap());
    assert_is_the_schur_complement(&laplace.recompress(1e-2).unwrap());
    let hypersingular = Hypersingular::new(&plate).unwrap();
    assert_is_the_schur_complement(&H2Matrix::new(&plate, hypersingular, &options).unwrap());
    options.low_memory = true;
    assert_is_the_schur_complement(
        &H2Matrix::new(&points, complex_kernel(&points), &options).unwrap(),
    );
}

#[test]
fn a_symmetric_kernel_with_exact_zeros_stores_none() {
    let points: Vec<_> = (0..300).map(|i| [f64::from(i * 7 % 300), 0.0, 0.0]).collect();
    let places = points.clone();
    let even = kernel::from_fn(move |rows: &[usize], columns: &[usize], block: &mut [f64]| {
        for (k, entry) in block.iter_mut().enumerate() {
            let gap = (places[rows[k % rows.len()]][0] - places[columns[k / rows.len()]][0]).abs();
            *entry = if gap == 1.0 { 0.0 } else { 1.0 / (1.0 + gap) };
        }
    });
    assert_is_the_schur_complement(
        &H2Matrix::new(&points, even.symmetric(), &small_leaves(1e-4)).unwrap(),
    );
}

#[test]
fn the_size_is_within_the_paper_s_bound() {
    for (n, tolerance) in [(8, 1e-10), (20, 1e-10), (32, 1e-4)] {
        let plate = Mesh::plate(n).unwrap();
        let matrix = H2Matrix::new(&plate, Laplace::new(&plate).unwrap(), &small_leaves(tolerance));
        // N_H < (2k + 1) N for k levels, and halving down to the leaves takes no more than these.
        let (size, sparse) = (plate.face_count(), matrix.unwrap().se_form().unwrap());
        let levels = (size / 12).ilog2() as usize;
        assert!(size < sparse.size() && sparse.size() < (2 * levels + 1) * size);
    }
}

#[test]
fn it_solves_in_the_caller_s_order_and_scale_on_a_graded_mesh() {
    let cube = graded_cube(6);
    let (size, kernel) = (cube.face_count(), || Laplace::new(&cube).unwrap());
    let sparse = H2Matrix::new(&cube, kernel(), &small_leaves(1e-10)).unwrap().se_form().unwrap();
    let b: Vec<f64> = random(size, 1);
    let mut z = b.clone();
    z.resize(sparse.size(), 0.0);
    Umfpack::default().factor(&sparse).unwrap().solve(&mut z).unwrap();
    let expected = Dense::from_kernel(size, &kernel()).lu().unwrap().solve(&b);
    assert!(sparse.size() > size && relative_error(&z[..size], &expected) < 1e-7);
}
