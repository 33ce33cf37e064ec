//! Matrix products with their sizes checked: large ones through BLAS, and small ones through nano-gemm.
//!
//! BLAS copies both factors and takes a lock in each call, which costs more than the arithmetic of a
//! small product. An OpenBLAS that is older than the processor also leaves half its width unused.

use super::simd::Level;
use super::{Field, Matrix, View, ViewMut};
use cblas::Transpose;

/// The multiply-adds up to which the factors stay in the cache without being copied.
const SMALL: usize = 1 << 22;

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

    /// The distances between its rows and between its columns.
    fn strides(&self) -> [isize; 2] {
        match self.1 {
            Transpose::None => [1, self.0.stride as isize],
            _ => [self.0.stride as isize, 1],
        }
    }

    fn is_conjugated(&self) -> bool {
        matches!(self.1, Transpose::Conjugate)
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
    let factors = [alpha, beta].map(F::from_real);
    if m * c.columns <= SMALL / k && Level::current().is_wide() {
        // SAFETY: the sizes agree.
        return unsafe { small_gemm(factors, a, b, c) };
    }
    let sizes = [m, c.columns, k].map(int);
    // SAFETY: the sizes agree, and a view holds all of its columns.
    unsafe { (F::ROUTINES.gemm)([a.1, b.1], sizes, factors, a.0.raw(), b.0.raw(), c.raw()) }
}

/// As [`gemm`].
///
/// # Safety
/// The sizes must agree.
unsafe fn small_gemm<F: Field>([alpha, beta]: [F; 2], a: Operand<F>, b: Operand<F>, c: ViewMut<F>) {
    let (mut m, mut n, k) = (c.rows, c.columns, a.size().1);
    let (mut left, mut right) = (a, b);
    let mut strides = [a.strides(), b.strides(), [1, c.stride as isize]];
    // A transposed left factor must be copied. Where it is the larger one, `Cᵀ = Bᵀ Aᵀ` copies less.
    if strides[0][0] != 1 && n * (m + k) < m * k {
        (m, n, left, right) = (n, m, b, a);
        strides.swap(0, 1);
        strides.iter_mut().for_each(|strides| strides.reverse());
    }
    let [of_left, of_right, of_c] = strides;
    let plan = (F::ROUTINES.small_gemm)(m, n, k, of_left[0] == 1 && of_c[0] == 1);
    // SAFETY: the plan is for these sizes and strides, and a view holds all of its columns.
    unsafe {
        plan.execute_unchecked(
            m,
            n,
            k,
            c.values.as_mut_ptr(),
            of_c[0],
            of_c[1],
            left.0.values.as_ptr(),
            of_left[0],
            of_left[1],
            right.0.values.as_ptr(),
            of_right[0],
            of_right[1],
            beta,
            alpha,
            left.is_conjugated(),
            right.is_conjugated(),
        );
    }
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
    const STRIP: usize = 16;
    let (n, k) = if of_columns { (a.columns, a.rows) } else { (a.rows, a.columns) };
    let mut gram = Matrix::zeros(n, n);
    if n * k <= SMALL / STRIP && Level::current().is_wide() {
        // Each strip of rows goes up to the diagonal, so a transposed factor is copied once.
        for first in (0..n).step_by(STRIP) {
            let rows = first..n.min(first + STRIP);
            let columns = 0..rows.end;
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
