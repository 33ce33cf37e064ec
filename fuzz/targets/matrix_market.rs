//! Matrix Market arrays and coordinates.
#![no_main]

use h2se_fuzz::{start, table};
use libfuzzer_sys::{Corpus, fuzz_target};

fn seeds() -> Vec<Vec<u8>> {
    let bodies = [
        "array real skew-symmetric\n3 3\n1\n2\n3\n",
        "array complex general\n% note\n2 1\n1 2\n3 4\n",
        "coordinate complex hermitian\n2 2 2\n1 1 1 0\n2 1 3 4\n",
        "coordinate pattern symmetric\n3 3 2\n2 1\n2 1\n",
    ];
    bodies.map(|body| format!("%%MatrixMarket matrix {body}").into()).into()
}

fn run(bytes: &[u8]) -> Corpus {
    if bytes.starts_with(b"%%") { table("input.mtx", bytes) } else { Corpus::Reject }
}

fuzz_target!(init: start(seeds), |bytes: &[u8]| -> Corpus { run(bytes) });
