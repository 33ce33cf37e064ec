//! OBJ, and the health check and repair of whatever mesh it gives.
#![no_main]

use h2se_fuzz::{encodings, is_marked, mesh, meshes, start};
use libfuzzer_sys::{Corpus, fuzz_target};

fn seeds() -> Vec<Vec<u8>> {
    let solid =
        "o a\nv 0 0 0\nv 1 0 0\nv 0 1 0\nv 0 0 1\nf 1 3 2\nf 1 2 4\ng b\nf 2 3 4\nf 1 4 3\n";
    let notched = "v 0 0 0\nv 4 0 0\nv 4 4 0\nv 2 1 0\nv 0 4 0\nv 2 0 0\nv 2 -1 1\nv 1 1 -1\n\
                   f 1 2 3 4 5\nf 1 6 7\nf 6 2 7\nf 7 8 3\n";
    [meshes("# note"), encodings(solid), vec![notched.into()]].concat()
}

fn run(bytes: &[u8]) -> Corpus {
    if is_marked(bytes) {
        return Corpus::Reject;
    }
    mesh("input.obj", bytes, |mesh| {
        let health = mesh.check();
        assert!(
            health.parts <= health.faces && health.problems.iter().all(|p| !p.message.is_empty())
        );
        if let Ok(repaired) = health.repaired() {
            let map = repaired.row_map();
            let unknowns = map.kept().map_or(map.rows(), <[usize]>::len);
            assert_eq!(repaired.mesh().face_count(), unknowns);
            assert!(repaired.mesh().areas().iter().all(|area| area.is_normal()));
        }
    })
}

fuzz_target!(init: start(seeds), |bytes: &[u8]| -> Corpus { run(bytes) });
