//! NumPy's `.npy`: a Python dictionary that gives type, order and shape, then the raw numbers.

use super::fault::{Parsed, refuse};
use super::number::{Encoding, Kind, integer, natural};
use super::output::Output;
use super::scanner::Scanner;
use super::table::{Table, View};
use super::text::{quote, trim};
use std::io::{self, Write};

pub(super) const MAGIC: &[u8] = b"\x93NUMPY";

pub(super) fn parse(bytes: &[u8]) -> Parsed<Table> {
    let mut scanner = Scanner::new(bytes);
    scanner.encoding = Encoding::LittleEndian;
    scanner.take(MAGIC.len())?;
    let length = match scanner.take(2)?[0] {
        1 => scanner.count(Kind::Unsigned(2))?,
        2 | 3 => scanner.count(Kind::Unsigned(4))?,
        version => refuse!("version {version} of the NumPy format is not supported"),
    };
    let header = scanner.take(length)?;
    let (kind, encoding, complex) = number_type(value(header, "descr")?)?;
    let by_columns = match value(header, "fortran_order")? {
        order if order.starts_with(b"True") => true,
        order if order.starts_with(b"False") => false,
        order => refuse!("`fortran_order` should be True or False, not {}", quote(order)),
    };
    let (rows, columns) = shape(value(header, "shape")?)?;

    let (data, width) = (scanner.rest(), kind.size() << usize::from(complex));
    if rows.saturating_mul(columns).saturating_mul(width) != data.len() {
        refuse!(
            "the header claims {rows} by {columns} entries of {width} bytes, but {} bytes follow",
            data.len()
        );
    }
    let mut table = Table::zeros(rows, columns, complex)?;
    for (at, entry) in data.chunks_exact(width).enumerate() {
        let (row, column) =
            if by_columns { (at % rows, at / rows) } else { (at / columns, at % columns) };
        for (part, bytes) in table.entry_mut(row, column).iter_mut().zip(entry.chunks(kind.size()))
        {
            *part = kind.real(bytes, encoding);
            if !part.is_finite() {
                refuse!("{part} at row {row}, column {column} (counted from 0) is not finite");
            }
        }
    }
    Ok(table)
}

/// The header from the value of `key` on.
fn value<'a>(header: &'a [u8], key: &str) -> Parsed<&'a [u8]> {
    let after = memchr::memmem::find(header, key.as_bytes())
        .and_then(|at| trim(header.get(at + key.len() + 1..)?).strip_prefix(b":"));
    match after {
        Some(after) => Ok(trim(after)),
        None => refuse!("the NumPy header lacks `{key}`"),
    }
}

/// The type of each part, its byte order, and whether an entry has two parts.
fn number_type(value: &[u8]) -> Parsed<(Kind, Encoding, bool)> {
    let [mark @ (b'\'' | b'"'), rest @ ..] = value else {
        refuse!("arrays of records are not supported; save a plain array of numbers");
    };
    let name = rest.split(|byte| byte == mark).next().unwrap_or(rest);
    let (encoding, code) = match name {
        [b'>', code @ ..] => (Encoding::BigEndian, code),
        [b'<' | b'|' | b'=', code @ ..] | code => (Encoding::LittleEndian, code),
    };
    let kind = match code {
        b"f4" | b"c8" => Kind::Float(4),
        b"f8" | b"c16" => Kind::Float(8),
        b"f2" => Kind::Float(2),
        [b'i', size @ (b'1' | b'2' | b'4' | b'8')] => Kind::Signed(usize::from(size - b'0')),
        [b'u' | b'b', size @ (b'1' | b'2' | b'4' | b'8')] => {
            Kind::Unsigned(usize::from(size - b'0'))
        }
        _ => refuse!("the type {} is not supported; save float64 or complex128", quote(name)),
    };
    Ok((kind, encoding, code[0] == b'c'))
}

fn shape(value: &[u8]) -> Parsed<(usize, usize)> {
    let tuple = value.strip_prefix(b"(").and_then(|rest| rest.get(..memchr::memchr(b')', rest)?));
    let Some(tuple) = tuple else { refuse!("the shape {} is not a tuple", quote(value)) };
    let sizes = tuple.split(|&byte| byte == b',').map(trim).filter(|size| !size.is_empty());
    // Python 2 marked long integers with an L.
    let sizes = sizes.map(|size| natural(integer(size.strip_suffix(b"L").unwrap_or(size))?));
    match sizes.take(3).collect::<Parsed<Vec<_>>>()?[..] {
        [rows] => Ok((rows, 1)),
        [rows, columns] => Ok((rows, columns)),
        _ => refuse!("the array needs one or two dimensions, and its shape is {}", quote(tuple)),
    }
}

pub(super) fn write(out: &mut Output, view: View) -> io::Result<()> {
    let code = if view.complex { "<c16" } else { "<f8" };
    let (order, shape) = match view.columns {
        1 => ("False", format!("({},)", view.rows)),
        columns => ("True", format!("({}, {columns})", view.rows)),
    };
    let header = format!("{{'descr': '{code}', 'fortran_order': {order}, 'shape': {shape}, }}");
    // Padding puts the data at a multiple of 64 bytes, after the 10 that precede the header.
    let padded = (10 + header.len() + 1).next_multiple_of(64) - 10;
    out.write_all(MAGIC)?;
    out.write_all(&[1, 0])?;
    out.write_all(&(padded as u16).to_le_bytes())?;
    writeln!(out, "{header:<0$}", padded - 1)?;
    view.parts.iter().try_for_each(|part| out.write_all(&part.to_le_bytes()))
}
