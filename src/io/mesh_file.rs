//! Telling the format of a mesh file from its content, and reading it.

use super::fastcap::{self, Disk, Files, PanelModel};
use super::fault::{Fault, Parsed, refuse};
use super::scanner::{Scanner, lines};
use super::source::{extension, read_bytes};
use super::surface::Surface;
use super::text::{begins, decode, is, is_any, is_text};
use super::{gmsh, obj, ply, stl, vtk};
use crate::Result;
use crate::geometry::Mesh;
use std::borrow::Cow;
use std::path::Path;

enum Format {
    FastCap,
    /// Any format that is one file with one surface, by its parser.
    Plain(fn(&[u8]) -> Parsed<Surface>),
}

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
    parse(&read_bytes(path)?, path, &Disk)
}

/// What a mesh file holds.
pub(crate) enum MeshFile {
    /// A FastCap or FasterCap file, with all that it includes.
    Panels(PanelModel),
    /// A file in any other format, with its warnings.
    Plain(Mesh, Vec<String>),
}

impl MeshFile {
    pub fn read(path: &Path) -> Result<Self> {
        Self::parse(&read_bytes(path)?, path, &Disk)
    }

    fn parse(bytes: &[u8], path: &Path, files: &dyn Files) -> Result<Self> {
        let in_file = |fault: Fault| fault.in_file(path);
        match detect(bytes, &extension(path)).map_err(in_file)? {
            (Format::FastCap, text) => fastcap::parse(&text, path, files).map(Self::Panels),
            (Format::Plain(parse), text) => {
                let (mesh, warnings) = parse(&text).and_then(Surface::finish).map_err(in_file)?;
                Ok(Self::Plain(mesh, warnings))
            }
        }
    }
}

/// Reads `bytes` as the content of `path`. Only a FastCap list opens anything, through `files`.
pub(super) fn parse(bytes: &[u8], path: &Path, files: &dyn Files) -> Result<(Mesh, Vec<String>)> {
    Ok(match MeshFile::parse(bytes, path, files)? {
        MeshFile::Panels(model) => (model.mesh, model.warnings),
        MeshFile::Plain(mesh, warnings) => (mesh, warnings),
    })
}

/// The format, and the bytes for its parser. The extension only picks the parser that explains
/// what is wrong with a file that shows no format.
fn detect<'a>(bytes: &'a [u8], extension: &str) -> Parsed<(Format, Cow<'a, [u8]>)> {
    let binary_stl = (Format::Plain(stl::parse_binary), Cow::Borrowed(bytes));
    if stl::has_binary_size(bytes) && !bytes.starts_with(b"$MeshFormat") {
        return Ok(binary_stl);
    }
    let text = decode(bytes)?;
    let Some(first) = Scanner::new(&text).word() else { refuse!("the file is empty") };
    let format = match first {
        _ if is_any(first, "$MeshFormat $Comments $NOD $Nodes") => Format::Plain(gmsh::parse),
        _ if lines(&text).next().is_some_and(|line| is(line.rest(), "ply")) => {
            Format::Plain(ply::parse)
        }
        [b'#', ..] if vtk::legacy::recognise(&text) => Format::Plain(vtk::legacy::parse),
        [b'<', ..] if !fastcap::recognise(&text) => Format::Plain(vtk::xml::parse),
        [0x1f, 0x8b, ..] | [b'P', b'K', 3, 4, ..] => refuse!("the file is an archive; unpack it"),
        _ if !is_text(&text) && (extension == "stl" || begins(first, "solid")) => {
            return Ok(binary_stl);
        }
        _ if !is_text(&text) => refuse!("{UNKNOWN}: it has zero bytes, and no known binary header"),
        _ if fastcap::recognise(&text) => Format::FastCap,
        _ if is(first, "solid") => Format::Plain(stl::parse_text),
        _ if obj::recognise(&text) => Format::Plain(obj::parse),
        _ => match extension {
            "msh" => Format::Plain(gmsh::parse),
            "obj" => Format::Plain(obj::parse),
            "ply" => Format::Plain(ply::parse),
            "stl" => Format::Plain(stl::parse_text),
            "vtk" => Format::Plain(vtk::legacy::parse),
            "lst" | "qui" => Format::FastCap,
            _ => refuse!("{UNKNOWN}"),
        },
    };
    Ok((format, text))
}

const UNKNOWN: &str = "this is not a Gmsh, STL, OBJ, PLY, VTK, FastCap or FasterCap mesh";
