//! Telling the format of a mesh file from its content, and reading it.

use super::fault::{Parsed, refuse};
use super::number::try_real;
use super::scanner::Scanner;
use super::source::{extension, read_bytes};
use super::text::{begins, decode, is, is_text};
use super::{gmsh, obj, stl};
use crate::Result;
use crate::geometry::Mesh;
use std::path::Path;

/// Reads a surface from a Gmsh, STL, OBJ, PLY, VTK, FastCap or FasterCap file.
///
/// The content decides the format. Each face of the file is one face of the mesh, in the file's
/// order, and nothing is welded or repaired. A file with only volume cells gives their boundary.
///
/// Fails if the file cannot be read, has no surface, or is malformed, ambiguous or beyond the
/// limits in `docs/formats.md`.
pub fn read_mesh(path: impl AsRef<Path>) -> Result<Mesh> {
    read_mesh_with_warnings(path).map(|(mesh, _)| mesh)
}

/// Like [`read_mesh`], and also says what was left out or could be read another way.
pub fn read_mesh_with_warnings(path: impl AsRef<Path>) -> Result<(Mesh, Vec<String>)> {
    let path = path.as_ref();
    parse(&read_bytes(path)?, &extension(path)).map_err(|fault| fault.in_file(path))
}

fn parse(bytes: &[u8], extension: &str) -> Parsed<(Mesh, Vec<String>)> {
    if stl::has_binary_size(bytes) && !bytes.starts_with(b"$MeshFormat") {
        return stl::parse_binary(bytes)?.finish();
    }
    let text = decode(bytes)?;
    let Some(first) = Scanner::new(&text).word() else { refuse!("the file is empty") };
    let surface = if begins(first, "$") {
        gmsh::parse(&text)
    } else if !is_text(&text) && (extension == "stl" || begins(first, "solid")) {
        stl::parse_binary(bytes)
    } else if is(first, "solid") || extension == "stl" {
        stl::parse_text(&text)
    } else {
        let mut scanner = Scanner::new(&text);
        loop {
            let Some(mut line) = scanner.line()? else { refuse!("the format is not known") };
            if line.next().is_some_and(|word| is(word, "v"))
                && line.next().and_then(try_real).is_some()
            {
                break obj::parse(&text);
            }
        }
    };
    surface?.finish()
}
