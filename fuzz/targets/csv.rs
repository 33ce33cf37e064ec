//! CSV, with each separator and encoding.
#![no_main]

use h2se_fuzz::{encodings, is_marked, start, table};
use libfuzzer_sys::{Corpus, fuzz_target};

fn seeds() -> Vec<Vec<u8>> {
    ["title\nx;y\n1,5;\"2\"\n-3;4e1\n", "(1+2j),3.5\n4 - 5e-1i,6\n", "# a\n1\t2.0D-3\r\n3 4\r\n"]
        .map(encodings)
        .concat()
}

fn run(bytes: &[u8]) -> Corpus {
    if is_marked(bytes) { Corpus::Reject } else { table("input.csv", bytes) }
}

fuzz_target!(init: start(seeds), |bytes: &[u8]| -> Corpus { run(bytes) });
