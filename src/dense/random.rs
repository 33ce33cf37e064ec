//! Seeded random numbers (SplitMix64). The sequence is fixed here so that no update of a
//! dependency changes the bits of an answer.

use super::Field;

pub(crate) struct Random(u64);

impl Random {
    pub fn new(seed: u64) -> Self {
        Self(Self(seed).bits())
    }

    fn bits(&mut self) -> u64 {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (self.0 ^ (self.0 >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let mixed = (mixed ^ (mixed >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        mixed ^ (mixed >> 31)
    }

    /// Uniform on [0, 1).
    pub fn unit(&mut self) -> f64 {
        (self.bits() >> 11) as f64 / (1u64 << 53) as f64
    }

    /// A value whose parts are uniform on [-1, 1).
    pub fn next<F: Field>(&mut self) -> F {
        let mut part = |used: bool| if used { 2.0 * self.unit() - 1.0 } else { 0.0 };
        F::from_parts(part(true), part(F::IS_COMPLEX))
    }

    pub fn vector<F: Field>(&mut self, length: usize) -> Vec<F> {
        (0..length).map(|_| self.next()).collect()
    }
}
