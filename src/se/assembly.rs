//! Compressed sparse columns from dense blocks.
//!
//! Threads compress a few clusters' columns at a time, which then join the arrays in order. So
//! nothing is sorted, and little memory is held beside the result.

use crate::dense::{Scalar, View};
use crate::h2::basis::Scratch;
use crate::runtime::Resources;
use crate::sparse::Csc;
use crate::{Error, Result};
use rayon::prelude::*;
use std::ops::Range;

pub(super) const PHASE: &str = "sparse form";
pub(super) const ADVICE: &str = "try the method auto, or looser tolerances";

/// A dense block, and the row of its first entry.
pub(super) type Piece<'a, T> = (usize, View<'a, T>);

/// Consecutive columns of a sparse matrix.
pub(super) struct Columns<T> {
    pub offsets: Vec<i64>,
    pub rows: Vec<i64>,
    pub values: Vec<T>,
}

impl<T: Scalar> Columns<T> {
    pub const ENTRY_BYTES: usize = size_of::<i64>() + size_of::<T>();

    pub fn new() -> Self {
        Self { offsets: vec![0], rows: Vec::new(), values: Vec::new() }
    }

    /// The `columns` that hold `pieces`, which go from the top down. Each value becomes
    /// `entry(row, column, value)`, and is left out if that is zero.
    pub fn of_pieces(
        columns: Range<usize>,
        pieces: &[Piece<T>],
        entry: impl Fn(usize, usize, T) -> T,
    ) -> Self {
        let mut result = Self::new();
        for (j, column) in columns.enumerate() {
            for (first, block) in pieces {
                for (row, &value) in (*first..).zip(block.column(j)) {
                    let value = entry(row, column, value);
                    if !value.is_zero() {
                        result.rows.push(row as i64);
                        result.values.push(value);
                    }
                }
            }
            result.offsets.push(result.rows.len() as i64);
        }
        result
    }

    /// The positions of one column's entries.
    pub fn span(&self, column: usize) -> Range<usize> {
        self.offsets[column] as usize..self.offsets[column + 1] as usize
    }

    /// Makes room for `entries` more, if the budget has it.
    pub fn reserve(&mut self, entries: usize, resources: &Resources) -> Result<()> {
        if entries <= self.rows.capacity() - self.rows.len() {
            return Ok(());
        }
        let bytes = entries.saturating_mul(Self::ENTRY_BYTES);
        resources.reserve(PHASE, bytes, ADVICE)?;
        let grown = self.rows.try_reserve_exact(entries);
        grown.and_then(|()| self.values.try_reserve_exact(entries)).map_err(|_| {
            let detail = format!("the system refused {:.0} MB; {ADVICE}", bytes as f64 / 1e6);
            Error::OutOfMemory { phase: PHASE.into(), detail }
        })
    }

    /// Appends the columns of each of `clusters` in turn. `done` of `total` columns came before
    /// these arrays' first.
    pub fn append(
        &mut self,
        clusters: &[usize],
        (done, total): (usize, usize),
        resources: &Resources,
        columns_of: impl Fn(usize, &mut Scratch<T>) -> Result<Self> + Sync,
    ) -> Result<()> {
        const BATCH_ENTRIES: usize = 1 << 20;
        let least = 2 * rayon::current_num_threads();
        let (mut rest, mut count) = (clusters, least);
        while !rest.is_empty() {
            resources.advance(PHASE, done + self.offsets.len() - 1, total)?;
            let batch;
            (batch, rest) = rest.split_at(count.min(rest.len()));
            let parts =
                batch.par_iter().map_init(Scratch::default, |scratch, &t| columns_of(t, scratch));
            let parts = parts.collect::<Result<Vec<_>>>()?;
            let entries = parts.iter().map(|part| part.rows.len()).sum();
            self.reserve(entries, resources)?;
            for part in &parts {
                let before = self.offsets[self.offsets.len() - 1];
                self.offsets.extend(part.offsets[1..].iter().map(|end| before + end));
            }
            rayon::join(
                || parts.iter().for_each(|part| self.rows.extend_from_slice(&part.rows)),
                || parts.iter().for_each(|part| self.values.extend_from_slice(&part.values)),
            );
            count = (count * BATCH_ENTRIES / (entries + 1)).clamp(least, 2 * count);
        }
        Ok(())
    }

    /// These columns plus `upperᴴ`, each of whose columns must end above the first entry of its own.
    pub fn with_adjoint_above(mut self, upper: &Self, resources: &Resources) -> Result<Self> {
        let mut counts = vec![0; self.offsets.len() - 1];
        upper.rows.iter().for_each(|&column| counts[column as usize] += 1);
        self.open_gaps(&counts, resources)?;
        let mut next = self.offsets.clone();
        for row in 0..counts.len() {
            for k in upper.span(row) {
                self.put(&mut next, [row, upper.rows[k] as usize], upper.values[k].conjugate());
            }
        }
        Ok(self)
    }

    /// The same, where `upper` is the part of each of these columns from its row in `firsts` on.
    pub fn mirrored(mut self, firsts: &[usize], resources: &Resources) -> Result<Self> {
        let mut counts = vec![0; firsts.len()];
        let mut lengths = Vec::with_capacity(firsts.len());
        for (column, &first) in firsts.iter().enumerate() {
            let rows = &self.rows[self.span(column)];
            let mirrored = &rows[rows.partition_point(|&row| row < first as i64)..];
            mirrored.iter().for_each(|&row| counts[row as usize] += 1);
            lengths.push(mirrored.len());
        }
        self.open_gaps(&counts, resources)?;
        let mut next = self.offsets.clone();
        for (row, length) in lengths.into_iter().enumerate() {
            let end = self.span(row).end;
            for k in end - length..end {
                self.put(&mut next, [row, self.rows[k] as usize], self.values[k].conjugate());
            }
        }
        Ok(self)
    }

    /// Makes room for so many entries at the top of each column.
    fn open_gaps(&mut self, counts: &[usize], resources: &Resources) -> Result<()> {
        let added: usize = counts.iter().sum();
        self.reserve(added, resources)?;
        let mut end = self.rows.len() + added;
        let mut moves = Vec::with_capacity(counts.len());
        for (column, count) in counts.iter().enumerate().rev() {
            let span = self.span(column);
            self.offsets[column + 1] = end as i64;
            end -= span.len();
            moves.push((span, end));
            end -= count;
        }
        fn spread<V: Copy>(
            values: &mut Vec<V>,
            (added, zero): (usize, V),
            moves: &[(Range<usize>, usize)],
        ) {
            values.resize(values.len() + added, zero);
            moves.iter().for_each(|(span, to)| values.copy_within(span.clone(), *to));
        }
        rayon::join(
            || spread(&mut self.rows, (added, 0), &moves),
            || spread(&mut self.values, (added, T::zero()), &moves),
        );
        Ok(())
    }

    /// Writes an entry at the `next` free place of its column.
    #[inline]
    fn put(&mut self, next: &mut [i64], [row, column]: [usize; 2], value: T) {
        let place = next[column] as usize;
        self.rows[place] = row as i64;
        self.values[place] = value;
        next[column] += 1;
    }

    pub fn finish(mut self) -> Csc<T> {
        self.rows.shrink_to_fit();
        self.values.shrink_to_fit();
        Csc::from_columns(self.offsets, self.rows, self.values)
    }
}
