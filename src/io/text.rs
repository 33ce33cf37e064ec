//! The one decoder of text.
//!
//! Keywords and numbers are ASCII in every format, so parsers work on bytes, and binary data may
//! follow a text header. Wide encodings are narrowed once, here; only names are decoded further.

use super::fault::{Parsed, refuse, reserve};
use super::limits::NAME_BYTES;
use std::borrow::Cow;

/// Drops byte-order marks and turns UTF-16 and UTF-32, marked or not, into UTF-8.
pub(super) fn decode(bytes: &[u8]) -> Parsed<Cow<'_, [u8]>> {
    let Some((width, big)) = wide_encoding(bytes) else {
        let mut rest = bytes;
        while let Some(unmarked) = rest.strip_prefix(b"\xef\xbb\xbf") {
            rest = unmarked;
        }
        return Ok(Cow::Borrowed(rest));
    };
    if !bytes.len().is_multiple_of(width) {
        refuse!("the UTF-{} text ends in the middle of a character", 8 * width);
    }
    let mut text = Vec::new();
    reserve(&mut text, bytes.len() / 2 * 3)?;
    let mut append = |character: Option<char>| {
        let character = character.unwrap_or(char::REPLACEMENT_CHARACTER);
        if character != '\u{feff}' {
            text.extend_from_slice(character.encode_utf8(&mut [0; 4]).as_bytes());
        }
    };
    let units = bytes.chunks_exact(width).map(|unit| code_unit(unit, big));
    if width == 2 {
        char::decode_utf16(units.map(|unit| unit as u16)).for_each(|read| append(read.ok()));
    } else {
        units.map(char::from_u32).for_each(append);
    }
    Ok(Cow::Owned(text))
}

fn code_unit(bytes: &[u8], big: bool) -> u32 {
    let shift_in = |unit, &byte| unit << 8 | u32::from(byte);
    if big { bytes.iter().fold(0, shift_in) } else { bytes.iter().rev().fold(0, shift_in) }
}

/// The width of a code unit and whether it is big-endian, if the text has a mark or if most of its
/// first units are ASCII characters.
fn wide_encoding(bytes: &[u8]) -> Option<(usize, bool)> {
    [(4, false), (4, true), (2, false), (2, true)].into_iter().find(|&(width, big)| {
        let units = || bytes.chunks_exact(width).take(512).map(|unit| code_unit(unit, big));
        let ascii = units().filter(|unit| matches!(unit, 9..=13 | 32..=126)).count();
        units().next() == Some(0xfeff) || 2 * ascii > units().count()
    })
}

/// Whether the start of decoded bytes is free of the zeros that binary data is full of.
pub(super) fn is_text(bytes: &[u8]) -> bool {
    !bytes[..bytes.len().min(4096)].contains(&0)
}

/// UTF-8 where that is valid, else Latin-1 as Windows extends it. Control characters could drive
/// a terminal, and become spaces.
fn printable(bytes: &[u8]) -> String {
    const WINDOWS: &str = "€ ‚ƒ„…†‡ˆ‰Š‹Œ Ž  ‘’“”•–—˜™š›œ žŸ";
    let tame = |character: char| if character.is_control() { ' ' } else { character };
    let widen = |&byte: &u8| match byte {
        0x80..0xa0 => WINDOWS.chars().nth(usize::from(byte - 0x80)).unwrap_or(' '),
        _ => char::from(byte),
    };
    match str::from_utf8(bytes) {
        Ok(text) => text.chars().map(tame).collect(),
        Err(_) => bytes.iter().map(widen).map(tame).collect(),
    }
}

/// The name of a group, a conductor or a file, without the quotes around it.
pub(super) fn name(bytes: &[u8]) -> Parsed<String> {
    NAME_BYTES.check(bytes.len())?;
    Ok(printable(unquote(bytes)))
}

/// `bytes` without surrounding blanks and one pair of double quotes.
pub(super) fn unquote(bytes: &[u8]) -> &[u8] {
    match trim(bytes) {
        [b'"', inner @ .., b'"'] => trim(inner),
        bare => bare,
    }
}

/// A short quotation of the input for a message.
pub(super) fn quote(bytes: &[u8]) -> String {
    const SHOWN: usize = 40;
    let more = if bytes.len() > SHOWN { "..." } else { "" };
    let shown = printable(&bytes[..bytes.len().min(SHOWN)]);
    let shown =
        shown.replace('\u{a0}', "<no-break space>").replace('\u{feff}', "<byte-order mark>");
    format!("`{shown}{more}`")
}

/// White space, and the mark with which DOS programs end a file.
#[inline]
pub(super) fn is_blank(byte: u8) -> bool {
    matches!(byte, b' ' | 9..=13 | 0x1a)
}

pub(super) fn trim(bytes: &[u8]) -> &[u8] {
    let start = bytes.iter().position(|&byte| !is_blank(byte)).unwrap_or(bytes.len());
    let end = bytes.iter().rposition(|&byte| !is_blank(byte)).map_or(start, |last| last + 1);
    &bytes[start..end]
}

/// Whether `word` is `keyword` in any letter case.
#[inline]
pub(super) fn is(word: &[u8], keyword: &str) -> bool {
    word.eq_ignore_ascii_case(keyword.as_bytes())
}

/// Whether `bytes` begin with `keyword` in any letter case.
pub(super) fn begins(bytes: &[u8], keyword: &str) -> bool {
    bytes.get(..keyword.len()).is_some_and(|start| is(start, keyword))
}

/// Whether `word` is one of `keywords`, which are separated by spaces.
pub(super) fn is_any(word: &[u8], keywords: &str) -> bool {
    keywords.split(' ').any(|keyword| is(word, keyword))
}

/// The words of one line.
#[derive(Clone)]
pub(super) struct Words<'a>(pub &'a [u8]);

impl<'a> Words<'a> {
    /// The next word, which the line must have.
    #[inline]
    pub fn expect(&mut self, what: &str) -> Parsed<&'a [u8]> {
        match self.next() {
            Some(word) => Ok(word),
            None => refuse!("the line ends where {what} should follow"),
        }
    }

    /// What is left of the line.
    pub fn rest(&self) -> &'a [u8] {
        trim(self.0)
    }

    /// Fails if any word is left.
    pub fn finish(&self) -> Parsed<()> {
        match self.rest() {
            [] => Ok(()),
            rest => refuse!("the line should end before {}", quote(rest)),
        }
    }
}

impl<'a> Iterator for Words<'a> {
    type Item = &'a [u8];

    #[inline]
    fn next(&mut self) -> Option<&'a [u8]> {
        let rest = &self.0[self.0.iter().position(|&byte| !is_blank(byte))?..];
        let word;
        (word, self.0) = rest.split_at(word_length(rest));
        Some(word)
    }
}

/// The bytes before the first blank. Long numbers fill most files, so eight are tried at a time.
#[inline]
fn word_length(bytes: &[u8]) -> usize {
    const EACH: u64 = u64::from_le_bytes([1; 8]);
    let mut start = 0;
    while let Some(&chunk) = bytes[start..].first_chunk() {
        // The subtraction first borrows at the first byte below `!`, and no blank is above that.
        let chunk = u64::from_le_bytes(chunk);
        let low = chunk.wrapping_sub(EACH * u64::from(b'!')) & !chunk & (EACH << 7);
        start += low.trailing_zeros() as usize / 8;
        if low != 0 {
            break;
        }
    }
    bytes[start..].iter().position(|&byte| is_blank(byte)).map_or(bytes.len(), |at| start + at)
}
