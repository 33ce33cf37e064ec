//! Which pieces to split for the next round.

use super::cell::Cell;
use super::piece::Piece;

/// A piece whose indicator is this many times the least that is marked is halved twice. The second
/// halving costs twice the panels of the first, and gains about a third as much.
const TWICE_FROM: f64 = 6.0;

/// The panels of the halving of `pieces`.
pub(super) fn halved_count(pieces: &[Piece]) -> usize {
    pieces.iter().map(|piece| piece.cell.corners().len()).sum()
}

/// The next pieces, and whether `most` has held them back. Those with the largest `indicators` are split
/// that make up `share` of their sum, as far as the halving then has at most `most` panels.
pub(super) fn split_worst(
    pieces: &[Piece],
    indicators: &[[f64; 2]],
    share: f64,
    most: usize,
) -> (Vec<Piece>, bool) {
    let mut sorted =
        Vec::from_iter(indicators.as_flattened().iter().copied().filter(|&value| value > 0.0));
    sorted.sort_unstable_by(|a, b| b.total_cmp(a));
    let mut left = share * sorted.iter().sum::<f64>();
    let within = sorted.iter().take_while(|&&value| {
        let is_wanted = left > 0.0;
        left -= value;
        is_wanted
    });
    let wanted = &sorted[..within.count()];
    let depths = |least: f64| {
        // Equals go together, so that a symmetric model stays symmetric.
        let depth = move |value: f64| {
            u32::from(value > 0.99 * least) + u32::from(value > TWICE_FROM * least)
        };
        pieces.iter().zip(indicators.iter().map(move |pair| pair.map(depth)))
    };
    let count =
        |least: f64| depths(least).map(|(piece, depths)| count_after(piece, depths)).sum::<usize>();
    let affordable = wanted.partition_point(|&least| count(least) <= most);
    let least = affordable.checked_sub(1).map_or(f64::INFINITY, |last| wanted[last]);
    let next = depths(least).flat_map(|(piece, depths)| split(piece, depths));
    (next.collect(), affordable < wanted.len())
}

fn count_after(piece: &Piece, depths: [u32; 2]) -> usize {
    match piece.cell {
        Cell::Triangle(_) if depths == [0; 2] => 3,
        Cell::Triangle(_) => 12,
        Cell::Quad(_) => 4 << (depths[0] + depths[1]),
    }
}

fn split(piece: &Piece, depths: [u32; 2]) -> Vec<Piece> {
    let halves = piece.split(depths.map(|depth| depth > 0));
    if matches!(piece.cell, Cell::Triangle(_)) {
        return halves.collect();
    }
    halves.flat_map(|half| half.split([0, 1].map(|k| depths[k] > 1 && half.room()[k]))).collect()
}
