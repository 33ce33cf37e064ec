//! Elementary functions on vectors, without branches, to a few units in the last place.
//!
//! Each reduces its argument and sums a series.

use super::Lanes;
use std::f64::consts::{FRAC_PI_2, FRAC_PI_4, LN_2, LOG2_E, PI, SQRT_2};

/// `1 + z/3 + z²/5 + ...` to `TERMS` terms, an even number: `atanh(s)/s` at `z = s²`, and
/// `atan(s)/s` at `z = -s²`. Two interleaved chains halve the latency.
#[inline(always)]
fn odd_series<V: Lanes, const TERMS: usize>(z: V) -> V {
    let square = z * z;
    let mut even = V::splat(1.0 / (2 * TERMS - 3) as f64);
    let mut odd = V::splat(1.0 / (2 * TERMS - 1) as f64);
    for k in (0..TERMS / 2 - 1).rev() {
        even = even.mul_add(square, V::splat(1.0 / (4 * k + 1) as f64));
        odd = odd.mul_add(square, V::splat(1.0 / (4 * k + 3) as f64));
    }
    odd.mul_add(z, even)
}

/// `ln(1 + above / below)` for `above >= 0` and `below > 0`, with one division.
#[inline(always)]
pub(crate) fn ln_1p_ratio<V: Lanes>(above: V, below: V) -> V {
    let one = V::splat(1.0);
    let exponent = ((above + below) * V::splat(SQRT_2)).rough_quotient(below).exponent();
    let power = exponent.power_of_two();
    let s = below.mul_add(one - power, above) / below.mul_add(one + power, above);
    exponent.mul_add(V::splat(LN_2), (s + s) * odd_series::<V, 10>(s * s))
}

/// `ln x` for `x` from 1e-300 to 1e300.
#[inline(always)]
pub(crate) fn ln<V: Lanes>(x: V) -> V {
    let exponent = (x * V::splat(SQRT_2)).exponent();
    let power = exponent.power_of_two();
    let s = (x - power) / (x + power);
    exponent.mul_add(V::splat(LN_2), (s + s) * odd_series::<V, 10>(s * s))
}

/// `atan2(y, x)` for `y >= 0`; zero at the origin.
#[inline(always)]
pub(crate) fn upper_angle<V: Lanes>(y: V, x: V) -> V {
    let zero = V::splat(0.0);
    let (small, large) = (y.min(x.abs()), y.max(x.abs()).max(V::splat(f64::MIN_POSITIVE)));
    // Past tan(π/8), measure from the diagonal.
    let switch = large * V::splat(SQRT_2 - 1.0);
    let s =
        switch.if_less(small, small - large, small) / switch.if_less(small, small + large, large);
    let start = switch.if_less(small, V::splat(FRAC_PI_4), zero);
    let octant = s.mul_add(odd_series::<V, 20>(zero - s * s), start);
    let quadrant = x.abs().if_less(y, V::splat(FRAC_PI_2) - octant, octant);
    x.if_less(zero, V::splat(PI) - quadrant, quadrant)
}

/// `atan2(y, x)` in a third of the time, if in every lane `x` is positive and at least 16 times `|y|`.
#[inline(always)]
pub(crate) fn small_angle<V: Lanes>(y: V, x: V) -> Option<V> {
    if x.any_less(y.abs().mul_add(V::splat(16.0), V::splat(f64::MIN_POSITIVE))) {
        return None;
    }
    let tangent = y / x;
    Some(tangent * odd_series::<V, 6>(V::splat(0.0) - tangent * tangent))
}

/// The least argument of [`exp`], whose value there is still a normal number.
pub(crate) const LEAST_EXPONENT: f64 = -708.0;

