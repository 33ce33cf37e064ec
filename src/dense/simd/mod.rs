//! Vectors of doubles, with the instruction set chosen at run time.
//!
//! A kernel is written once against [`Lanes`], as a [`Task`], and [`Level::run`] compiles it for
//! AVX-512, AVX2 and plain arithmetic. Everything that a task calls with a vector must be
//! `#[inline(always)]`, or it is compiled without the wide instructions; closures cannot promise that.

pub(crate) mod math;
mod portable;
mod singles;
#[cfg(target_arch = "x86_64")]
mod x86;

pub(crate) use singles::{MAX_SINGLES, Singles, Stack};

use std::ops::{Add, Div, Mul, Sub};
use std::sync::OnceLock;

/// The most lanes that any vector has.
pub(crate) const MAX_LANES: usize = 8;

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

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Set {
    Portable,
    #[cfg(target_arch = "x86_64")]
    Avx2,
    #[cfg(target_arch = "x86_64")]
    Avx512,
}

/// An instruction set that this processor has.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Level(Set);

impl Level {
    /// Every level that runs here, the portable one first and the widest last.
    pub fn available() -> Vec<Self> {
        #[allow(unused_mut, reason = "only x86-64 has further levels")]
        let mut levels = vec![Self(Set::Portable)];
        #[cfg(target_arch = "x86_64")]
        if is_x86_feature_detected!("avx2") && is_x86_feature_detected!("fma") {
            levels.push(Self(Set::Avx2));
            if is_x86_feature_detected!("avx512f")
                && is_x86_feature_detected!("avx512dq")
                && is_x86_feature_detected!("avx512vl")
            {
                levels.push(Self(Set::Avx512));
            }
        }
        levels
    }

    /// The widest level, or the one that `H2SE_SIMD` names if this processor has it.
    #[inline]
    pub fn current() -> Self {
        static CURRENT: OnceLock<Level> = OnceLock::new();
        *CURRENT.get_or_init(|| {
            let (levels, asked) = (Self::available(), std::env::var("H2SE_SIMD").ok());
            let named = levels.iter().find(|level| Some(level.name()) == asked.as_deref());
            named.or(levels.last()).copied().unwrap_or(Self(Set::Portable))
        })
    }

    /// Whether it has vectors of four doubles or more.
    #[inline]
    pub fn is_wide(self) -> bool {
        self.0 != Set::Portable
    }

    /// Whether it has vectors of eight.
    pub fn is_widest(self) -> bool {
        self.name() == "avx512"
    }

    pub fn name(self) -> &'static str {
        match self.0 {
            Set::Portable => "portable",
            #[cfg(target_arch = "x86_64")]
            Set::Avx2 => "avx2",
            #[cfg(target_arch = "x86_64")]
            Set::Avx512 => "avx512",
        }
    }

    #[inline]
    pub fn run<K: Task>(self, task: K) -> K::Output {
        match self.0 {
            Set::Portable => task.run::<portable::Pair>(),
            // SAFETY: `available` makes a level only after it has seen the level's features.
            #[cfg(target_arch = "x86_64")]
            Set::Avx2 => unsafe { x86::run_avx2(task) },
            // SAFETY: as above.
            #[cfg(target_arch = "x86_64")]
            Set::Avx512 => unsafe { x86::run_avx512(task) },
        }
    }
}

/// Runs plain loops with the widest instructions open to the compiler's own vectoriser.
/// Mark the closure `#[inline(always)]`.
#[inline]
pub(crate) fn vectorised<R>(body: impl FnOnce() -> R) -> R {
    struct Plain<B>(B);
    impl<R, B: FnOnce() -> R> Task for Plain<B> {
        type Output = R;
        #[inline(always)]
        fn run<V: Lanes>(self) -> R {
            self.0()
        }
    }
    Level::current().run(Plain(body))
}

/// Asks for the cache line at `address`, which need not be valid.
#[inline(always)]
pub(crate) fn prefetch<S>(address: *const S) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch never faults, and every x86-64 processor has it.
    unsafe {
        std::arch::x86_64::_mm_prefetch(address.cast(), std::arch::x86_64::_MM_HINT_T0);
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = address;
}
