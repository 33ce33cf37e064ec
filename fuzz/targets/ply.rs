//! PLY, as text and binary.
#![no_main]

use h2se_fuzz::{mesh, meshes, start};
use libfuzzer_sys::{Corpus, fuzz_target};

fn seeds() -> Vec<Vec<u8>> {
    let strips = "ply\nformat ascii 1.0\nelement vertex 4\nproperty float x\nproperty float y\n\
                  property float z\nelement tristrips 1\nproperty list int int vertex_indices\n\
                  end_header\n0 0 0\n1 0 0\n0 1 0\n1 1 0\n8 0 1 2 3 -1 0 1 3\n";
    [meshes("ply"), vec![strips.into()]].concat()
}

fn run(bytes: &[u8]) -> Corpus {
    if bytes.starts_with(b"ply") { mesh("input.ply", bytes, |_| ()) } else { Corpus::Reject }
}

fuzz_target!(init: start(seeds), |bytes: &[u8]| -> Corpus { run(bytes) });
