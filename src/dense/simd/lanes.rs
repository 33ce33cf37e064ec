//! Vectors of doubles, and the computations that are written against them.

use super::singles::Singles;
use std::ops::{Add, Div, Mul, Sub};

/// The most lanes that any vector has.
pub(crate) const MAX_LANES: usize = 8;
/// The most lanes that any vector of singles has.
pub(crate) const MAX_SINGLES: usize = 2 * MAX_LANES;

/// A vector of `WIDTH` doubles.
pub(crate) trait Lanes:
    Copy + Add<Output = Self> + Sub<Output = Self> + Mul<Output = Self> + Div<Output = Self>
{
    /// The vector of singles in the same register.
    type Singles: Singles;

    const WIDTH: usize;
    /// The number of vector registers.
    const REGISTERS: usize;

    fn splat(value: f64) -> Self;
    /// Reads `count` values and zeroes the other lanes.
    ///
    /// # Safety
    /// `count` must not exceed `WIDTH`, and `from` must point to that many values.
    unsafe fn read(from: *const f64, count: usize) -> Self;
    /// As [`Lanes::read`], widening from single precision.
    ///
    /// # Safety
    /// As for [`Lanes::read`].
    unsafe fn read_single(from: *const f32, count: usize) -> Self;
    /// Writes the first `count` lanes.
    ///
    /// # Safety
    /// `count` must not exceed `WIDTH`, and `to` must have room for that many values.
    unsafe fn write(self, to: *mut f64, count: usize);

    /// The lower half of the singles, and the upper half.
    fn widen(singles: Self::Singles) -> [Self; 2];

    /// `self * factor + term`.
    fn mul_add(self, factor: Self, term: Self) -> Self;
    fn sqrt(self) -> Self;
    /// `sqrt(self)` for a positive value, to a relative 1e-15, in the processor's quickest way.
    #[inline(always)]
    fn quick_sqrt(self) -> Self {
        self.sqrt()
    }
    /// `1 / sqrt(self)` for a positive value, to a relative 1e-15.
    fn inverse_sqrt(self) -> Self;
    /// `2 / sqrt(self)` for a positive value, to a relative 1e-8.
    #[inline(always)]
    fn rough_double_inverse_sqrt(self) -> Self {
        Self::splat(2.0) / self.sqrt()
    }
    /// `self / divisor` to a relative 1e-4.
    fn rough_quotient(self, divisor: Self) -> Self;
    fn abs(self) -> Self;
    fn min(self, other: Self) -> Self;
    fn max(self, other: Self) -> Self;
    /// The nearest integer.
    fn round(self) -> Self;
    /// `floor(log2(self))` for a positive normal value.
    fn exponent(self) -> Self;
    /// Two to the power `self`, an integer from -1022 to 1023.
    fn power_of_two(self) -> Self;
    /// Lane by lane, `then` where `self < bound` and `otherwise` elsewhere.
    fn if_less(self, bound: Self, then: Self, otherwise: Self) -> Self;
    /// Whether `self < bound` in some lane.
    fn any_less(self, bound: Self) -> bool;
    fn sum(self) -> f64;

    /// The first `WIDTH` values of `from`, or all of them followed by zeros.
    #[inline(always)]
    fn load(from: &[f64]) -> Self {
        // SAFETY: the count is within both the slice and the vector.
        unsafe { Self::read(from.as_ptr(), from.len().min(Self::WIDTH)) }
    }

    /// Writes as many lanes as `to` has room for.
    #[inline(always)]
    fn store(self, to: &mut [f64]) {
        // SAFETY: the count is within both the slice and the vector.
        unsafe { self.write(to.as_mut_ptr(), to.len().min(Self::WIDTH)) }
    }
}

/// A computation that can run on vectors of any width.
pub(crate) trait Task {
    type Output;
    /// Must be `#[inline(always)]`.
    fn run<V: Lanes>(self) -> Self::Output;
}
