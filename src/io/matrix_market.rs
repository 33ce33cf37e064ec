//! Matrix Market: dense arrays and lists of coordinates, with any of its symmetries.

use super::fault::{Parsed, refuse};
use super::number::real;
use super::output::{Output, write_atomically, write_real};
use super::scanner::{Scanner, scan};
use super::table::{Table, View};
use super::text::{Words, is, is_any, quote};
use crate::sparse::Csc;
use crate::{Result, Scalar};
use std::io::{self, Write};
use std::path::Path;

struct Banner {
    coordinate: bool,
    /// The numbers in each entry: none in a pattern, two if complex.
    parts: usize,
    /// The factors that turn the parts of an entry into those of its mirror image.
    mirror: Option<[f64; 2]>,
}

const SKEW: Option<[f64; 2]> = Some([-1.0, -1.0]);

fn banner(scanner: &mut Scanner) -> Parsed<Banner> {
    scanner.keyword("%%MatrixMarket")?;
    let mut line = scanner.rest_of_line()?;
    let mut choice = |options: &str| match line.expect(&format!("one of `{options}`"))? {
        word if is_any(word, options) => Ok(word),
        word => refuse!("expected one of `{options}`, found {}", quote(word)),
    };
    choice("matrix")?;
    let coordinate = is(choice("array coordinate")?, "coordinate");
    let parts = match choice("real double integer unsigned-integer complex pattern")? {
        word if is(word, "complex") => 2,
        word if is(word, "pattern") && coordinate => 0,
        _ => 1,
    };
    let mirror = match choice("general symmetric skew-symmetric hermitian")? {
        word if is(word, "general") => None,
        word if is(word, "symmetric") => Some([1.0, 1.0]),
        word if is(word, "hermitian") => Some([1.0, -1.0]),
        _ => SKEW,
    };
    Ok(Banner { coordinate, parts, mirror })
}

/// The next line that is not a comment.
fn data_line<'a>(scanner: &mut Scanner<'a>) -> Parsed<Option<Words<'a>>> {
    loop {
        match scanner.line()? {
            Some(Words([b'%', ..])) => {}
            line => return Ok(line),
        }
    }
}

pub(super) fn parse(bytes: &[u8]) -> Parsed<Table> {
    scan(bytes, |scanner| {
        let banner = banner(scanner)?;
        let Some(mut sizes) = data_line(scanner)? else { refuse!("the sizes are missing") };
        let (rows, columns) = (sizes.natural()?, sizes.natural()?);
        if banner.mirror.is_some() && rows != columns {
            refuse!("a matrix with a symmetry must be square, not {rows} by {columns}");
        }
        let below = usize::from(banner.mirror == SKEW);
        let count = match banner.mirror {
            _ if banner.coordinate => sizes.natural()?,
            None => rows.saturating_mul(columns),
            Some(_) => rows.saturating_mul((rows + 1).saturating_sub(2 * below)) / 2,
        };
        sizes.finish()?;
        scanner.claim(count, 1, "entries")?;
        let mut table = Table::zeros(rows, columns, banner.parts == 2)?;
        let top = |column| if banner.mirror.is_some() { column + below } else { 0 };
        let mut places = (0..columns).flat_map(|j| (top(j)..rows).map(move |i| (i, j)));
        let mut triangle = None;
        for found in 0..count {
            let Some(mut line) = data_line(scanner)? else {
                refuse!("the header claims {count} entries, but the file holds {found}");
            };
            let (row, column) = match banner.coordinate {
                true => (index(&mut line, rows)?, index(&mut line, columns)?),
                false => places.next().unwrap_or_default(),
            };
            let mut value = [1.0, 0.0];
            for part in &mut value[..banner.parts] {
                *part = real(line.expect("a value")?)?;
            }
            line.finish()?;
            store(table.entry_mut(row, column), value)?;
            if let Some([re, im]) = banner.mirror.filter(|_| row != column) {
                if *triangle.get_or_insert(row > column) != (row > column) {
                    refuse!("a matrix with a symmetry lists one triangle, and this has both");
                }
                store(table.entry_mut(column, row), [re * value[0], im * value[1]])?;
            }
        }
        if data_line(scanner)?.is_some() {
            refuse!("the header claims {count} entries, but the file holds more");
        }
        Ok(table)
    })
}

fn index(line: &mut Words, size: usize) -> Parsed<usize> {
    match line.natural()? {
        index if (1..=size).contains(&index) => Ok(index - 1),
        index => refuse!("the index {index} is not between 1 and {size}"),
    }
}

/// Repeated coordinates add up. The first is assigned, to keep the sign of a zero.
fn store(entry: &mut [f64], value: [f64; 2]) -> Parsed<()> {
    for (part, value) in entry.iter_mut().zip(value) {
        *part = if *part == 0.0 { value } else { *part + value };
        if !part.is_finite() {
            refuse!("the sum of the repeated entries is not finite");
        }
    }
    Ok(())
}

fn write_banner(out: &mut Output, layout: &str, complex: bool) -> io::Result<()> {
    let field = if complex { "complex" } else { "real" };
    writeln!(out, "%%MatrixMarket matrix {layout} {field} general")
}

fn write_value(out: &mut Output, (re, im): (f64, f64), complex: bool) -> io::Result<()> {
    write_real(out, re)?;
    if complex {
        out.write_all(b" ")?;
        write_real(out, im)?;
    }
    out.write_all(b"\n")
}

pub(super) fn write_array(out: &mut Output, view: View) -> io::Result<()> {
    write_banner(out, "array", view.complex)?;
    writeln!(out, "{} {}", view.rows, view.columns)?;
    view.entries().try_for_each(|entry| write_value(out, entry, view.complex))
}

/// Writes a sparse matrix as Matrix Market coordinates, with every digit that its values need.
///
/// Fails, and leaves any existing file as it was, if the system cannot write the file.
pub fn write_matrix_market<T: Scalar>(path: impl AsRef<Path>, matrix: &Csc<T>) -> Result<()> {
    write_atomically(path.as_ref(), |out| {
        write_banner(out, "coordinate", T::IS_COMPLEX)?;
        writeln!(out, "{} {} {}", matrix.size(), matrix.size(), matrix.values().len())?;
        let mut digits = itoa::Buffer::new();
        for column in 0..matrix.size() {
            let label = format!(" {} ", column + 1);
            for (row, value) in matrix.column(column) {
                out.write_all(digits.format(row + 1).as_bytes())?;
                out.write_all(label.as_bytes())?;
                write_value(out, (value.real(), value.imag()), T::IS_COMPLEX)?;
            }
        }
        Ok(())
    })
}
