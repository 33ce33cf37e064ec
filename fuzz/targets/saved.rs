//! Saved solvers, and a solve with whatever loads.
//!
//! Checksums would stop nearly every mutation, so they are made right. An input that starts like a
//! file keeps its own frame. Any other is a list of sections between marks, each a tag and its
//! content, and is framed here: so a section can grow or shrink.
#![no_main]

use h2se::geometry::Mesh;
use h2se::kernel::{Helmholtz, Hypersingular, Laplace, Profile, Radial};
use h2se::{Complex64, Method, Options, Result, SavedSolver, Scalar, Solver};
use h2se_fuzz::{split, start};
use libfuzzer_sys::fuzz_target;
use std::ops::Range;

const START: &[u8] = b"\x89H2SE\r\n\x1a\x01\0\0\0";
const MARK: &[u8] = b"@@@@";
const FILE: &str = "input.h2se";

/// Where the content of each section lies, as far as the frame is whole.
fn contents(file: &[u8]) -> Vec<Range<usize>> {
    let (mut ranges, mut at) = (Vec::new(), START.len());
    while let Some(head) = file.get(at..at + 20) {
        let length = u64::from_le_bytes(head[4..12].try_into().unwrap()) as usize;
        if length > file.len() - at - 20 {
            break;
        }
        ranges.push(at + 16..at + 16 + length);
        at += 20 + length;
    }
    ranges
}

fn file_of(input: &[u8]) -> Vec<u8> {
    let mut file = input.to_vec();
    if input.first() != START.first() {
        file = START.to_vec();
        for (tag, content) in split(input, MARK).iter().filter_map(|s| s.split_at_checked(4)) {
            let length = (content.len() as u64).to_le_bytes();
            file.extend([tag, &length, &[0; 4], content, &[0; 4]].concat());
        }
    }
    for content in contents(&file) {
        for part in [content.start - 16..content.start - 4, content] {
            let checksum = crc32fast::hash(&file[part.clone()]);
            file[part.end..][..4].copy_from_slice(&checksum.to_le_bytes());
        }
    }
    file
}

fn seeds() -> Vec<Vec<u8>> {
    fn bytes_of<T: Scalar>(solver: Result<Solver<T>>, origin: Option<&Mesh>) -> Vec<u8> {
        let solver = solver.unwrap();
        let kept = Vec::from_iter(1..=solver.matrix().size());
        match origin {
            Some(mesh) => solver.save_with_sites(FILE, mesh, Some(&kept)).unwrap(),
            None => solver.save(FILE).unwrap(),
        }
        std::fs::read(FILE).unwrap()
    }
    let small = |method, leaf_size, low_memory| {
        let mut options = Options::with_method(method);
        options.compression.tolerance = 1e-2;
        options.compression.leaf_size = Some(leaf_size);
        options.compression.low_memory = low_memory;
        options
    };
    let line = Vec::from_iter((0..24).map(|i| [f64::from(i), 0.0, 0.0]));
    let radial = || Radial::new(&line, Profile::Matern32, 9.0).unwrap().with_nugget(1.0).unwrap();
    let (plate, cube) = (Mesh::plate(2).unwrap(), Mesh::cube(1).unwrap());
    let (charges, rings) = (Laplace::new(&plate).unwrap(), Hypersingular::new(&cube).unwrap());
    let waves = Helmholtz::new(&plate, 1.0).unwrap();
    let files = [
        bytes_of(Solver::build(&line, radial(), &small(Method::MultilevelDirect, 3, false)), None),
        bytes_of(Solver::build(&line, radial(), &small(Method::Multilevel, 6, true)), None),
        bytes_of(Solver::build(&line, radial(), &small(Method::SvdSe, 4, false)), None),
        bytes_of(Solver::build(&plate, charges, &small(Method::Direct, 2, false)), Some(&cube)),
        bytes_of(Solver::build(&cube, rings, &small(Method::Multilevel, 3, true)), None),
        bytes_of(Solver::build(&plate, waves, &small(Method::Multilevel, 2, false)), None),
    ];
    let unframed = |file: &Vec<u8>| {
        let section = |at: Range<usize>| [&file[at.start - 16..][..4], &file[at]].concat();
        Vec::from_iter(contents(file).into_iter().map(section)).join(MARK)
    };
    files.iter().map(unframed).chain([files[3].clone()]).collect()
}

/// Solves by the stored method, and by `other` on the stored matrix.
fn solve<T: Scalar>(saved: &SavedSolver, other: Method) -> Result<()> {
    for mut options in [saved.options(), Options::with_method(other)] {
        // A file may rightly ask for any amount of iteration.
        options.max_iterations = options.max_iterations.min(8);
        options.schur_steps = options.schur_steps.map(|steps| steps.min(4));
        let solver = saved.load::<T>(&options)?;
        let b = Vec::from_iter((0..saved.size()).map(|i| T::from_parts((i as f64).cos(), 0.0)));
        for solution in [solver.solve(&b), solver.solve_adjoint(&b)].into_iter().flatten() {
            assert!(solution.x.iter().all(|x| x.modulus().is_finite()));
        }
    }
    Ok(())
}

fn run(input: &[u8]) -> Result<()> {
    std::fs::write(FILE, file_of(input)).unwrap();
    let saved = SavedSolver::open(FILE)?;
    let methods = Vec::from_iter(Method::all());
    let other = methods[crc32fast::hash(input) as usize % methods.len()];
    if saved.is_complex() { solve::<Complex64>(&saved, other) } else { solve::<f64>(&saved, other) }
}

fuzz_target!(init: start(seeds), |input: &[u8]| drop(run(input)));