/// `eˣ` for `x` from [`LEAST_EXPONENT`] to 709.
#[inline(always)]
pub(crate) fn exp<V: Lanes>(x: V) -> V {
    // ln 2 in two parts, of which the first is short enough for its multiples to be exact.
    const HIGH: f64 = 355.0 / 512.0;
    const LOW: f64 = -2.121_944_400_546_905_8e-4;
    const INVERSE_FACTORIALS: [f64; 14] = {
        let (mut terms, mut k) = ([1.0; 14], 1);
        while k < terms.len() {
            terms[k] = terms[k - 1] / k as f64;
            k += 1;
        }
        terms
    };
    let power = (x * V::splat(LOG2_E)).round();
    let rest = power.mul_add(V::splat(-LOW), power.mul_add(V::splat(-HIGH), x));
    let square = rest * rest;
    let (mut even, mut odd) = (V::splat(INVERSE_FACTORIALS[12]), V::splat(INVERSE_FACTORIALS[13]));
    for k in (0..6).rev() {
        even = even.mul_add(square, V::splat(INVERSE_FACTORIALS[2 * k]));
        odd = odd.mul_add(square, V::splat(INVERSE_FACTORIALS[2 * k + 1]));
    }
    odd.mul_add(rest, even) * power.power_of_two()
}

/// The relative error of [`rough_exp`].
pub(crate) const ROUGH_EXP_ERROR: f64 = 2.5e-12;

/// As [`exp`], in two thirds of the time.
#[inline(always)]
pub(crate) fn rough_exp<V: Lanes>(x: V) -> V {
    // The polynomial that meets (2ᵗ − 1) / t in Chebyshev's points, for |t| ≤ 1/2.
    const TERMS: [f64; 8] = [
        0.693_147_180_556_832_6,
        0.240_226_506_958_885_73,
        5.550_410_906_325_537e-2,
        9.618_129_135_215_788e-3,
        1.333_347_847_396_432_9e-3,
        1.540_347_520_311_339_5e-4,
        1.530_370_064_765_207_8e-5,
        1.325_080_149_823_597_4e-6,
    ];
    let scaled = x * V::splat(LOG2_E);
    let power = scaled.round();
    let rest = scaled - power;
    let mut sum = V::splat(TERMS[7]);
    for k in (0..7).rev() {
        sum = sum.mul_add(rest, V::splat(TERMS[k]));
    }
    sum.mul_add(rest, V::splat(1.0)) * power.power_of_two()
}

/// The sine and the cosine of `2π turns`, to an absolute 1e-15. In turns the reduction is exact.
#[inline(always)]
pub(crate) fn sin_cos_of_turns<V: Lanes>(turns: V) -> [V; 2] {
    // The terms of cos(πx) and sin(πx) in turn, for |x| ≤ 1/2.
    const TERMS: [f64; 22] = {
        let (mut terms, mut k) = ([1.0; 22], 1);
        while k < terms.len() {
            terms[k] = terms[k - 1] * if k % 2 == 0 { -PI } else { PI } / k as f64;
            k += 1;
        }
        terms
    };
    let rest = turns - turns.round();
    let square = rest * rest;
    let (mut cos, mut sin) = (V::splat(TERMS[20]), V::splat(TERMS[21]));
    for k in (0..10).rev() {
        cos = cos.mul_add(square, V::splat(TERMS[2 * k]));
        sin = sin.mul_add(square, V::splat(TERMS[2 * k + 1]));
    }
    // These belong to half the angle, which spares the signs of the quadrants.
    let sin = sin * rest;
    [(sin + sin) * cos, (cos - sin) * (cos + sin)]
}

/// The coefficients of `cos x` and `sin x`, in pairs. They are enough up to `|x| = 1`.
const SERIES: [[f64; 2]; 10] = {
    let (mut pairs, mut k) = ([[1.0; 2]; 10], 1);
    while k < pairs.len() {
        let cos = -pairs[k - 1][1] / (2 * k) as f64;
        pairs[k] = [cos, cos / (2 * k + 1) as f64];
        k += 1;
    }
    pairs
};

