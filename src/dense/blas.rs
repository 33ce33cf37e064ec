//! Matrix products through BLAS, with their sizes checked.

use super::{Field, Matrix, View, ViewMut};
use cblas::Transpose;

/// A factor of a product: a view, perhaps transposed or conjugated and transposed.
#[derive(Clone, Copy)]
pub(crate) struct Operand<'a, F>(View<'a, F>, Transpose);

impl<'a, F: Field> View<'a, F> {
    pub fn t(self) -> Operand<'a, F> {
        Operand(self, Transpose::Ordinary)
    }

    pub fn h(self) -> Operand<'a, F> {
        Operand(self, if F::IS_COMPLEX { Transpose::Conjugate } else { Transpose::Ordinary })
    }

    fn raw(&self) -> (&'a [F], i32) {
        (self.values, int(self.stride.max(1)))
    }
}

impl<'a, F: Field> ViewMut<'a, F> {
    fn raw(self) -> (&'a mut [F], i32) {
        (self.values, int(self.stride.max(1)))
    }
}

impl<'a, F: Field> From<View<'a, F>> for Operand<'a, F> {
    fn from(view: View<'a, F>) -> Self {
        Self(view, Transpose::None)
    }
}

impl<'a, F: Field> From<&'a Matrix<F>> for Operand<'a, F> {
    fn from(matrix: &'a Matrix<F>) -> Self {
        matrix.view().into()
    }
}

impl<F> Operand<'_, F> {
    fn size(&self) -> (usize, usize) {
        match self.1 {
            Transpose::None => (self.0.rows, self.0.columns),
            _ => (self.0.columns, self.0.rows),
        }
    }
}

/// A dimension as BLAS takes it. No block that fits in memory has a side of 2³¹.
pub(super) fn int(size: usize) -> i32 {
    i32::try_from(size).expect("a block's side fits in 32 bits")
}

/// `C := alpha A B + beta C`.
pub(crate) fn gemm<'a, F: Field>(
    alpha: f64,
    a: impl Into<Operand<'a, F>>,
    b: impl Into<Operand<'a, F>>,
    beta: f64,
    mut c: ViewMut<F>,
) {
    let (a, b) = (a.into(), b.into());
    let (m, k) = a.size();
    assert!(b.size().0 == k && (c.rows, c.columns) == (m, b.size().1));
    if m == 0 || c.columns == 0 {
        return;
    }
    if k == 0 {
        let scaled = |value: F| if beta == 0.0 { F::zero() } else { value.times(beta) };
        return (0..c.columns).for_each(|j| c.column(j).iter_mut().for_each(|v| *v = scaled(*v)));
    }
    let (sizes, factors) = ([m, c.columns, k].map(int), [alpha, beta].map(F::from_real));
    // SAFETY: the sizes agree, and a view holds all of its columns.
    unsafe { (F::ROUTINES.gemm)([a.1, b.1], sizes, factors, a.0.raw(), b.0.raw(), c.raw()) }
}

/// `A B`.
pub(crate) fn product<'a, F: Field>(
    a: impl Into<Operand<'a, F>>,
    b: impl Into<Operand<'a, F>>,
) -> Matrix<F> {
    let (a, b) = (a.into(), b.into());
    let mut c = Matrix::zeros(a.size().0, b.size().1);
    gemm(1.0, a, b, 0.0, c.view_mut());
    c
}

/// The lower triangle of `A Aᴴ`, or of `Aᴴ A` if `of_columns` is set.
pub(super) fn gram<F: Field>(a: View<F>, of_columns: bool) -> Matrix<F> {
    let (n, k) = if of_columns { (a.columns, a.rows) } else { (a.rows, a.columns) };
    let mut gram = Matrix::zeros(n, n);
    if n <= 96 {
        // OpenBLAS packs its operands for a rank-k update, but not for a small product.
        for first in (0..n).step_by(16) {
            let (rows, columns) = (first..n, first..n.min(first + 16));
            let to = gram.part_mut(rows.clone(), columns.clone());
            match of_columns {
                true => gemm(1.0, a.part(0..k, rows).h(), a.part(0..k, columns), 0.0, to),
                false => gemm(1.0, a.part(rows, 0..k), a.part(columns, 0..k).h(), 0.0, to),
            }
        }
    } else if k > 0 {
        // SAFETY: the sizes are those of the two matrices.
        unsafe { (F::ROUTINES.herk)(of_columns, [n, k].map(int), a.raw(), gram.view_mut().raw()) }
    }
    gram
}

/// `B := B L⁻¹`, for the lower triangle of `lower`.
pub(super) fn divide_by_lower<F: Field>(b: ViewMut<F>, lower: View<F>) {
    assert!(lower.rows == b.columns && lower.columns == b.columns);
    if b.rows > 0 && b.columns > 0 {
        // SAFETY: the sizes agree, and a view holds all of its columns.
        unsafe { (F::ROUTINES.trsm)([b.rows, b.columns].map(int), lower.raw(), b.raw()) }
    }
}
