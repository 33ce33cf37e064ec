//! Saved solvers that are truncated, altered, newer or malformed. The frame is read here as
//! `docs/saved-solvers.md` defines it.

use crate::common::{complex_kernel, random, sheet};
use h2se::geometry::Mesh;
use h2se::kernel::{Hypersingular, Profile, Radial};
use h2se::{Complex64, Error, Method, Options, Result, SavedSolver, Scalar, Solver};
use std::ops::Range;
use tempfile::NamedTempFile;

fn small(method: Method, leaf_size: usize, low_memory: bool) -> Options {
    let mut options = Options::with_method(method);
    (options.compression.leaf_size, options.compression.low_memory) = (Some(leaf_size), low_memory);
    (options.compression.tolerance, options.max_iterations) = (1e-2, 30);
    options
}

fn bytes_of<T: Scalar>(solver: Result<Solver<T>>) -> Vec<u8> {
    let file = NamedTempFile::new().unwrap();
    solver.unwrap().save(&file).unwrap();
    std::fs::read(file).unwrap()
}

fn radial_file(low_memory: bool) -> Vec<u8> {
    let points = crate::radial::cloud(112, 1);
    let kernel = Radial::new(&points, Profile::Matern32, 0.2).unwrap().with_nugget(1.0).unwrap();
    bytes_of(Solver::build(&points, kernel, &small(Method::MultilevelDirect, 14, low_memory)))
}

/// Loads `bytes` and solves with them, by the stored method and by `other`.
fn use_file(bytes: &[u8], other: Method) -> Result<()> {
    fn solve<T: Scalar>(saved: &SavedSolver, other: Method) -> Result<()> {
        for mut options in [saved.options(), Options::with_method(other)] {
            options.max_iterations = 30;
            let (solver, b) = (saved.load::<T>(&options)?, random(saved.size(), 1));
            solver.solve(&b).and(solver.solve_adjoint(&b))?;
        }
        Ok(())
    }
    let file = NamedTempFile::new().unwrap();
    std::fs::write(&file, bytes).unwrap();
    let saved = SavedSolver::open(&file)?;
    if saved.is_complex() { solve::<Complex64>(&saved, other) } else { solve::<f64>(&saved, other) }
}

fn refusal(bytes: &[u8]) -> String {
    match use_file(bytes, Method::Gmres) {
        Err(Error::Format { cause, .. }) => cause,
        other => panic!("{other:?}"),
    }
}

/// Where the content of each section lies.
fn contents(bytes: &[u8]) -> Vec<Range<usize>> {
    let (mut ranges, mut at) = (Vec::new(), 12);
    while at < bytes.len() {
        let length = u64::from_le_bytes(bytes[at + 4..at + 12].try_into().unwrap()) as usize;
        ranges.push(at + 16..at + 16 + length);
        at += 20 + length;
    }
    ranges
}

pub fn section(tag: &[u8], length: u64, content: &[u8]) -> Vec<u8> {
    let head = [tag, &length.to_le_bytes()].concat();
    let [first, second] = [&head[..], content].map(|part| crc32fast::hash(part).to_le_bytes());
    [&head[..], &first, content, &second].concat()
}

#[test]
fn every_truncation_is_called_one() {
    let bytes = radial_file(false);
    for length in (0..200).chain((200..bytes.len()).step_by(101)).chain([bytes.len() - 1]) {
        assert!(refusal(&bytes[..length]).contains("truncated"), "{length}");
    }
}

#[test]
fn every_changed_bit_is_called_an_alteration() {
    let bytes = radial_file(false);
    for at in (0..8).chain(12..200).chain((200..bytes.len()).rev().step_by(53)) {
        let mut changed = bytes.clone();
        changed[at] ^= 1 << (at % 8);
        assert!(refusal(&changed).contains("altered"), "{at}");
    }
    assert!(refusal(&[&bytes[..], b"\n"].concat()).contains("altered"));
}

#[test]
fn a_newer_file_is_refused_unless_its_additions_are_optional() {
    let bytes = radial_file(false);
    let with = |extra: Vec<u8>| [&bytes[..12], &extra, &bytes[12..]].concat();
    assert!(refusal(&[&bytes[..8], &[3], &bytes[9..]].concat()).contains("newer"));
    assert!(refusal(&with(section(b"MORE", 3, b"abc"))).contains("newer"));
    use_file(&with(section(b"more", 3, b"abc")), Method::Gmres).unwrap();
    assert!(refusal(&with(section(b"more", u64::MAX, b""))).contains("truncated"));
    assert!(refusal(&with(section(b"TREE", 0, b""))).contains("malformed"));
}

#[test]
fn wrong_content_under_a_right_checksum_never_panics() {
    let (points, cube) = (sheet(24), Mesh::cube(2).unwrap());
    let rings = Hypersingular::new(&cube).unwrap();
    let files = [
        radial_file(false),
        radial_file(true),
        bytes_of(Solver::build(&cube, rings, &small(Method::Multilevel, 4, true))),
        bytes_of(Solver::build(
            &points,
            complex_kernel(&points),
            &small(Method::Multilevel, 4, false),
        )),
    ];
    let rounds = std::env::var("H2SE_MUTATIONS").map_or(600, |count| count.parse().unwrap());
    let (methods, mut malformed, mut solved) = (Vec::from_iter(crate::common::methods()), 0, 0);
    for (bytes, seed) in files.iter().zip(0..) {
        let ranges = contents(bytes);
        for draws in random::<f64>(5 * rounds, seed).chunks(5) {
            let draw = |k: usize, count: usize| (draws[k].abs() * count as f64) as usize % count;
            let range = ranges[draw(0, ranges.len() - 1)].clone();
            let mut content = bytes[range.clone()].to_vec();
            let (at, other) = (draw(1, content.len()), draw(2, content.len()));
            match draw(3, 8) {
                0 => content[at] = content[at].wrapping_add(1),
                1 => content[at] = content[at].wrapping_sub(1),
                2 => content[at] ^= 1 << (other % 8),
                3 => content[at] = [0, 0x7f, 0xff][other % 3],
                4 => content.iter_mut().skip(at).take(8).for_each(|byte| *byte = 0),
                5 => content.swap(at, other),
                6 => content.truncate(at),
                _ => content.insert(at, content[other]),
            }
            let changed = section(&bytes[range.start - 16..][..4], content.len() as u64, &content);
            let changed = [&bytes[..range.start - 16], &changed, &bytes[range.end + 4..]].concat();
            match use_file(&changed, methods[draw(4, methods.len())]) {
                Ok(()) => solved += 1,
                Err(error) => {
                    assert!(!error.to_string().contains("altered"), "{error}");
                    assert!(!error.to_string().contains("panicked"), "{error}");
                    malformed += usize::from(error.to_string().contains("malformed"));
                }
            }
        }
    }
    assert!(malformed > rounds && solved > rounds / 4, "{malformed} and {solved}");
}
