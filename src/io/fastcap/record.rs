//! One line of a FastCap or FasterCap file.

use crate::geometry::Point;
use crate::io::fault::{Parsed, refuse};
use crate::io::number::{real, try_real};
use crate::io::scanner::lines;
use crate::io::text::{self, Words, is_any, quote};
use num_complex::Complex64;

pub(super) enum Record<'a> {
    /// `Q` or `T`, with the name of its conductor.
    Panel(&'a [u8], Panel),
    /// `C` or `D`, with the name of its file.
    Include(&'a [u8], Include),
    /// `N old new`.
    Rename(String, String),
    /// `G name`.
    Group(String),
    /// `File name`.
    Section(String),
    End,
}

pub(super) struct Panel {
    pub corners: [Point; 4],
    pub count: usize,
    pub reference: Option<Point>,
    /// Whether numbers follow that are neither corners nor a reference point.
    pub has_spare_numbers: bool,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Include {
    pub offset: Point,
    /// For an interface, the permittivity on the side of the reference point.
    pub outer: Complex64,
    /// For an interface, the other permittivity and the reference point.
    pub interface: Option<(Complex64, Point)>,
    /// Whether a `+` keeps the next line in the same group.
    pub chained: bool,
    /// Whether a number or a sign is among the words that follow its last field.
    pub has_spare_field: bool,
}

impl Include {
    /// Fails unless its permittivities are positive.
    pub fn check(&self) -> Parsed<()> {
        let inner = self.interface.map(|(inner, _)| inner);
        match inner.into_iter().chain([self.outer]).find(|medium| medium.re <= 0.0) {
            Some(wrong) => refuse!("the permittivity {} is not positive", wrong.re),
            None => Ok(()),
        }
    }

    /// Whether it is a D line that FasterCap passes over: its permittivities are within 0.1% of each
    /// other, or not positive.
    pub fn is_idle(&self) -> bool {
        self.interface.is_some_and(|(inner, _)| {
            self.check().is_err() || (inner - self.outer).norm() < 1e-3 * self.outer.norm()
        })
    }
}

pub(super) fn is_comment(line: &[u8]) -> bool {
    matches!(line, [b'*' | b'%' | b'#', ..])
}

/// Whether a line begins like a record with coordinates, well formed or not.
pub(super) fn has_geometry(mut line: Words) -> bool {
    line.next().is_some_and(|word| is_any(word, "Q T C D B S"))
        && line.next().is_some()
        && line.filter(|word| is_numeric(word)).count() >= 3
}

/// A PATRAN packet begins with nine whole numbers, the first of which is 25 or 26 in a header.
pub(super) fn is_patran(line: Words) -> bool {
    let is_whole = |word: &[u8]| word.iter().all(u8::is_ascii_digit);
    line.clone().next().is_some_and(|word| is_any(word, "25 26"))
        && line.clone().count() == 9
        && line.into_iter().all(is_whole)
}

/// Whether decoded text is a FastCap file: after any title, its first lines include a panel or an
/// inclusion. PATRAN files count, so that they are refused by name.
pub(in crate::io) fn recognise(text: &[u8]) -> bool {
    let mut lines = lines(text).filter(|line| !is_comment(line.0)).take(16).peekable();
    lines.peek().cloned().is_some_and(is_patran) || lines.any(has_geometry)
}

pub(super) fn parse(mut line: Words<'_>) -> Parsed<Record<'_>> {
    let keyword = line.expect("a keyword")?;
    let mut name = |what| text::name(line.expect(what)?);
    Ok(match keyword {
        b"Q" | b"q" => Record::Panel(line.expect("a name")?, panel(line, 4)?),
        b"T" | b"t" => Record::Panel(line.expect("a name")?, panel(line, 3)?),
        b"C" | b"c" => Record::Include(line.expect("a file")?, conductor(line)?),
        b"D" | b"d" => Record::Include(line.expect("a file")?, interface(line)?),
        b"N" | b"n" => Record::Rename(name("the old name")?, name("the new name")?),
        b"G" | b"g" => Record::Group(name("the group's name")?),
        b"B" | b"b" => refuse!("B lines (thin conductors on an interface) are not supported"),
        b"S" | b"s" => refuse!("{TWO_DIMENSIONS}"),
        _ if is_any(keyword, "F File") => Record::Section(name("the section's name")?),
        _ if is_any(keyword, "E End EndFile") => Record::End,
        _ => refuse!("{} does not begin a FastCap line (Q, T, N, C, D or G)", quote(keyword)),
    })
}

pub(super) const TWO_DIMENSIONS: &str =
    "this is a 2-D FasterCap file, and only 3-D models are supported";

fn panel(mut line: Words, count: usize) -> Parsed<Panel> {
    let mut corners = [[0.0; 3]; 4];
    for corner in &mut corners[..count] {
        *corner = line.point()?;
    }
    // Other words may follow, such as a colour, but not a point that is mistyped.
    let numbers = line.clone().take_while(|word| is_numeric(word)).count();
    let reference = if numbers >= 3 { Some(line.point()?) } else { None };
    if line.take_while(|word| !is_comment(word)).filter(|word| is_numeric(word)).count() >= 6 {
        refuse!("the line has too many numbers for one panel; is a line break missing?");
    }
    Ok(Panel { corners, count, reference, has_spare_numbers: numbers != 0 && numbers != 3 })
}

/// Whether a word is meant as a decimal number, be it mistyped.
fn is_numeric(word: &[u8]) -> bool {
    let starts_like_one = matches!(word, [b'0'..=b'9', ..] | [b'-' | b'+' | b'.', _, ..]);
    (starts_like_one && !text::begins(word, "0x")) || try_real(word).is_some()
}

fn conductor(mut line: Words) -> Parsed<Include> {
    let outer = permittivity(&mut line)?;
    let Ending { points: [offset], has_sign, has_spare_field } = ending(line, b'+')?;
    Ok(Include { offset, outer, interface: None, chained: has_sign, has_spare_field })
}

fn interface(mut line: Words) -> Parsed<Include> {
    let (mut outer, mut inner) = (permittivity(&mut line)?, permittivity(&mut line)?);
    let Ending { points: [offset, reference], has_sign, has_spare_field } = ending(line, b'-')?;
    if has_sign {
        (outer, inner) = (inner, outer);
    }
    let interface = Some((inner, reference));
    Ok(Include { offset, outer, interface, chained: false, has_spare_field })
}

/// What follows the permittivities of a C or D line.
struct Ending<const POINTS: usize> {
    points: [Point; POINTS],
    has_sign: bool,
    has_spare_field: bool,
}

/// The `sign` is the first thing after the last coordinate, with or without a blank between them.
/// Any words may follow, such as a colour.
fn ending<const POINTS: usize>(mut line: Words, sign: u8) -> Parsed<Ending<POINTS>> {
    let is_sign = |word: &[u8]| is_any(word, "+ -");
    if line.clone().take_while(|word| is_numeric(word)).count() == 2 * POINTS {
        refuse!("a coordinate is missing, or {TWO_DIMENSIONS}");
    }
    let mut points = [[0.0; 3]; POINTS];
    let mut has_sign = false;
    for (place, coordinate) in points.as_flattened_mut().iter_mut().enumerate() {
        let word = line.expect("a coordinate")?;
        let bare = word.strip_suffix(&[sign]).filter(|_| place + 1 == 3 * POINTS);
        has_sign = bare.is_some();
        *coordinate = real(bare.unwrap_or(word))?;
    }
    let mut rest = line.take_while(|word| !is_comment(word)).peekable();
    has_sign = has_sign || rest.next_if(|word| word[0] == sign && !is_number(word)).is_some();
    let has_spare_field = rest.any(|word| is_sign(word) || is_number(word));
    Ok(Ending { points, has_sign, has_spare_field })
}

fn is_number(word: &[u8]) -> bool {
    try_real(word).is_some()
}

/// `3.9` or `3.0-j0.02`, with or without blanks round the sign and the `j`.
fn permittivity(line: &mut Words) -> Parsed<Complex64> {
    let first = line.expect("a permittivity")?;
    let is_unit = |byte: &u8| matches!(byte, b'j' | b'J');
    let is_joint = |word: &[u8]| match word {
        [b'+' | b'-', rest @ ..] => rest.first().is_none_or(is_unit),
        _ => false,
    };
    // At most three more words belong to it: the sign, the `j` and the imaginary part.
    let mut joined = first.to_vec();
    for word in line.clone().take(3) {
        if !(matches!(joined.last(), Some(b'+' | b'-' | b'j' | b'J')) || is_joint(word)) {
            break;
        }
        joined.extend_from_slice(word);
        line.next();
    }
    Ok(match joined.iter().position(is_unit).map(|at| (&joined[..at], &joined[at + 1..])) {
        None if joined == first => Complex64::new(real(first)?, 0.0),
        Some(([re @ .., b'+'], im)) => Complex64::new(real(re)?, real(im)?),
        Some(([re @ .., b'-'], im)) => Complex64::new(real(re)?, -real(im)?),
        _ => refuse!(
            "expected a permittivity such as `3.9` or `3.0-j0.02`, found {}",
            quote(&joined)
        ),
    })
}
