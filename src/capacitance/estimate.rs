//! How large the error is, and where it comes from, judged by a mesh and its halving.
//!
//! At the rim of a sheet, halving halves the error, so the finer answer is off by the change that
//! halving made; elsewhere it is off by less. Two things can make that too hopeful. Errors of
//! opposite signs can cancel, so the energy of the change in density, which has one sign, is a
//! floor. And while panels are wider than a thin gap, each halving gains the same amount, so the
//! rate at which the change falls from round to round is measured, not assumed.

use super::cell::Cell;
use super::piece::Piece;
use super::system::Solved;
use crate::Complex64;
use crate::geometry::vector::length;

const SAFETY: f64 = 1.3;
/// Where nothing cancels, collocation changes the matrix by at least this many times the energy.
const CHANGE_BY_ENERGY: f64 = 2.0;
/// The steps that are taken to lie ahead while the change is not yet seen to fall.
const SLOWEST: f64 = 12.0;

/// The change and the finer answer of the round before.
#[derive(Default)]
pub(super) struct History(Option<(f64, Vec<Vec<Complex64>>)>);

impl History {
    /// The estimated error of `fine`. Both matrices are given by columns.
    pub fn error(
        &mut self,
        coarse: &[Vec<Complex64>],
        fine: &[Vec<Complex64>],
        energy: f64,
        driven: &[usize],
    ) -> f64 {
        let change = distance(coarse, fine, driven).max(CHANGE_BY_ENERGY * energy);
        let ahead = match self.0.replace((change, fine.to_vec())) {
            None => SLOWEST * change,
            // The answer moved while the change fell; follow that line until the change is zero.
            Some((before, earlier)) => {
                distance(&earlier, fine, driven) * change / (before - change).max(change / SLOWEST)
            }
        };
        SAFETY * change.max(ahead)
    }
}

/// The largest difference of an entry, as a part of its column's diagonal entry.
fn distance(old: &[Vec<Complex64>], new: &[Vec<Complex64>], driven: &[usize]) -> f64 {
    let gaps = old.iter().zip(new).zip(driven).flat_map(|((old, new), &own)| {
        old.iter().zip(new).map(move |(a, b)| (a - b).norm() / new[own].norm())
    });
    gaps.fold(0.0, f64::max)
}

/// For each piece and direction, the energy of the density that halving brought, as a part of the
/// energy of the column where that is largest; and the largest such sum over all pieces.
pub(super) fn indicators(
    pieces: &[Piece],
    coarse: &Solved,
    fine: &Solved,
    driven: &[usize],
) -> (Vec<[f64; 2]>, f64) {
    let (mut indicators, mut sums, mut first) = (Vec::new(), vec![0.0; driven.len()], 0);
    for (index, piece) in pieces.iter().enumerate() {
        let ([u, v], count) = (piece.cell.spans().map(length), piece.cell.corners().len());
        // Opposite unit densities on the two halves have about this energy for each unit of area.
        let depths = [1.5 * v * (u / v).ln_1p(), 1.5 * u * (v / u).ln_1p()];
        let [front, back] = coarse.panels.roles[index].media;
        // A strong interface acts as a conductor in the thinner medium. A weak one's density is
        // small by its contrast, but changes the matrix in the first order.
        let medium = match piece.role.is_interface() && front != back {
            true => front.norm().min(back.norm()) * ((front + back) / (front - back)).norm(),
            false => 0.5 * (front + back).norm(),
        };
        let (weight, room, mut largest) = (medium * piece.cell.area(), piece.room(), [0.0f64; 2]);
        for (column, &own) in driven.iter().enumerate() {
            let at = |child: usize| fine.total(first + child, column);
            let mean = (0..count).map(at).sum::<Complex64>() / count as f64;
            let squares = match piece.cell {
                Cell::Quad(_) => [2, 1].map(|k| (0.5 * (at(0) + at(k)) - mean).norm_sqr()),
                Cell::Triangle(_) => [0.0, (0..3).map(|k| (at(k) - mean).norm_sqr() / 3.0).sum()],
            };
            // A density that is even about the middle of a face shows only in the mean.
            let shift = (mean - coarse.total(index, column)).norm_sqr();
            for k in 0..2 {
                let factor = weight * depths[k] / fine.charges[column][own].norm();
                let square = squares[k] + if piece.whole[k] { shift } else { 0.0 };
                largest[k] = largest[k].max(if room[k] { factor * square } else { 0.0 });
                sums[column] += factor * squares[k];
            }
        }
        indicators.push(largest);
        first += count;
    }
    (indicators, sums.into_iter().fold(0.0, f64::max))
}

/// Marks the largest indicators that make up `share` of their sum, and their equals, so that a
/// symmetric model stays symmetric.
pub(super) fn mark(indicators: &[[f64; 2]], share: f64) -> Vec<[bool; 2]> {
    let mut sorted = indicators.as_flattened().to_vec();
    sorted.sort_unstable_by(|a, b| b.total_cmp(a));
    let mut left = share * sorted.iter().sum::<f64>();
    let last = sorted.into_iter().find(|value| {
        left -= value;
        left <= 0.0
    });
    indicators.iter().map(|pair| pair.map(|value| value > 0.99 * last.unwrap_or(0.0))).collect()
}
