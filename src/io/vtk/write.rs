//! Writing VTU files. Arrays are inline base64, which keeps every bit and is still valid XML.

use crate::geometry::{Point, check_points};
use crate::io::output::{Output, write_atomically};
use crate::io::table::View;
use crate::{Error, Resources, Result, Scalar, Sites};
use base64::engine::general_purpose::STANDARD;
use base64::write::EncoderWriter;
use std::io::{self, BufWriter, Write};
use std::path::Path;

/// Named values to show on a mesh or a set of points, one for each face or point.
#[derive(Clone, Copy, Debug)]
pub struct VtuField<'a> {
    name: &'a str,
    values: View<'a>,
}

impl<'a> VtuField<'a> {
    /// A field called `name`. A complex one is written as `name_real` and `name_imag`.
    pub fn new<T: Scalar>(name: &'a str, values: &'a [T]) -> Self {
        Self { name, values: View::new(values, 1) }
    }
}

/// Writes a mesh with fields on its faces, or points with fields on them, as a VTU file. A point
/// with several unknowns is written once for each.
///
/// Fails, and leaves any existing file as it was, unless the points are finite, each field has one
/// finite value for each site, and the system can write the file.
pub fn write_vtu<'a>(
    path: impl AsRef<Path>,
    sites: impl Into<Sites<'a>>,
    fields: &[VtuField],
) -> Result<()> {
    match sites.into() {
        Sites::Faces(mesh) => {
            write(path.as_ref(), mesh.vertices(), &Vec::from_iter(mesh.faces()), "CellData", fields)
        }
        Sites::Points(points) => {
            check_points(points)?;
            write_points(path.as_ref(), points, fields)
        }
        Sites::Supports(supports) => {
            supports.check()?;
            // A few points can stand for any number of unknowns.
            let each = size_of::<Point>() + size_of::<usize>() + size_of::<&[usize]>();
            let bytes = supports.unknowns().saturating_mul(each);
            Resources::default().reserve("writing", bytes, "write the points alone")?;
            write_points(path.as_ref(), &supports.centres(), fields)
        }
    }
}

fn write_points(path: &Path, points: &[Point], fields: &[VtuField]) -> Result<()> {
    let indices = Vec::from_iter(0..points.len());
    write(path, points, &Vec::from_iter(indices.chunks(1)), "PointData", fields)
}

fn write(
    path: &Path,
    points: &[Point],
    cells: &[&[usize]],
    place: &str,
    fields: &[VtuField],
) -> Result<()> {
    for VtuField { name, values } in fields {
        if values.rows != cells.len() {
            let (found, needed) = (values.rows, cells.len());
            let cause = format!("the field `{name}` has {found} values, and needs {needed}");
            return Err(Error::InvalidInput(cause));
        }
        values.check_finite()?;
    }
    write_atomically(path, |out| {
        writeln!(out, r#"<?xml version="1.0"?>"#)?;
        writeln!(
            out,
            r#"<VTKFile type="UnstructuredGrid" version="1.0" byte_order="LittleEndian" header_type="UInt64">"#
        )?;
        writeln!(out, "<UnstructuredGrid>")?;
        writeln!(
            out,
            r#"<Piece NumberOfPoints="{}" NumberOfCells="{}">"#,
            points.len(),
            cells.len()
        )?;
        write_geometry(out, points, cells)?;
        write_fields(out, place, fields)?;
        writeln!(out, "</Piece>\n</UnstructuredGrid>\n</VTKFile>")
    })
}

fn write_geometry(out: &mut Output, points: &[Point], cells: &[&[usize]]) -> io::Result<()> {
    writeln!(out, "<Points>")?;
    let coordinates = points.as_flattened().iter().map(|x| x.to_le_bytes());
    array(out, r#"type="Float64" Name="Points" NumberOfComponents="3""#, coordinates)?;
    writeln!(out, "</Points>\n<Cells>")?;
    let index = |index: usize| (index as i64).to_le_bytes();
    let corners = cells.iter().flat_map(|cell| cell.iter().copied());
    array(out, r#"type="Int64" Name="connectivity""#, corners.map(index))?;
    let ends = cells.iter().scan(0, |end, cell| {
        *end += cell.len();
        Some(*end)
    });
    array(out, r#"type="Int64" Name="offsets""#, ends.map(index))?;
    // VTK's codes for a vertex, a triangle, a quad and a polygon.
    let types = cells.iter().map(|cell| match cell.len() {
        1 => [1],
        3 => [5],
        4 => [9],
        _ => [7],
    });
    array(out, r#"type="UInt8" Name="types""#, types)?;
    writeln!(out, "</Cells>")
}

fn write_fields(out: &mut Output, place: &str, fields: &[VtuField]) -> io::Result<()> {
    let mut arrays = Vec::new();
    for VtuField { name, values } in fields {
        let suffixes: &[&str] = if values.complex { &["_real", "_imag"] } else { &[""] };
        for (part, suffix) in suffixes.iter().enumerate() {
            let parts = values.parts.iter().skip(part).step_by(suffixes.len());
            arrays.push((escape(name) + suffix, parts.map(|x| x.to_le_bytes())));
        }
    }
    let Some((first, _)) = arrays.first() else { return Ok(()) };
    writeln!(out, r#"<{place} Scalars="{first}">"#)?;
    for (name, values) in arrays {
        array(out, &format!(r#"type="Float64" Name="{name}""#), values)?;
    }
    writeln!(out, "</{place}>")
}

fn array<const SIZE: usize>(
    out: &mut Output,
    attributes: &str,
    mut values: impl Iterator<Item = [u8; SIZE]> + Clone,
) -> io::Result<()> {
    writeln!(out, r#"<DataArray {attributes} format="binary">"#)?;
    let mut encoder = BufWriter::new(EncoderWriter::new(&mut *out, &STANDARD));
    encoder.write_all(&((SIZE * values.clone().count()) as u64).to_le_bytes())?;
    values.try_for_each(|value| encoder.write_all(&value))?;
    encoder.into_inner().map_err(io::IntoInnerError::into_error)?.finish()?;
    writeln!(out, "\n</DataArray>")
}

/// `name` as the value of an XML attribute, in ASCII.
fn escape(name: &str) -> String {
    let escape = |character: char| match character {
        _ if character.is_control() || matches!(character, '\u{fffe}' | '\u{ffff}') => " ".into(),
        '<' | '>' | '&' | '"' | '\u{80}'.. => format!("&#{};", u32::from(character)),
        plain => plain.to_string(),
    };
    name.chars().map(escape).collect()
}
