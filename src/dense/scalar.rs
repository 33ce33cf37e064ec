//! The number types: `f64` and `Complex64` for callers, and their single-precision twins inside.

use super::routines::Native;
use num_complex::{Complex32, Complex64};
use std::fmt::Debug;
use std::iter::Sum;
use std::ops::Neg;

/// Arithmetic shared by the four BLAS types. The trait cannot be named outside the crate.
pub trait Field:
    num_traits::NumAssign + Neg<Output = Self> + Sum + bytemuck::Pod + Debug + Send + Sync + Native
{
    /// The type of each part: `f32` or `f64`.
    type Real: Field;
    /// Whether there is an imaginary part.
    const IS_COMPLEX: bool;
    /// The spacing of numbers just above one.
    const PRECISION: f64;

    /// The number `re + i im`, rounded; real types drop `im`.
    fn from_parts(re: f64, im: f64) -> Self;
    /// The real part.
    fn real(self) -> f64;
    /// The imaginary part.
    fn imag(self) -> f64;

    /// The real number `re`, rounded.
    #[inline]
    fn from_real(re: f64) -> Self {
        Self::from_parts(re, 0.0)
    }
    /// The same number in another precision.
    #[inline]
    fn cast<F: Field>(self) -> F {
        F::from_parts(self.real(), self.imag())
    }
    /// The complex conjugate.
    #[inline]
    fn conjugate(self) -> Self {
        if Self::IS_COMPLEX { Self::from_parts(self.real(), -self.imag()) } else { self }
    }
    /// The product with a real number.
    #[inline]
    fn times(self, factor: f64) -> Self {
        Self::from_parts(self.real() * factor, self.imag() * factor)
    }
    /// The square of the modulus.
    #[inline]
    fn modulus_squared(self) -> f64 {
        let square = self.real() * self.real();
        if Self::IS_COMPLEX { square + self.imag() * self.imag() } else { square }
    }
    /// The modulus.
    #[inline]
    fn modulus(self) -> f64 {
        if Self::IS_COMPLEX { self.real().hypot(self.imag()) } else { self.real().abs() }
    }
    /// Whether no part is a NaN or an infinity.
    #[inline]
    fn finite(self) -> bool {
        self.real().is_finite() & self.imag().is_finite()
    }
}

macro_rules! fields {
    ($real:ty, $complex:ty) => {
        impl Field for $real {
            type Real = $real;
            const IS_COMPLEX: bool = false;
            const PRECISION: f64 = <$real>::EPSILON as f64;
            #[inline]
            fn from_parts(re: f64, _: f64) -> Self {
                re as $real
            }
            #[inline]
            fn real(self) -> f64 {
                self as f64
            }
            #[inline]
            fn imag(self) -> f64 {
                0.0
            }
        }

        impl Field for $complex {
            type Real = $real;
            const IS_COMPLEX: bool = true;
            const PRECISION: f64 = <$real>::EPSILON as f64;
            #[inline]
            fn from_parts(re: f64, im: f64) -> Self {
                Self::new(re as $real, im as $real)
            }
            #[inline]
            fn real(self) -> f64 {
                self.re as f64
            }
            #[inline]
            fn imag(self) -> f64 {
                self.im as f64
            }
        }
    };
}
fields!(f32, Complex32);
fields!(f64, Complex64);

/// A double-precision type and its single-precision twin. Seals [`Scalar`].
pub trait Double: Field<Real = f64> {
    /// The type in which blocks are stored where the tolerance allows.
    type Single: Field<Real = f32>;
}

impl Double for f64 {
    type Single = f32;
}

impl Double for Complex64 {
    type Single = Complex32;
}

/// The type of a matrix's entries: `f64` or [`Complex64`]. No other type can implement it.
///
/// Generic code has the arithmetic operators, `Copy`, `T::IS_COMPLEX`, `T::from_parts(re, im)`, and
/// the methods `real`, `imag`, `conjugate` and `modulus`. The rest of the supertraits is not part of
/// the interface.
///
/// ```
/// use h2se::{Complex64, Scalar};
///
/// fn describe<T: Scalar>(re: f64, im: f64) -> (bool, f64, f64, f64) {
///     let z = T::from_parts(re, im);
///     (T::IS_COMPLEX, (z * z.conjugate()).real(), (-z + z / z - z).imag(), z.modulus())
/// }
/// assert_eq!(describe::<Complex64>(3.0, 4.0), (true, 25.0, -8.0, 5.0));
/// assert_eq!(describe::<f64>(3.0, 4.0), (false, 9.0, 0.0, 3.0));
/// ```
pub trait Scalar: Double {}

impl Scalar for f64 {}
impl Scalar for Complex64 {}

/// The parts of `values`, real and imaginary in turn for a complex type.
pub(crate) fn as_reals<F: Field>(values: &[F]) -> &[F::Real] {
    bytemuck::cast_slice(values)
}

/// The mutable form of [`as_reals`].
pub(crate) fn as_reals_mut<F: Field>(values: &mut [F]) -> &mut [F::Real] {
    bytemuck::cast_slice_mut(values)
}
