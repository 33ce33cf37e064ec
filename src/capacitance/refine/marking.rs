//! Which pieces to split for the next round.
//!
//! Each piece has an indicator for each direction. The largest indicators are marked until they make up a
//! given share of the sum of all. The smallest of those is the threshold for halving.

use crate::capacitance::surface::{ByDirection, Piece};

/// An indicator above this part of the threshold is marked too, so that rounding does not part equal
/// indicators, and a symmetric model stays symmetric.
const ONCE_FROM: f64 = 0.99;
/// A piece whose indicator is above this many times the threshold is halved twice. The second halving
/// costs twice the panels of the first, and gains about a third as much.
const TWICE_FROM: f64 = 6.0;

pub(super) struct NextMesh {
    pub pieces: Vec<Piece>,
    /// Whether the limit on panels has kept some marked pieces from being split.
    pub is_limited: bool,
}

/// Splits the pieces whose `indicators` make up `share` of the sum, the largest first, as far as the
/// halving of the result has at most `most_panels`.
pub(super) fn split_worst(
    pieces: &[Piece],
    indicators: &[ByDirection<f64>],
    share: f64,
    most_panels: usize,
) -> NextMesh {
    assert_eq!(pieces.len(), indicators.len(), "each piece has its indicators");
    let marked = marked_indicators(indicators, share);
    let panels_at = |threshold: f64| -> usize {
        let counts = pieces.iter().zip(indicators);
        counts.map(|(piece, own)| panels_after(piece, halvings(*own, threshold))).sum()
    };
    let affordable = &marked[..marked.partition_point(|&value| panels_at(value) <= most_panels)];
    let threshold = affordable.last().copied().unwrap_or(f64::INFINITY);
    let mut next = Vec::new();
    for (piece, own) in pieces.iter().zip(indicators) {
        split(piece, halvings(*own, threshold), &mut next);
    }
    NextMesh { pieces: next, is_limited: affordable.len() < marked.len() }
}

/// The fewest indicators that make up `share` of the sum, in descending order.
fn marked_indicators(indicators: &[ByDirection<f64>], share: f64) -> Vec<f64> {
    let all = indicators.iter().flat_map(|own| own.to_array());
    let mut sorted = Vec::from_iter(all.filter(|&value| value > 0.0));
    sorted.sort_unstable_by(|a, b| b.total_cmp(a));
    let mut missing = share * sorted.iter().sum::<f64>();
    let mut count = 0;
    while count < sorted.len() && missing > 0.0 {
        missing -= sorted[count];
        count += 1;
    }
    sorted.truncate(count);
    sorted
}

/// How often a piece with these `indicators` is halved in each direction.
fn halvings(indicators: ByDirection<f64>, threshold: f64) -> ByDirection<u32> {
    indicators.map(|value| {
        if value > TWICE_FROM * threshold {
            2
        } else if value > ONCE_FROM * threshold {
            1
        } else {
            0
        }
    })
}

/// The most panels that the parts of `piece` have in the next round's halving.
fn panels_after(piece: &Piece, halvings: ByDirection<u32>) -> usize {
    let total = halvings.u + halvings.v;
    if total == 0 {
        return piece.panels_in_halving();
    }
    let quads = if piece.cell.is_triangle() { 3 } else { 2usize.pow(total) };
    4 * quads
}

/// Adds the parts of `piece` to `next`. A triangle is split only once.
fn split(piece: &Piece, halvings: ByDirection<u32>, next: &mut Vec<Piece>) {
    for half in piece.split(halvings.map(|count| count >= 1)) {
        let again = halvings.map(|count| count >= 2);
        if again.any() && !piece.cell.is_triangle() {
            next.extend(half.split(again.and(half.can_split())));
        } else {
            next.push(half);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::capacitance::surface::{Cell, Owner, Role, panels_in_halving};

    /// Three unit squares: the first errs much in `u`, the second a little in `v`, and the third hardly.
    fn split_squares(share: f64, most_panels: usize) -> NextMesh {
        let role = Role::in_vacuum(Owner::Conductor(0));
        let square = Cell::Quad([[0., 0., 0.], [1., 0., 0.], [1., 1., 0.], [0., 1., 0.]]);
        let indicators = [
            ByDirection { u: 80.0, v: 0.0 },
            ByDirection { u: 0.0, v: 10.0 },
            ByDirection::both(1.0),
        ];
        split_worst(&[Piece::new(square, role); 3], &indicators, share, most_panels)
    }

    #[test]
    fn the_worst_pieces_are_halved_once_or_twice_in_their_own_direction() {
        let next = split_squares(0.9, usize::MAX);
        let sizes =
            next.pieces.iter().map(|piece| [piece.cell.spans().u[0], piece.cell.spans().v[1]]);
        let expected = [vec![[0.25, 1.0]; 4], vec![[1.0, 0.5]; 2], vec![[1.0, 1.0]]].concat();
        assert_eq!(Vec::from_iter(sizes), expected);
        assert!(!next.is_limited);
    }

    #[test]
    fn the_halving_of_the_next_mesh_keeps_within_the_limit() {
        for (most_panels, panels, is_limited) in [(28, 28, false), (27, 16, true), (15, 12, true)] {
            let next = split_squares(0.9, most_panels);
            assert_eq!((panels_in_halving(&next.pieces), next.is_limited), (panels, is_limited));
        }
    }
}
