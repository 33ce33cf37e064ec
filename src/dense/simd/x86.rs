//! Vectors for AVX2 and AVX-512.
//!
//! The types are private, and only the two `run_` functions name them. So their methods run
//! only where the features are present, which is what makes each intrinsic below sound.

use super::{Lanes, Singles, Task};
use std::arch::x86_64::*;

#[target_feature(enable = "avx2,fma")]
pub(super) fn run_avx2<K: Task>(task: K) -> K::Output {
    task.run::<Four>()
}

#[target_feature(enable = "avx2,fma,avx512f,avx512dq,avx512vl")]
pub(super) fn run_avx512<K: Task>(task: K) -> K::Output {
    task.run::<Eight>()
}

#[derive(Clone, Copy)]
struct Four(__m256d);

#[derive(Clone, Copy)]
struct Eight(__m512d);

#[derive(Clone, Copy)]
struct EightSingles(__m256);

#[derive(Clone, Copy)]
struct SixteenSingles(__m512);

/// Defines inlined methods whose bodies are intrinsics.
macro_rules! intrinsics {
    ($($($keyword:ident)+ ($($arguments:tt)*) -> $output:ty $body:block)*) => {$(
        #[inline(always)]
        $($keyword)+ ($($arguments)*) -> $output {
            // SAFETY: see the module's note; pointers are the caller's, as the trait says.
            unsafe { $body }
        }
    )*};
}

macro_rules! operators {
    ($vector:ident: $($name:ident $method:ident $intrinsic:ident),*) => {$(
        impl std::ops::$name for $vector {
            type Output = Self;
            intrinsics! { fn $method(self, other: Self) -> Self { Self($intrinsic(self.0, other.0)) } }
        }
    )*};
}
operators!(Four: Add add _mm256_add_pd, Sub sub _mm256_sub_pd, Mul mul _mm256_mul_pd, Div div _mm256_div_pd);
operators!(Eight: Add add _mm512_add_pd, Sub sub _mm512_sub_pd, Mul mul _mm512_mul_pd, Div div _mm512_div_pd);
operators!(EightSingles: Add add _mm256_add_ps, Sub sub _mm256_sub_ps, Mul mul _mm256_mul_ps);
operators!(SixteenSingles: Add add _mm512_add_ps, Sub sub _mm512_sub_ps, Mul mul _mm512_mul_ps);

/// A small integer added to this number lands in the low bits of the mantissa.
const TWO_TO_52: f64 = (1u64 << 52) as f64;

impl Four {
    intrinsics! {
        fn mask(count: usize) -> __m256i {
            _mm256_cmpgt_epi64(_mm256_set1_epi64x(count as i64), _mm256_setr_epi64x(0, 1, 2, 3))
        }
    }
}

impl Lanes for Four {
    type Singles = EightSingles;

    const WIDTH: usize = 4;
    const REGISTERS: usize = 16;

