//! Tables of numbers as spreadsheets and scripts save them.
//!
//! The first row of numbers shows the separator: a semicolon, a tab, a comma or blanks. Rows of
//! words above it are titles and headers. A comma that separates nothing is a decimal comma,
//! unless the file could also be read another way, and then it is refused.

use super::fault::{Fault, Parsed, push, refuse};
use super::limits::ENTRIES;
use super::number::{real, try_real};
use super::output::{Output, write_real};
use super::scanner::scan;
use super::table::{Table, View};
use super::text::{Words, is_any, is_blank, quote, trim, unquote};
use std::io::{self, Write};

/// How programs spell a value that they do not have.
const MISSING: &str = "na n/a null none #n/a #nv #div/0! #value! #num! #ref! #name? #null!";

#[derive(Default)]
struct Reader<'a> {
    /// Row after row.
    entries: Vec<(f64, f64)>,
    columns: usize,
    complex: bool,
    separator: u8,
    /// The last row of words, and its line.
    header: (&'a [u8], usize),
    /// The first lines with a decimal point and with a decimal comma.
    point: Option<usize>,
    comma: Option<usize>,
    /// Whether some comma cannot be a mark of thousands.
    surely_decimal: bool,
    pairs: Pairs,
}

/// Whether rows such as `1,5` are two whole numbers, and not one with a decimal comma.
///
/// A program writes decimals either with a fixed number of places, or with no zero at the end but
/// that of `1,0`. Rows that fit neither habit are columns.
#[derive(Default)]
struct Pairs {
    /// Whether some row cannot be one number at all.
    has_other: bool,
    /// The number of digits after the first row's comma, and whether another row differs.
    places: Option<usize>,
    places_vary: bool,
    has_padding: bool,
}

impl Pairs {
    fn note(&mut self, row: &[u8]) {
        match around_comma(row) {
            Some((whole, fraction @ [b'0'..=b'9', ..]))
                if whole.iter().all(u8::is_ascii_digit) && !row.contains(&b'.') =>
            {
                // An exponent may follow.
                let places = fraction.iter().take_while(|byte| byte.is_ascii_digit()).count();
                self.places_vary |= *self.places.get_or_insert(places) != places;
                self.has_padding |= places > 1 && fraction[places - 1] == b'0';
            }
            _ => self.has_other = true,
        }
    }

    fn are_columns(&self) -> bool {
        self.has_other || self.places_vary && self.has_padding
    }
}

pub(super) fn parse(bytes: &[u8]) -> Parsed<Table> {
    let (mut reader, mut first) = (Reader::default(), 0);
    scan(bytes, |scanner| {
        while let Some(line) = scanner.line()? {
            let (line, number) = (line.rest(), scanner.line_number());
            if is_comment(line) || is_empty_row(line) {
                continue;
            }
            if reader.columns == 0 {
                if reader.take_header(line, number)? {
                    continue;
                }
                reader.check_header(line)?;
                first = number;
            }
            reader.row(line, number)?;
        }
        Ok(())
    })?;
    if reader.columns == 0 {
        refuse!("the file has no rows of numbers");
    }
    reader.check_commas(first)?;
    let mut table =
        Table::zeros(reader.entries.len() / reader.columns, reader.columns, reader.complex)?;
    for (row, entries) in reader.entries.chunks(reader.columns).enumerate() {
        for (column, &(re, im)) in entries.iter().enumerate() {
            let entry = table.entry_mut(row, column);
            entry.copy_from_slice(&[re, im][..entry.len()]);
        }
    }
    Ok(table)
}

/// A lone `""` is not an empty row: it is how one column spells a missing value.
fn is_empty_row(line: &[u8]) -> bool {
    line != b"\"\"" && line.iter().all(|&byte| is_blank(byte) || b",;\"".contains(&byte))
}

fn is_comment(line: &[u8]) -> bool {
    let first_cell = || line.split(|&byte| is_blank(byte) || b",;".contains(&byte)).next();
    matches!(line, [b'#' | b'%', ..]) && !first_cell().is_some_and(|cell| is_any(cell, MISSING))
}

