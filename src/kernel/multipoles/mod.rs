//! Far blocks of the single layer from the multipole series of their faces, in single precision.
//!
//! Each column of a block gets the shortest series that reaches the box around the rows. The rows go
//! across the lanes. With AVX-512 an entry takes about 0.6 ns, or twice as long as reading it from
//! main memory.

mod series;
#[cfg(test)]
mod tests;

use super::patch::Patches;
use crate::dense::simd::{Lanes, Level, MAX_SINGLES, Singles, Stack, Task, prefetch};
use crate::dense::zeroed;
use crate::geometry::Point;
use crate::geometry::vector::{Bounds, scale, sub};
use crate::{Result, parallel};
use series::Face;
pub(crate) use series::Series;

/// Rounding leaves errors of up to 3e-7, and of 6e-8 as a rule.
pub(super) const TIGHTEST: f64 = 5e-7;

/// The error that the worst shape may have at the worst corner of the box, over the tolerance. It falls
/// so fast across the box that a block as a whole stays well within the tolerance.
const WORST_CASE: f64 = 8.0;

/// The part of the mesh's diameter within which two singles cannot tell where a target lies.
const CLOSEST: f32 = 1e-5;

/// How many columns ahead to ask for a face.
const AHEAD: usize = 16;

/// The series of a mesh's faces, with targets at their centres. It cannot be named outside the crate.
pub struct Multipoles {
    faces: Vec<Face>,
    /// For each of [`Series::ALL`], the `(r/radius)²` from which it is accurate enough.
    reach: [f32; 5],
}

/// A block, and the series of each of its columns.
#[derive(Clone, Copy)]
pub(crate) struct FarBlock<'a> {
    pub rows: &'a [usize],
    pub columns: &'a [usize],
    pub series: &'a [Series],
}

impl FarBlock<'_> {
    /// The columns that no series reaches, counted within the block.
    pub fn out_of_reach(&self) -> impl Iterator<Item = usize> {
        (0..self.series.len()).filter(|&j| self.series[j] == Series::None)
    }
}

impl Multipoles {
    pub(super) fn new(centres: &[Point], patches: &Patches, tolerance: f64) -> Result<Self> {
        const PIECE: usize = 1024;
        let bounds = Bounds::around(centres.iter().copied());
        // A power of two scales without rounding.
        let unit = (-bounds.diameter().max(1e-100).log2().round()).exp2();
        let mut faces: Vec<Face> = zeroed(centres.len(), "the multipoles")?;
        parallel::map(faces.chunks_mut(PIECE).enumerate(), |(piece, faces)| {
            for (face, k) in faces.iter_mut().zip(piece * PIECE..) {
                let centre = scale(sub(centres[k], bounds.centre()), unit);
                *face = Face::new(centre, patches.of(k), unit);
            }
        });
        Ok(Self { faces, reach: Series::ALL.map(|series| series.reach(WORST_CASE * tolerance)) })
    }

    pub(crate) fn bytes(&self) -> usize {
        size_of_val(&self.faces[..])
    }

    /// Writes the series of each column.
    pub(crate) fn choose(&self, rows: &[usize], columns: &[usize], chosen: &mut [Series]) {
        let centre = |&row: &usize| self.faces[row].high.map(f64::from);
        let Bounds { low, high } = Bounds::around(rows.iter().map(centre));
        let middle = [0, 1, 2].map(|k| 0.5 * (high[k] + low[k]) as f32);
        let half = [0, 1, 2].map(|k| 0.5 * (high[k] - low[k]) as f32);
        for (series, &column) in chosen.iter_mut().zip(columns) {
            let face = &self.faces[column];
            let mut square = 0.0;
            for k in 0..3 {
                let gap = (face.high[k] - middle[k]).abs() - half[k];
                square += (0.5 * (gap + gap.abs())).powi(2);
            }
            // Counting spares the branches, which no processor could foresee.
            let misses = |k: usize| usize::from(square < self.reach[k] * face.radius_squared);
            let place = match face.is_parallelogram {
                true => 3 + misses(3) + misses(4),
                false => misses(0) + misses(1) + 3 * misses(2),
            };
            let is_too_close = square < CLOSEST * CLOSEST;
            *series = match Series::ALL.get(place) {
                Some(&series) if !is_too_close => series,
                _ => Series::None,
            };
        }
    }

    /// Writes the entries by columns, except the columns that are out of reach.
    pub(crate) fn fill(&self, level: Level, block: FarBlock, entries: &mut [f32]) {
        level.run(Strips { faces: &self.faces, block, user: Writer(entries) });
    }

    /// `y += B x`, with the same entries and without the same columns. The sums are in double precision.
    pub(crate) fn add_product(&self, level: Level, block: FarBlock, x: &[f64], y: &mut [f64]) {
        level.run(Strips { faces: &self.faces, block, user: Multiplier { x, y } });
    }
}