    intrinsics! {
        fn splat(value: f64) -> Self { Self(_mm256_set1_pd(value)) }
        unsafe fn read(from: *const f64, count: usize) -> Self {
            Self(if count == 4 { _mm256_loadu_pd(from) } else { _mm256_maskload_pd(from, Self::mask(count)) })
        }
        unsafe fn read_single(from: *const f32, count: usize) -> Self {
            let mask = _mm_cmpgt_epi32(_mm_set1_epi32(count as i32), _mm_setr_epi32(0, 1, 2, 3));
            Self(_mm256_cvtps_pd(if count == 4 { _mm_loadu_ps(from) } else { _mm_maskload_ps(from, mask) }))
        }
        unsafe fn write(self, to: *mut f64, count: usize) -> () {
            if count == 4 { _mm256_storeu_pd(to, self.0) } else { _mm256_maskstore_pd(to, Self::mask(count), self.0) }
        }
        fn mul_add(self, factor: Self, term: Self) -> Self { Self(_mm256_fmadd_pd(self.0, factor.0, term.0)) }
        fn widen(singles: EightSingles) -> [Self; 2] {
            [Self(_mm256_cvtps_pd(_mm256_castps256_ps128(singles.0))), Self(_mm256_cvtps_pd(_mm256_extractf128_ps(singles.0, 1)))]
        }
        fn sqrt(self) -> Self { Self(_mm256_sqrt_pd(self.0)) }
        fn inverse_sqrt(self) -> Self { Self(_mm256_div_pd(_mm256_set1_pd(1.0), self.sqrt().0)) }
        fn rough_quotient(self, divisor: Self) -> Self { Self(_mm256_div_pd(self.0, divisor.0)) }
        fn abs(self) -> Self { Self(_mm256_andnot_pd(_mm256_set1_pd(-0.0), self.0)) }
        fn min(self, other: Self) -> Self { Self(_mm256_min_pd(self.0, other.0)) }
        fn max(self, other: Self) -> Self { Self(_mm256_max_pd(self.0, other.0)) }
        fn round(self) -> Self { Self(_mm256_round_pd(self.0, _MM_FROUND_TO_NEAREST_INT | _MM_FROUND_NO_EXC)) }
        fn exponent(self) -> Self {
            let field = _mm256_castsi256_pd(_mm256_srli_epi64(_mm256_castpd_si256(self.0), 52));
            Self(_mm256_or_pd(field, _mm256_set1_pd(TWO_TO_52))) - Self::splat(TWO_TO_52 + 1023.0)
        }
        fn power_of_two(self) -> Self {
            let field = _mm256_castpd_si256((self + Self::splat(TWO_TO_52 + 1023.0)).0);
            Self(_mm256_castsi256_pd(_mm256_slli_epi64(field, 52)))
        }
        fn if_less(self, bound: Self, then: Self, otherwise: Self) -> Self {
            Self(_mm256_blendv_pd(otherwise.0, then.0, _mm256_cmp_pd(self.0, bound.0, _CMP_LT_OQ)))
        }
        fn any_less(self, bound: Self) -> bool { _mm256_movemask_pd(_mm256_cmp_pd(self.0, bound.0, _CMP_LT_OQ)) != 0 }
        fn sum(self) -> f64 {
            let pair = _mm_add_pd(_mm256_castpd256_pd128(self.0), _mm256_extractf128_pd(self.0, 1));
            _mm_cvtsd_f64(_mm_hadd_pd(pair, pair))
        }
    }
}

impl Eight {
    #[inline(always)]
    fn mask(count: usize) -> __mmask8 {
        ((1u32 << count) - 1) as __mmask8
    }
}

impl Lanes for Eight {
    type Singles = SixteenSingles;

    const WIDTH: usize = 8;
    const REGISTERS: usize = 32;

    #[inline(always)]
    fn quick_sqrt(self) -> Self {
        self * self.inverse_sqrt()
    }

