//! Vectors in plain arithmetic, for any processor and as the reference for the others.

use super::{Lanes, Singles};
use std::array::from_fn;

#[derive(Clone, Copy)]
pub(super) struct Pair([f64; 2]);

impl Pair {
    #[inline(always)]
    fn zip(self, other: Self, combine: impl Fn(f64, f64) -> f64) -> Self {
        Self(from_fn(|lane| combine(self.0[lane], other.0[lane])))
    }
}

#[derive(Clone, Copy)]
pub(super) struct FourSingles([f32; 4]);

impl FourSingles {
    #[inline(always)]
    fn zip(self, other: Self, combine: impl Fn(f32, f32) -> f32) -> Self {
        Self(from_fn(|lane| combine(self.0[lane], other.0[lane])))
    }
}

macro_rules! operators {
    ($vector:ident: $($name:ident $method:ident),*) => {$(
        impl std::ops::$name for $vector {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                self.zip(other, std::ops::$name::$method)
            }
        }
    )*};
}
operators!(Pair: Add add, Sub sub, Mul mul, Div div);
operators!(FourSingles: Add add, Sub sub, Mul mul);

impl Singles for FourSingles {
    const WIDTH: usize = 4;

    #[inline(always)]
    fn splat(value: f32) -> Self {
        Self([value; 4])
    }
    #[inline(always)]
    fn load(from: &[f32]) -> Self {
        Self(from_fn(|lane| from[lane]))
    }
    #[inline(always)]
    fn store(self, to: &mut [f32]) {
        to.iter_mut().zip(self.0).for_each(|(to, value)| *to = value);
    }
    #[inline(always)]
    fn mul_add(self, factor: Self, term: Self) -> Self {
        self * factor + term
    }
    #[inline(always)]
    fn double_inverse_sqrt(self) -> Self {
        Self(self.0.map(|value| 2.0 / value.sqrt()))
    }
}

impl Lanes for Pair {
    type Singles = FourSingles;

    const WIDTH: usize = 2;
    const REGISTERS: usize = 16;

    #[inline(always)]
    fn splat(value: f64) -> Self {
        Self([value; 2])
    }
    #[inline(always)]
    unsafe fn read(from: *const f64, count: usize) -> Self {
        // SAFETY: the caller vouches for `count` values.
        Self(from_fn(|lane| if lane < count { unsafe { *from.add(lane) } } else { 0.0 }))
    }
    #[inline(always)]
    unsafe fn read_single(from: *const f32, count: usize) -> Self {
        // SAFETY: the caller vouches for `count` values.
        Self(from_fn(|lane| if lane < count { f64::from(unsafe { *from.add(lane) }) } else { 0.0 }))
    }
    #[inline(always)]
    unsafe fn write(self, to: *mut f64, count: usize) {
        for (lane, value) in self.0.into_iter().enumerate().take(count) {
            // SAFETY: the caller vouches for `count` places.
            unsafe { *to.add(lane) = value };
        }
    }
    #[inline(always)]
    fn mul_add(self, factor: Self, term: Self) -> Self {
        self * factor + term
    }
    #[inline(always)]
    fn widen(FourSingles([a, b, c, d]): FourSingles) -> [Self; 2] {
        [Self([a.into(), b.into()]), Self([c.into(), d.into()])]
    }
    #[inline(always)]
    fn sqrt(self) -> Self {
        Self(self.0.map(f64::sqrt))
    }
    #[inline(always)]
    fn inverse_sqrt(self) -> Self {
        Self::splat(1.0) / self.sqrt()
    }
    #[inline(always)]
    fn rough_quotient(self, divisor: Self) -> Self {
        self / divisor
    }
    #[inline(always)]
    fn abs(self) -> Self {
        Self(self.0.map(f64::abs))
    }
    #[inline(always)]
    fn min(self, other: Self) -> Self {
        self.if_less(other, self, other)
    }
    #[inline(always)]
    fn max(self, other: Self) -> Self {
        other.if_less(self, self, other)
    }
    #[inline(always)]
    fn round(self) -> Self {
        Self(self.0.map(f64::round_ties_even))
    }
    #[inline(always)]
    fn exponent(self) -> Self {
        Self(self.0.map(|value| f64::from((value.to_bits() >> 52) as i32 - 1023)))
    }
    #[inline(always)]
    fn power_of_two(self) -> Self {
        Self(self.0.map(|power| f64::from_bits(((power + 1023.0) as u64) << 52)))
    }
    #[inline(always)]
    fn if_less(self, bound: Self, then: Self, otherwise: Self) -> Self {
        Self(from_fn(|k| if self.0[k] < bound.0[k] { then.0[k] } else { otherwise.0[k] }))
    }
    #[inline(always)]
    fn any_less(self, bound: Self) -> bool {
        (self.0[0] < bound.0[0]) | (self.0[1] < bound.0[1])
    }
    #[inline(always)]
    fn sum(self) -> f64 {
        self.0[0] + self.0[1]
    }
}
