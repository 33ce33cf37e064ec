//! A cursor over decoded bytes that reads lines, words and binary numbers, and knows its place.

use super::fault::{Fault, Parsed, refuse};
use super::limits::LINE_BYTES;
use super::number::{self, Encoding, Kind};
use super::text::{Words, is, is_blank, quote};
use crate::geometry::Point;

#[derive(Clone)]
pub(super) struct Scanner<'a> {
    bytes: &'a [u8],
    at: usize,
    /// The line of the cursor, which stays just after the last thing read.
    line: usize,
    /// How numbers are stored from here on. Lines and words are always text.
    pub encoding: Encoding,
}

/// Runs `parse` over `bytes`, and places a fault where the scanner stopped.
pub(super) fn scan<'a, T>(
    bytes: &'a [u8],
    parse: impl FnOnce(&mut Scanner<'a>) -> Parsed<T>,
) -> Parsed<T> {
    scan_from(1, bytes, parse)
}

/// Like [`scan`], for a part of a file that begins on `line`.
pub(super) fn scan_from<'a, T>(
    line: usize,
    bytes: &'a [u8],
    parse: impl FnOnce(&mut Scanner<'a>) -> Parsed<T>,
) -> Parsed<T> {
    let mut scanner = Scanner { line, ..Scanner::new(bytes) };
    parse(&mut scanner).map_err(|fault| scanner.place(fault))
}

/// The lines that are not blank, up to any that is too long, for a look at what a file holds.
pub(super) fn lines(bytes: &[u8]) -> impl Iterator<Item = Words<'_>> {
    let mut scanner = Scanner::new(bytes);
    std::iter::from_fn(move || scanner.line().ok().flatten())
}

/// Fails if a line of decoded text is too long.
pub(super) fn check_lines(text: &[u8]) -> Parsed<()> {
    scan(text, |scanner| {
        while scanner.line()?.is_some() {}
        Ok(())
    })
}