    intrinsics! {
        fn splat(value: f64) -> Self { Self(_mm512_set1_pd(value)) }
        unsafe fn read(from: *const f64, count: usize) -> Self { Self(_mm512_maskz_loadu_pd(Self::mask(count), from)) }
        unsafe fn read_single(from: *const f32, count: usize) -> Self {
            Self(_mm512_cvtps_pd(_mm256_maskz_loadu_ps(Self::mask(count), from)))
        }
        unsafe fn write(self, to: *mut f64, count: usize) -> () { _mm512_mask_storeu_pd(to, Self::mask(count), self.0) }
        fn mul_add(self, factor: Self, term: Self) -> Self { Self(_mm512_fmadd_pd(self.0, factor.0, term.0)) }
        fn widen(singles: SixteenSingles) -> [Self; 2] {
            [Self(_mm512_cvtps_pd(_mm512_castps512_ps256(singles.0))), Self(_mm512_cvtps_pd(_mm512_extractf32x8_ps(singles.0, 1)))]
        }
        fn sqrt(self) -> Self { Self(_mm512_sqrt_pd(self.0)) }
        fn inverse_sqrt(self) -> Self {
            // With e = 1 - x y², the root is y (1 + e/2 + 3e²/8 + 5e³/16), and |e| < 2⁻¹³.
            let y = Self(_mm512_rsqrt14_pd(self.0));
            let e = Self(_mm512_fnmadd_pd((self * y).0, y.0, _mm512_set1_pd(1.0)));
            let series = e.mul_add(Self::splat(0.3125), Self::splat(0.375)).mul_add(e, Self::splat(0.5));
            (y * e).mul_add(series, y)
        }
        fn rough_double_inverse_sqrt(self) -> Self {
            let y = Self(_mm512_rsqrt14_pd(self.0));
            y * Self(_mm512_fnmadd_pd((self * y).0, y.0, _mm512_set1_pd(3.0)))
        }
        fn rough_quotient(self, divisor: Self) -> Self { self * Self(_mm512_rcp14_pd(divisor.0)) }
        fn abs(self) -> Self { Self(_mm512_abs_pd(self.0)) }
        fn min(self, other: Self) -> Self { Self(_mm512_min_pd(self.0, other.0)) }
        fn max(self, other: Self) -> Self { Self(_mm512_max_pd(self.0, other.0)) }
        fn round(self) -> Self { Self(_mm512_roundscale_pd(self.0, _MM_FROUND_TO_NEAREST_INT | _MM_FROUND_NO_EXC)) }
        fn exponent(self) -> Self { Self(_mm512_getexp_pd(self.0)) }
        fn power_of_two(self) -> Self { Self(_mm512_scalef_pd(_mm512_set1_pd(1.0), self.0)) }
        fn if_less(self, bound: Self, then: Self, otherwise: Self) -> Self {
            Self(_mm512_mask_blend_pd(_mm512_cmp_pd_mask(self.0, bound.0, _CMP_LT_OQ), otherwise.0, then.0))
        }
        fn any_less(self, bound: Self) -> bool { _mm512_cmp_pd_mask(self.0, bound.0, _CMP_LT_OQ) != 0 }
        fn sum(self) -> f64 { _mm512_reduce_add_pd(self.0) }
    }
}

impl Singles for EightSingles {
    const WIDTH: usize = 8;

    intrinsics! {
        fn splat(value: f32) -> Self { Self(_mm256_set1_ps(value)) }
        fn load(from: &[f32]) -> Self { Self(_mm256_loadu_ps(from[..8].as_ptr())) }
        fn store(self, to: &mut [f32]) -> () {
            let lanes = _mm256_setr_epi32(0, 1, 2, 3, 4, 5, 6, 7);
            match to.len() {
                8.. => _mm256_storeu_ps(to.as_mut_ptr(), self.0),
                count => _mm256_maskstore_ps(to.as_mut_ptr(), _mm256_cmpgt_epi32(_mm256_set1_epi32(count as i32), lanes), self.0),
            }
        }
        fn mul_add(self, factor: Self, term: Self) -> Self { Self(_mm256_fmadd_ps(self.0, factor.0, term.0)) }
        fn double_inverse_sqrt(self) -> Self { Self(_mm256_div_ps(_mm256_set1_ps(2.0), _mm256_sqrt_ps(self.0))) }
    }
}

impl Singles for SixteenSingles {
    const WIDTH: usize = 16;

    intrinsics! {
        fn splat(value: f32) -> Self { Self(_mm512_set1_ps(value)) }
        fn load(from: &[f32]) -> Self { Self(_mm512_loadu_ps(from[..16].as_ptr())) }
        fn store(self, to: &mut [f32]) -> () {
            _mm512_mask_storeu_ps(to.as_mut_ptr(), ((1u32 << to.len().min(16)) - 1) as __mmask16, self.0)
        }
        fn mul_add(self, factor: Self, term: Self) -> Self { Self(_mm512_fmadd_ps(self.0, factor.0, term.0)) }
        fn double_inverse_sqrt(self) -> Self {
            let y = Self(_mm512_rsqrt14_ps(self.0));
            let e = Self(_mm512_fnmadd_ps((self * y).0, y.0, _mm512_set1_ps(1.0)));
            y.mul_add(e, y + y)
        }
    }
}