/// The pieces of a line between those separators that are outside quotes.
fn pieces(line: &[u8], separator: u8) -> impl Iterator<Item = &[u8]> {
    let mut quoted = false;
    line.split(move |&byte| {
        quoted ^= byte == b'"';
        !quoted && (byte == separator || separator == b' ' && is_blank(byte))
    })
}

fn cells(line: &[u8], separator: u8) -> impl Iterator<Item = &[u8]> {
    let end = line.iter().rposition(|&byte| byte != separator && !is_blank(byte));
    let pieces = pieces(&line[..end.map_or(0, |last| last + 1)], separator);
    // Runs of blanks align columns; a row that really lacks a value comes out too short.
    pieces.filter(move |piece| !(is_blank(separator) && piece.is_empty())).map(unquote)
}

fn separator_of(line: &[u8]) -> u8 {
    let has = |separator| pieces(line, separator).nth(1).is_some();
    // As in `1,5 2,5`, but not `1, 5` or `1 + 2j,3`.
    let stands_alone = |word: &[u8]| {
        matches!(word, [b'0'..=b'9' | b'-' | b'+' | b'.', .., b'0'..=b'9'] | [b'0'..=b'9'])
    };
    let blanks_separate = has(b' ') && Words(line).all(stands_alone);
    match () {
        () if has(b';') => b';',
        () if has(b',') && !blanks_separate => b',',
        () if has(b'\t') => b'\t',
        () => b' ',
    }
}

/// Whether a cell is meant as a number, be it mistyped or missing.
fn is_numeric(cell: &[u8]) -> bool {
    let has_word = cell.windows(3).any(|run| run.iter().all(u8::is_ascii_alphabetic));
    let body = cell.iter().position(|byte| !b"+-.(".contains(byte));
    let starts_with_digit = body.is_some_and(|at| cell[at].is_ascii_digit());
    let real_part = cell.split(|byte| b"(+-".contains(byte)).find(|part| !part.is_empty());
    (starts_with_digit && !has_word)
        || try_real(cell).or_else(|| try_real(real_part?).filter(|x| !x.is_finite())).is_some()
        || is_any(cell, MISSING)
}

impl<'a> Reader<'a> {
    /// Notes the separator, and says whether the line is a title or a header.
    fn take_header(&mut self, line: &'a [u8], number: usize) -> Parsed<bool> {
        self.separator = separator_of(line);
        let cells = || cells(line, self.separator);
        let numbers = cells().filter(|cell| is_numeric(cell)).count();
        // Blanks also separate the words of a title, which may mention a number: `Run 5 of 7`.
        let is_title = self.separator == b' '
            && cells().next().is_some_and(|cell| !is_numeric(cell))
            && 2 * numbers <= cells().count();
        if (numbers > 0 && !is_title) || unquote(line).is_empty() {
            return Ok(false);
        }
        if cells().next().is_some_and(<[u8]>::is_empty) {
            refuse!(
                "the first column has no heading, so it may hold row numbers and not data; \
                 remove the column or name it"
            );
        }
        self.header = (line, number);
        Ok(true)
    }

    /// Checks, given the first row of numbers, that the header hides no row and no column.
    fn check_header(&self, row: &[u8]) -> Parsed<()> {
        let (header, line) = self.header;
        let (headings, values) =
            (cells(header, self.separator).count(), cells(row, self.separator).count());
        if headings > values && pieces(row, self.separator).count() == headings {
            refuse!("column {}: the value is missing", values + 1);
        }
        let text = String::from_utf8_lossy(header);
        let is_decimal = |run: &[u8]| matches!(run, [b'0'..=b'9', b'.' | b',', b'0'..=b'9']);
        let has_value = header.windows(3).any(is_decimal)
            || !text.contains(char::is_alphabetic) && text.contains(char::is_numeric);
        if values == 1 && Words(header).count() <= 2 && has_value {
            let cause =
                format!("{} may be a title or a value; begin a title with `#`", quote(header));
            return Err(Fault::new(cause).on_line(line));
        }
        Ok(())
    }

