//! Writing the items of a section. [`super::decode`] reads each of them back.

use crate::dense::{Field, Scalar, Store};
use std::io::{Error, Result, Write};

/// The bytes that go through the checksum and the system at a time, while they are in the cache.
pub(super) const PIECE: usize = 1 << 18;

pub(super) struct Encoder<'a> {
    /// `None` while the section is only measured.
    out: Option<&'a mut dyn Write>,
    pub length: u64,
    pub checksum: crc32fast::Hasher,
}

impl<'a> Encoder<'a> {
    pub fn new(out: Option<&'a mut dyn Write>) -> Self {
        Self { out, length: 0, checksum: crc32fast::Hasher::new() }
    }

    pub fn is_measuring(&self) -> bool {
        self.out.is_none()
    }

    fn bytes(&mut self, bytes: &[u8]) -> Result<()> {
        self.length += bytes.len() as u64;
        let Some(out) = &mut self.out else { return Ok(()) };
        bytes.chunks(PIECE).try_for_each(|piece| {
            self.checksum.update(piece);
            out.write_all(piece)
        })
    }

    /// Values whose number the reader knows.
    pub fn array<V: bytemuck::Pod>(&mut self, values: &[V]) -> Result<()> {
        self.bytes(bytemuck::cast_slice(values))
    }

    pub fn number<F: Field>(&mut self, value: F) -> Result<()> {
        self.array(&[value])
    }

    pub fn flag(&mut self, value: bool) -> Result<()> {
        self.bytes(&[value.into()])
    }

    pub fn count(&mut self, value: usize) -> Result<()> {
        self.array(&[value as u64])
    }

    pub fn optional<V>(
        &mut self,
        value: Option<V>,
        write: impl FnOnce(&mut Self, V) -> Result<()>,
    ) -> Result<()> {
        self.flag(value.is_some())?;
        value.map_or(Ok(()), |value| write(self, value))
    }

    pub fn text(&mut self, text: &str) -> Result<()> {
        self.count(text.len())?;
        self.bytes(text.as_bytes())
    }

    /// Indices whose number the reader knows.
    pub fn indices(&mut self, indices: impl IntoIterator<Item = usize>) -> Result<()> {
        let narrow: std::result::Result<Vec<_>, _> =
            indices.into_iter().map(u32::try_from).collect();
        self.array(&narrow.map_err(|_| Error::other("the format has no index beyond 32 bits"))?)
    }

    /// The precision of the entries, and the entries.
    pub fn store<T: Scalar>(&mut self, store: &Store<T>) -> Result<()> {
        self.flag(matches!(store, Store::Single(_)))?;
        match store {
            Store::Single(values) => self.array(values),
            Store::Double(values) => self.array(values),
        }
    }
}