#[inline(always)]
fn prefetch_face(faces: &[Face], index: usize) {
    let face = faces.as_ptr().wrapping_add(index);
    prefetch(face);
    prefetch(face.wrapping_byte_add(size_of::<Face>() / 2));
    prefetch(face.wrapping_byte_add(size_of::<Face>() - 1));
}

/// The rows of a block that `N` vectors hold.
struct Strip<'a, S, const N: usize> {
    faces: &'a [Face],
    block: FarBlock<'a>,
    first: usize,
    count: usize,
    /// The high and the low parts of their centres.
    targets: [[Stack<S, N>; 3]; 2],
}

impl<'a, S: Singles, const N: usize> Strip<'a, S, N> {
    /// The rows from `first` on. Spare lanes repeat the last row.
    #[inline(always)]
    fn new(faces: &'a [Face], block: FarBlock<'a>, first: usize) -> Self {
        const MOST_ROWS: usize = 3 * MAX_SINGLES;
        let count = (N * S::WIDTH).min(block.rows.len() - first);
        let mut coordinates = [[[0.0; MOST_ROWS]; 3]; 2];
        for lane in 0..N * S::WIDTH {
            let face = &faces[block.rows[first + lane.min(count - 1)]];
            for (k, (high, low)) in face.high.into_iter().zip(face.low).enumerate() {
                coordinates[0][k][lane] = high;
                coordinates[1][k][lane] = low;
            }
        }
        let mut targets = [[Stack::splat(0.0); 3]; 2];
        for (target, values) in
            targets.as_flattened_mut().iter_mut().zip(coordinates.as_flattened())
        {
            *target = Stack::load(values);
        }
        Self { faces, block, first, count, targets }
    }

    /// Its part of column `j`, unless that is out of reach.
    #[inline(always)]
    fn column(&self, j: usize) -> Option<Stack<S, N>> {
        if let Some(&upcoming) = self.block.columns.get(j + AHEAD) {
            prefetch_face(self.faces, upcoming);
        }
        self.faces[self.block.columns[j]].potential(self.block.series[j], &self.targets)
    }
}

/// What is done with each strip of a block.
trait User {
    /// Must be `#[inline(always)]`.
    fn take<V: Lanes, const N: usize>(&mut self, strip: &Strip<V::Singles, N>);
}

struct Writer<'a>(&'a mut [f32]);

impl User for Writer<'_> {
    #[inline(always)]
    fn take<V: Lanes, const N: usize>(&mut self, strip: &Strip<V::Singles, N>) {
        for (j, column) in self.0.chunks_exact_mut(strip.block.rows.len()).enumerate() {
            if let Some(entries) = strip.column(j) {
                entries.store(&mut column[strip.first..][..strip.count]);
            }
        }
    }
}

struct Multiplier<'a> {
    x: &'a [f64],
    y: &'a mut [f64],
}

impl User for Multiplier<'_> {
    #[inline(always)]
    fn take<V: Lanes, const N: usize>(&mut self, strip: &Strip<V::Singles, N>) {
        let mut sums = [[V::splat(0.0); 2]; N];
        for (j, &factor) in self.x.iter().enumerate() {
            let Some(Stack(entries)) = strip.column(j) else { continue };
            for ([lower, upper], entries) in sums.iter_mut().zip(entries) {
                let halves = V::widen(entries);
                *lower = halves[0].mul_add(V::splat(factor), *lower);
                *upper = halves[1].mul_add(V::splat(factor), *upper);
            }
        }
        let y = &mut self.y[strip.first..][..strip.count];
        for (y, &sum) in y.chunks_mut(V::WIDTH).zip(sums.as_flattened()) {
            (V::load(y) + sum).store(y);
        }
    }
}

struct Strips<'a, U> {
    faces: &'a [Face],
    block: FarBlock<'a>,
    user: U,
}

impl<U: User> Task for Strips<'_, U> {
    type Output = ();

    #[inline(always)]
    fn run<V: Lanes>(mut self) {
        let FarBlock { rows, columns, .. } = self.block;
        for &index in rows.iter().chain(columns.iter().take(AHEAD)) {
            prefetch_face(self.faces, index);
        }
        let (height, mut first) = (rows.len(), 0);
        while first < height {
            first += match (height - first).div_ceil(V::Singles::WIDTH) {
                1 => self.pass_on::<V, 1>(first),
                3 => self.pass_on::<V, 3>(first),
                _ => self.pass_on::<V, 2>(first),
            };
        }
    }
}

impl<U: User> Strips<'_, U> {
    /// Returns the number of rows that it has taken.
    #[inline(always)]
    fn pass_on<V: Lanes, const N: usize>(&mut self, first: usize) -> usize {
        let strip = Strip::new(self.faces, self.block, first);
        self.user.take::<V, N>(&strip);
        strip.count
    }
}