    fn row(&mut self, line: &[u8], number: usize) -> Parsed<()> {
        let start = self.entries.len();
        for (column, cell) in cells(line, self.separator).enumerate() {
            let entry = self
                .entry(cell, number)
                .map_err(|fault| fault.within(format_args!("column {}", column + 1)))?;
            push(&mut self.entries, entry)?;
        }
        let count = ENTRIES.check(self.entries.len())? - start;
        if self.columns == 0 {
            self.columns = count;
        } else if count != self.columns {
            refuse!(
                "the row has {count} values, and those above it have {}; \
                 if commas mark decimals, end each value with a semicolon",
                self.columns
            );
        }
        if !self.pairs.are_columns() {
            self.pairs.note(line);
        }
        Ok(())
    }

    /// A real number, or a complex one as Python and MATLAB write it.
    fn entry(&mut self, cell: &[u8], line: usize) -> Parsed<(f64, f64)> {
        if cell.is_empty() {
            refuse!("the value is missing");
        }
        if cell.contains(&b'.') {
            self.point.get_or_insert(line);
        }
        let mut respelled = Vec::new();
        let mut text = cell;
        if let Some((whole, fraction)) = around_comma(cell) {
            self.comma.get_or_insert(line);
            self.surely_decimal |=
                fraction.len() != 3 || whole.len() > 3 || whole.starts_with(b"0");
            respelled.extend(cell.iter().map(|&byte| if byte == b',' { b'.' } else { byte }));
            text = &respelled;
        }
        if let (Some(point), Some(comma)) = (self.point, self.comma) {
            refuse!(
                "{} is ambiguous: line {point} has a point in a number and line {comma} a comma, \
                 so one of them may mark thousands",
                quote(cell)
            );
        }
        if let [b'(', inner @ .., b')'] = text {
            // Accountants write a negative number so; only complex numbers are unwrapped.
            text = if trim(inner).ends_with(b"j") { trim(inner) } else { text };
        }
        let [body @ .., b'j' | b'i' | b'J' | b'I'] = text else { return Ok((real(text)?, 0.0)) };
        self.complex = true;
        let body: Vec<u8> = body.iter().copied().filter(|&byte| !is_blank(byte)).collect();
        let starts_part = |pair: &[u8]| b"+-".contains(&pair[1]) && !b"eEdD+".contains(&pair[0]);
        match body.windows(2).rposition(starts_part) {
            None => Ok((0.0, real(&body)?)),
            Some(last) => {
                let (re, im) = body.split_at(last + 1);
                Ok((real(re)?, real(im.strip_prefix(b"+").unwrap_or(im))?))
            }
        }
    }

    /// Refuses a file whose commas have two readings. `first` is its first row of numbers.
    fn check_commas(&self, first: usize) -> Parsed<()> {
        // A comma and a space may be prose, as in `Charge, pC`.
        let names_two = cells(self.header.0, b',').count() == 2
            && !self.header.0.windows(2).any(|pair| pair == b", ");
        let (line, cause) = match self.comma {
            Some(line) if self.separator != b';' && !self.surely_decimal => {
                (line, "the commas may mark decimals or thousands; write decimal points")
            }
            None if self.columns == 2 && !self.pairs.are_columns() && !names_two => (
                first,
                "the rows may be two whole numbers, or one number with a decimal comma; \
                 write decimal points, or add a header that names both columns",
            ),
            _ => return Ok(()),
        };
        Err(Fault::new(format!("ambiguous: {cause}")).on_line(line))
    }
}

/// What precedes the first comma, without its sign, and what follows it.
fn around_comma(text: &[u8]) -> Option<(&[u8], &[u8])> {
    let at = memchr::memchr(b',', text)?;
    let sign = usize::from(matches!(text[0], b'-' | b'+'));
    Some((&text[sign..at], &text[at + 1..]))
}

/// Writes complex numbers as `1.0-2.5j`, which NumPy reads.
pub(super) fn write(out: &mut Output, view: View) -> io::Result<()> {
    for row in 0..view.rows {
        for column in 0..view.columns {
            let (re, im) = view.entry(row + column * view.rows);
            write_real(out, re)?;
            if view.complex {
                out.write_all(if im.is_sign_negative() { b"-" } else { b"+" })?;
                write_real(out, im.abs())?;
                out.write_all(b"j")?;
            }
            out.write_all(if column + 1 == view.columns { b"\n" } else { b"," })?;
        }
    }
    Ok(())
}
