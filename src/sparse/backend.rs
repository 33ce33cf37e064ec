//! The interface between the solvers and a sparse factorisation, exact or incomplete.

use super::{Csc, FactorStats};
use crate::{Error, Result, Scalar};

/// A way to factorise sparse matrices.
///
/// An implementation outside this crate reports its own failures as [`Error::Callback`] or
/// [`Error::Singular`].
pub trait Backend<T: Scalar>: Send + Sync {
    /// Factorises `matrix`. The result must not need the matrix afterwards.
    ///
    /// # Errors
    /// The built-in backends return [`Error::NotFinite`], [`Error::Singular`],
    /// [`Error::OutOfMemory`], [`Error::InvalidInput`] for an option out of range, and
    /// [`Error::Backend`] for anything else.
    fn factor(&self, matrix: &Csc<T>) -> Result<Box<dyn Factors<T>>>;
}

/// A factorised matrix A. Solving leaves it unchanged, so threads may solve at once.
pub trait Factors<T>: Send + Sync {
    /// Replaces `x`, which holds whole columns one after another, with A⁻¹ x.
    ///
    /// # Errors
    /// The length is not a multiple of the matrix's size, `x` is not finite, or memory runs out.
    fn solve(&self, x: &mut [T]) -> Result<()>;

    /// Replaces `x` with A⁻ᴴ x, the solution for the conjugate transpose.
    ///
    /// # Errors
    /// As for [`solve`](Self::solve). Unless overridden, always [`Error::InvalidInput`].
    fn solve_adjoint(&self, x: &mut [T]) -> Result<()> {
        let _ = x;
        Err(Error::InvalidInput("this sparse backend has no adjoint solve".into()))
    }

    /// The fill and the memory of the factorisation.
    fn stats(&self) -> FactorStats;

    /// The determinant of A, where the factors are exact and can give it.
    fn log_determinant(&self) -> Option<LogDeterminant<T>> {
        None
    }
}

/// A determinant in a form that cannot overflow: `sign × exp(log_modulus)`.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct LogDeterminant<T> {
    /// The natural logarithm of the modulus.
    pub log_modulus: f64,
    /// A number of modulus one: ±1 for a real matrix, the phase for a complex one.
    pub sign: T,
}

impl<T> LogDeterminant<T> {
    /// The determinant `sign × exp(log_modulus)`.
    pub fn new(log_modulus: f64, sign: T) -> Self {
        Self { log_modulus, sign }
    }
}