impl<'a> Scanner<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self { bytes, at: 0, line: 1, encoding: Encoding::Text }
    }

    fn place(&self, fault: Fault) -> Fault {
        match self.encoding {
            Encoding::Text => fault.on_line(self.line),
            _ => fault.within(format_args!("at byte {}", self.at)),
        }
    }

    pub fn line_number(&self) -> usize {
        self.line
    }

    pub fn rest(&self) -> &'a [u8] {
        &self.bytes[self.at..]
    }

    /// Moves to the next word; false, without moving, if there is none.
    #[inline]
    fn skip_blanks(&mut self) -> bool {
        let (rest, mut breaks) = (self.rest(), 0);
        for (offset, &byte) in rest.iter().enumerate() {
            if !is_blank(byte) {
                self.at += offset;
                self.line += breaks;
                return true;
            }
            let lone_return = || byte == b'\r' && rest.get(offset + 1) != Some(&b'\n');
            breaks += usize::from(byte == b'\n' || lone_return());
        }
        false
    }

    /// Steps over `count` bytes of text, which the file must have.
    pub fn advance(&mut self, count: usize) {
        let rest = self.rest();
        let ends_line = |&at: &usize| rest[at] == b'\n' || rest.get(at + 1) != Some(&b'\n');
        self.line += memchr::memchr2_iter(b'\n', b'\r', &rest[..count]).filter(ends_line).count();
        self.at += count;
    }

    /// What is left of the current line.
    #[inline]
    pub fn rest_of_line(&mut self) -> Parsed<Words<'a>> {
        let rest = self.rest();
        let length = LINE_BYTES.check(memchr::memchr2(b'\n', b'\r', rest).unwrap_or(rest.len()))?;
        self.at += length;
        Ok(Words(&rest[..length]))
    }

    /// The next line that is not blank, from its first word on.
    #[inline]
    pub fn line(&mut self) -> Parsed<Option<Words<'a>>> {
        if self.skip_blanks() { self.rest_of_line().map(Some) } else { Ok(None) }
    }

    /// Like [`Scanner::line`], where the file must go on.
    pub fn expect_line(&mut self, what: &str) -> Parsed<Words<'a>> {
        self.line()?.ok_or_else(|| cut_short(what))
    }

    /// The next word, on any line.
    #[inline]
    pub fn word(&mut self) -> Option<&'a [u8]> {
        if !self.skip_blanks() {
            return None;
        }
        let word = Words(self.rest()).next()?;
        self.at += word.len();
        Some(word)
    }

    #[inline]
    pub fn expect_word(&mut self, what: &str) -> Parsed<&'a [u8]> {
        self.word().ok_or_else(|| cut_short(what))
    }

    /// Reads a word that must be `keyword`.
    #[inline]
    pub fn keyword(&mut self, keyword: &str) -> Parsed<()> {
        match self.expect_word(keyword)? {
            word if is(word, keyword) => Ok(()),
            word => refuse!("expected `{keyword}`, found {}", quote(word)),
        }
    }

    /// Reads the next word only if it is `keyword`.
    #[inline]
    pub fn accept(&mut self, keyword: &str) -> bool {
        let mut ahead = self.clone();
        let found = ahead.word().is_some_and(|word| is(word, keyword));
        if found {
            *self = ahead;
        }
        found
    }

    /// Steps over exactly one line break, since binary data after it may begin with a blank's byte.
    pub fn line_break(&mut self) {
        let length = match self.rest() {
            [b'\r', b'\n', ..] => 2,
            [b'\r' | b'\n', ..] => 1,
            _ => return,
        };
        self.at += length;
        self.line += 1;
    }

    /// In text, checks that a record's line holds nothing more.
    #[inline]
    pub fn end_record(&mut self) -> Parsed<()> {
        match (self.encoding, self.rest()) {
            (Encoding::Text, [next, ..]) if *next != b'\n' => self.rest_of_line()?.finish(),
            _ => Ok(()),
        }
    }

    #[inline]
    pub fn take(&mut self, count: usize) -> Parsed<&'a [u8]> {
        let taken = self.rest().get(..count).ok_or_else(|| cut_short("more data"))?;
        self.at += count;
        Ok(taken)
    }

    /// Checks that the rest of the file can hold `count` items of at least `numbers` numbers each.
    pub fn claim(&self, count: usize, numbers: usize, what: &str) -> Parsed<usize> {
        let left = self.rest().len();
        let least = if self.encoding == Encoding::Text { 2 * numbers } else { numbers };
        // The last number of a text needs no blank after it.
        if count.saturating_mul(least) > left + 1 {
            refuse!(
                "the header claims {count} {what}, but only {left} bytes follow: \
                 the file is cut short or the count is wrong"
            );
        }
        Ok(count)
    }

    /// A finite number; `kind` matters only in a binary file.
    #[inline]
    pub fn real(&mut self, kind: Kind) -> Parsed<f64> {
        if self.encoding == Encoding::Text {
            return number::real(self.expect_word("a number")?);
        }
        match kind.real(self.take(kind.size())?, self.encoding) {
            value if value.is_finite() => Ok(value),
            value => refuse!("{value} is not a finite number"),
        }
    }

    #[inline]
    pub fn point(&mut self, kind: Kind) -> Parsed<Point> {
        Ok([self.real(kind)?, self.real(kind)?, self.real(kind)?])
    }

    #[inline]
    pub fn integer(&mut self, kind: Kind) -> Parsed<i64> {
        match self.encoding {
            Encoding::Text => number::integer(self.expect_word("a whole number")?),
            binary => kind.integer(self.take(kind.size())?, binary),
        }
    }

    #[inline]
    pub fn count(&mut self, kind: Kind) -> Parsed<usize> {
        number::natural(self.integer(kind)?)
    }

    /// Steps over numbers whose values do not matter.
    #[inline]
    pub fn skip(&mut self, count: usize, kind: Kind) -> Parsed<()> {
        match self.encoding {
            Encoding::Text => (0..count).try_for_each(|_| self.expect_word("a number").map(drop)),
            _ => self.take(count.saturating_mul(kind.size())).map(drop),
        }
    }
}

#[cold]
fn cut_short(what: &str) -> Fault {
    Fault::new(format!("the file is cut short: it ends where {what} should follow"))
}
