//! Numbers as files spell them, in text and in binary.

use super::fault::{Parsed, refuse};
use super::text::{Words, is_any, quote};
use crate::geometry::Point;

/// Any spelling of a real number, NaN and infinity included.
#[inline]
pub(super) fn try_real(word: &[u8]) -> Option<f64> {
    fast_float2::parse(word).ok().or_else(|| respelled(word))
}

/// Fortran's `1.0D-3`, its `1.0-100` for exponents of three digits, and the typeset minus sign.
#[cold]
fn respelled(word: &[u8]) -> Option<f64> {
    if word.len() > 100 {
        return None;
    }
    let mut text = str::from_utf8(word).ok()?.replace(['d', 'D'], "e").replace('\u{2212}', "-");
    if let [mantissa @ .., b'0'..=b'9', b'+' | b'-', b'1'..=b'3', _, _] = text.as_bytes()
        && mantissa.contains(&b'.')
    {
        text.insert(text.len() - 4, 'e');
    }
    text.parse().ok()
}

/// A finite real number.
#[inline]
pub(super) fn real(word: &[u8]) -> Parsed<f64> {
    match try_real(word) {
        Some(value) if value.is_finite() => Ok(value),
        Some(_) => refuse!("{} is not a finite number", quote(word)),
        None if word.contains(&b',') => {
            refuse!("{} is not a number: this format takes decimal points, not commas", quote(word))
        }
        None => refuse!("expected a number, found {}", quote(word)),
    }
}

#[inline]
pub(super) fn integer(word: &[u8]) -> Parsed<i64> {
    let digits = word.strip_prefix(b"-").or(word.strip_prefix(b"+")).unwrap_or(word);
    if !(1..=18).contains(&digits.len()) || !digits.iter().all(u8::is_ascii_digit) {
        refuse!("expected a whole number of at most 18 digits, found {}", quote(word));
    }
    let size = digits.iter().fold(0, |size, digit| 10 * size + i64::from(digit - b'0'));
    Ok(if word[0] == b'-' { -size } else { size })
}

/// A count or an index.
#[inline]
pub(super) fn natural(value: i64) -> Parsed<usize> {
    match usize::try_from(value) {
        Ok(value) => Ok(value),
        Err(_) => refuse!("expected a count or an index, found {value}"),
    }
}

impl Words<'_> {
    #[inline]
    pub fn point(&mut self) -> Parsed<Point> {
        let mut coordinate = || real(self.expect("a coordinate")?);
        Ok([coordinate()?, coordinate()?, coordinate()?])
    }

    pub fn natural(&mut self) -> Parsed<usize> {
        natural(integer(self.expect("a whole number")?)?)
    }
}

/// A binary number type, with its size in bytes: 1, 2, 4 or 8, and at least 2 for a float.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Kind {
    Signed(usize),
    Unsigned(usize),
    Float(usize),
}

/// How a file stores its numbers.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Encoding {
    Text,
    LittleEndian,
    BigEndian,
}

impl Kind {
    /// The type called `name`: `int8` to `float64`, or one of a format's own `aliases`.
    pub fn named(name: &[u8], aliases: &[(&str, Self)]) -> Parsed<Self> {
        const SIZED: [(&str, Kind); 10] = [
            ("int8", Kind::Signed(1)),
            ("int16", Kind::Signed(2)),
            ("int32", Kind::Signed(4)),
            ("int64", Kind::Signed(8)),
            ("uint8", Kind::Unsigned(1)),
            ("uint16", Kind::Unsigned(2)),
            ("uint32", Kind::Unsigned(4)),
            ("uint64", Kind::Unsigned(8)),
            ("float32 float", Kind::Float(4)),
            ("float64 double", Kind::Float(8)),
        ];
        match SIZED.iter().chain(aliases).find(|(names, _)| is_any(name, names)) {
            Some(&(_, kind)) => Ok(kind),
            None => refuse!("{} is not a supported type of number", quote(name)),
        }
    }

    #[inline]
    pub fn size(self) -> usize {
        let (Self::Signed(size) | Self::Unsigned(size) | Self::Float(size)) = self;
        size
    }

    /// The value of `bytes`, which are as many as the size.
    #[inline]
    pub fn real(self, bytes: &[u8], encoding: Encoding) -> f64 {
        let bits = bits(bytes, encoding);
        match self {
            Self::Float(2) => half(bits),
            Self::Float(4) => f32::from_bits(bits as u32).into(),
            Self::Float(_) => f64::from_bits(bits),
            Self::Unsigned(_) => bits as f64,
            Self::Signed(size) => extend_sign(bits, size) as f64,
        }
    }

    /// Like [`Kind::real`], for a value that must be whole.
    #[inline]
    pub fn integer(self, bytes: &[u8], encoding: Encoding) -> Parsed<i64> {
        let bits = bits(bytes, encoding);
        match self {
            Self::Signed(size) => Ok(extend_sign(bits, size)),
            Self::Unsigned(_) if bits <= i64::MAX as u64 => Ok(bits as i64),
            _ => whole(self.real(bytes, encoding)),
        }
    }
}

/// A whole number that was stored as a float.
pub(super) fn whole(value: f64) -> Parsed<i64> {
    if value.fract() != 0.0 || value.abs() > 1e18 {
        refuse!("expected a whole number of at most 18 digits, found {value:?}");
    }
    Ok(value as i64)
}

#[inline]
fn bits(bytes: &[u8], encoding: Encoding) -> u64 {
    let little = match *bytes {
        [a, b, c, d, e, f, g, h] => u64::from_le_bytes([a, b, c, d, e, f, g, h]),
        [a, b, c, d] => u32::from_le_bytes([a, b, c, d]).into(),
        _ => bytes.iter().rev().fold(0, |bits, &byte| bits << 8 | u64::from(byte)),
    };
    match encoding {
        Encoding::BigEndian => little.swap_bytes() >> (64 - 8 * bytes.len()),
        _ => little,
    }
}

#[inline]
fn extend_sign(bits: u64, size: usize) -> i64 {
    let spare = 64 - 8 * size;
    (bits << spare) as i64 >> spare
}

/// IEEE half precision: a sign, five bits of exponent and ten of fraction.
fn half(bits: u64) -> f64 {
    let (exponent, fraction) = ((bits >> 10 & 31) as i32, (bits & 1023) as f64);
    let size = match exponent {
        0 => fraction * 2f64.powi(-24),
        31 if fraction == 0.0 => f64::INFINITY,
        31 => f64::NAN,
        _ => (1024.0 + fraction) * 2f64.powi(exponent - 25),
    };
    if bits >> 15 == 0 { size } else { -size }
}
