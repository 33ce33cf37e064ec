//! Seeded choices for the property tests, and the loop over their cases.

use crate::common::random;
use std::panic::{AssertUnwindSafe, catch_unwind};

/// The choices of one case.
pub struct Dice {
    pub seed: u64,
    numbers: std::vec::IntoIter<f64>,
}

impl Dice {
    pub fn new(seed: u64) -> Self {
        let numbers = random(20_000, seed.wrapping_mul(0x9e37_79b9_7f4a_7c15));
        Self { seed, numbers: numbers.into_iter() }
    }

    /// A number between 0 and 1.
    pub fn unit(&mut self) -> f64 {
        0.5 + 0.5 * self.numbers.next().unwrap()
    }

    /// A number between two positive ones, with an evenly spread logarithm.
    pub fn between(&mut self, low: f64, high: f64) -> f64 {
        low * (high / low).powf(self.unit())
    }

    pub fn below(&mut self, count: usize) -> usize {
        (self.unit() * count as f64) as usize
    }

    pub fn one_in(&mut self, count: usize) -> bool {
        self.below(count) == 0
    }

    pub fn pick<V: Copy>(&mut self, values: &[V]) -> V {
        values[self.below(values.len())]
    }
}

/// The number in the environment variable `name`, or else `default`.
pub fn count_from(name: &str, default: u64) -> u64 {
    std::env::var(name).map_or(default, |count| count.parse().unwrap())
}

/// The number of small cases of each test. Large ones are a fixed part of it.
pub fn case_count() -> u64 {
    count_from("H2SE_CASES", 150)
}

/// The result of each case. If some panic, the rest still run, and the failure names all their seeds.
pub fn run_cases<R>(seeds: std::ops::Range<u64>, case: impl Fn(&mut Dice) -> R) -> Vec<R> {
    assert!(!seeds.is_empty(), "there is no case to run");
    let mut results = Vec::new();
    let mut failed = Vec::new();
    for seed in seeds {
        match catch_unwind(AssertUnwindSafe(|| case(&mut Dice::new(seed)))) {
            Ok(result) => results.push(result),
            Err(_) => failed.push(seed),
        }
    }
    assert!(failed.is_empty(), "the cases with the seeds {failed:?} failed");
    results
}
