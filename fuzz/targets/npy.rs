//! NumPy arrays.
#![no_main]

use h2se_fuzz::{samples::npy, start, table};
use libfuzzer_sys::{Corpus, fuzz_target};

fn seeds() -> Vec<Vec<u8>> {
    vec![
        npy("<c16", "False", "(2, 1)", "{d 1 2 3 4}"),
        npy(">i4", "True", "(3,)", "{i 1 2 3}"),
        npy("<f4", "True", "(2, 2)", "{f 1 2 3 4}"),
        npy("<f2", "False", "(2L,)", "{b 1 60 0 3}"),
    ]
}

fn run(bytes: &[u8]) -> Corpus {
    if bytes.starts_with(b"\x93NUMPY") { table("input.npy", bytes) } else { Corpus::Reject }
}

fuzz_target!(init: start(seeds), |bytes: &[u8]| -> Corpus { run(bytes) });