/// The terms that [`sin_cos_by_series`] needs for `tolerance`, if `x²` is at most `square`.
#[inline(always)]
pub(crate) fn series_terms(square: f64, tolerance: f64) -> usize {
    let (mut terms, mut power) = (1, square);
    while terms < SERIES.len() && power * SERIES[terms][0].abs() > tolerance {
        terms += 1;
        power *= square;
    }
    terms
}

/// The sine and the cosine of `x`, from −1 to 1, by so many `terms` of each.
#[inline(always)]
pub(crate) fn sin_cos_by_series<V: Lanes>(x: V, terms: usize) -> [V; 2] {
    let square = x * x;
    let (mut cos, mut sin) = (V::splat(SERIES[terms - 1][0]), V::splat(SERIES[terms - 1][1]));
    for &[of_cos, of_sin] in SERIES[..terms - 1].iter().rev() {
        cos = cos.mul_add(square, V::splat(of_cos));
        sin = sin.mul_add(square, V::splat(of_sin));
    }
    [sin * x, cos]
}

#[cfg(test)]
mod tests {
    use super::super::{Level, Task};
    use super::*;

    struct All(f64, f64);

    impl Task for All {
        type Output = [f64; 5];
        #[inline(always)]
        fn run<V: Lanes>(self) -> [f64; 5] {
            let (a, b) = (V::splat(self.0), V::splat(self.1));
            let results = [
                ln_1p_ratio(a, b),
                upper_angle(a, b),
                upper_angle(a, V::splat(-self.1)),
                a.inverse_sqrt(),
                a.quick_sqrt(),
            ];
            let mut values = [0.0; 5];
            for (result, value) in results.into_iter().zip(values.chunks_mut(1)) {
                result.store(value);
            }
            values
        }
    }

    struct Exp(f64);

    impl Task for Exp {
        type Output = f64;
        #[inline(always)]
        fn run<V: Lanes>(self) -> f64 {
            exp(V::splat(self.0)).sum() / V::WIDTH as f64
        }
    }

    struct SinCos(f64);

    impl Task for SinCos {
        type Output = [f64; 2];
        #[inline(always)]
        fn run<V: Lanes>(self) -> [f64; 2] {
            let [sin, cos] = sin_cos_of_turns(V::splat(self.0));
            [sin.sum() / V::WIDTH as f64, cos.sum() / V::WIDTH as f64]
        }
    }

    #[test]
    fn sine_and_cosine_are_accurate_after_any_number_of_turns_on_every_level() {
        for level in Level::available() {
            for part in (-4096..=4096).map(|step| f64::from(step) / 8192.0) {
                let (sin, cos) = (2.0 * PI * part).sin_cos();
                for [s, c] in [0.0, -3.0, 1e9].map(|whole| level.run(SinCos(whole + part))) {
                    assert!((s - sin).abs() < 1.5e-15 && (c - cos).abs() < 1.5e-15, "at {part}");
                }
            }
        }
    }

    #[test]
    fn the_exponential_is_accurate_over_its_range_on_every_level() {
        for level in Level::available() {
            assert_eq!(level.run(Exp(0.0)), 1.0);
            for x in (0..20_000).map(|step| LEAST_EXPONENT + 0.0707 * f64::from(step)) {
                assert!((level.run(Exp(x)) / x.exp() - 1.0).abs() < 6e-16, "{level:?} at {x}");
            }
        }
    }

    #[test]
    fn every_level_agrees_with_the_standard_library() {
        for level in Level::available() {
            for step in -900..900 {
                let (a, b) = (0.37 * 1.041f64.powi(step), 0.37);
                let expected = [(a / b).ln_1p(), a.atan2(b), a.atan2(-b), 1.0 / a.sqrt(), a.sqrt()];
                for (got, expected) in level.run(All(a, b)).into_iter().zip(expected) {
                    assert!((got / expected - 1.0).abs() < 2e-15, "{level:?} at {a}: {got}");
                }
            }
        }
    }
}
