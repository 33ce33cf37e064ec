//! A plane region as few trapezoids, whatever faces it was drawn with.
//!
//! A line sweeps upward over the faces' edges. Edges that run along each other in opposite directions
//! cancel, and a trapezoid goes on for as long as both its sides stay straight. With `n` edges of which
//! the line meets `k` at a time, that costs O(n k log k).

pub(super) type Spot = [f64; 2];

/// The part of the region between two heights and two straight sides.
#[derive(Clone, Copy, Debug)]
pub(super) struct Trapezoid {
    pub heights: [f64; 2],
    /// Where each side is at the lower and at the upper height.
    pub left: [f64; 2],
    pub right: [f64; 2],
}

/// An edge that is not level, from its lower end.
struct Side {
    /// The places of its ends among the heights.
    first: usize,
    last: usize,
    ends: [f64; 2],
    /// One if the region lies to its right, and else minus one.
    winding: i32,
}

/// Where a side passes through one band, and how far off it may be there.
struct Crossing {
    places: [f64; 2],
    slack: f64,
    winding: i32,
}

/// The region to the left of `edges`, unless some of it is covered twice. Lines within `slack` are one.
pub(super) fn cover(edges: &[[Spot; 2]], slack: f64) -> Option<Vec<Trapezoid>> {
    let mut heights = Vec::from_iter(edges.as_flattened().iter().map(|spot| spot[1]));
    heights.sort_unstable_by(f64::total_cmp);
    heights.dedup_by(|later, kept| *later - *kept <= slack);
    let mut sides = Vec::from_iter(edges.iter().filter_map(|&edge| Side::new(edge, &heights)));
    sides.sort_by_key(|side| side.first);

    let (mut waiting, mut met) = (sides.iter().peekable(), Vec::new());
    let (mut done, mut open) = (Vec::new(), Vec::<Trapezoid>::new());
    for band in 0..heights.len().saturating_sub(1) {
        met.retain(|side: &&Side| side.last > band);
        met.extend(std::iter::from_fn(|| waiting.next_if(|side| side.first == band)));
        let crossings = met.iter().map(|side| side.through(band, &heights, slack)).collect();
        let mut next = within_band(crossings, [heights[band], heights[band + 1]])?;
        let starts = Vec::from_iter(next.iter().map(|above| above.left[0]));
        for below in open {
            let place = starts.partition_point(|&start| start < below.left[1] - slack);
            let above = next.get(place).filter(|above| above.heights[0] == below.heights[1]);
            match above.and_then(|above| below.continued_by(above, slack)) {
                Some(longer) => next[place] = longer,
                None => done.push(below),
            }
        }
        open = next;
    }
    done.extend(open);
    Some(done)
}

impl Side {
    fn new([from, to]: [Spot; 2], heights: &[f64]) -> Option<Self> {
        let place = |spot: Spot| heights.partition_point(|&height| height <= spot[1]) - 1;
        let (start, end) = (place(from), place(to));
        match start.cmp(&end) {
            std::cmp::Ordering::Less => {
                Some(Self { first: start, last: end, ends: [from[0], to[0]], winding: -1 })
            }
            std::cmp::Ordering::Greater => {
                Some(Self { first: end, last: start, ends: [to[0], from[0]], winding: 1 })
            }
            std::cmp::Ordering::Equal => None,
        }
    }

    fn through(&self, band: usize, heights: &[f64], slack: f64) -> Crossing {
        let slope = (self.ends[1] - self.ends[0]) / (heights[self.last] - heights[self.first]);
        let at = |level: usize| match level == self.last {
            true => self.ends[1],
            false => self.ends[0] + slope * (heights[level] - heights[self.first]),
        };
        Crossing {
            places: [at(band), at(band + 1)],
            slack: slack * slope.hypot(1.0),
            winding: self.winding,
        }
    }
}

/// The trapezoids between two neighbouring heights, from left to right.
fn within_band(mut crossings: Vec<Crossing>, heights: [f64; 2]) -> Option<Vec<Trapezoid>> {
    let middle = |crossing: &Crossing| crossing.places[0] + crossing.places[1];
    crossings.sort_by(|a, b| middle(a).total_cmp(&middle(b)));
    let coincide = |a: &Crossing, b: &Crossing| {
        (0..2).all(|end| (a.places[end] - b.places[end]).abs() <= a.slack + b.slack)
    };
    let (mut found, mut left) = (Vec::new(), None);
    for line in crossings.chunk_by(coincide) {
        match (line.iter().map(|crossing| crossing.winding).sum(), left) {
            (0, _) => {}
            (1, None) => left = Some(line[0].places),
            (-1, Some(start)) => {
                found.push(Trapezoid { heights, left: start, right: line[0].places });
                left = None;
            }
            _ => return None,
        }
    }
    left.is_none().then_some(found)
}

impl Trapezoid {
    pub fn area(&self) -> f64 {
        0.5 * (self.width(0) + self.width(1)) * (self.heights[1] - self.heights[0])
    }

    /// At the lower end (0) or at the upper.
    pub fn width(&self, end: usize) -> f64 {
        self.right[end] - self.left[end]
    }

    /// Both as one, if the sides of `above` go straight on from this one's.
    fn continued_by(&self, above: &Self, slack: f64) -> Option<Self> {
        let heights = [self.heights[0], above.heights[1]];
        let part = (self.heights[1] - heights[0]) / (heights[1] - heights[0]);
        let joined = |lower: [f64; 2], upper: [f64; 2]| {
            let straight = lower[0] + part * (upper[1] - lower[0]);
            let fits = (lower[1] - straight).abs() <= slack && (upper[0] - straight).abs() <= slack;
            fits.then_some([lower[0], upper[1]])
        };
        Some(Self {
            heights,
            left: joined(self.left, above.left)?,
            right: joined(self.right, above.right)?,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn edges(rings: &[&[Spot]]) -> Vec<[Spot; 2]> {
        let sides = |ring: &&[Spot]| {
            Vec::from_iter((0..ring.len()).map(|k| [ring[k], ring[(k + 1) % ring.len()]]))
        };
        rings.iter().flat_map(sides).collect()
    }

    fn areas(rings: &[&[Spot]]) -> Option<Vec<f64>> {
        Some(cover(&edges(rings), 1e-9)?.iter().map(Trapezoid::area).collect())
    }

    #[test]
    fn a_square_is_one_piece_in_spite_of_a_t_junction() {
        let lower = [[0., 0.], [2., 0.], [2., 2.]];
        let upper = [[[0., 0.], [1., 1.], [0., 2.]], [[1., 1.], [2., 2.], [0., 2.]]];
        assert_eq!(areas(&[&lower, &upper[0], &upper[1]]), Some(vec![4.0]));
    }

    #[test]
    fn a_hole_stays_open_and_an_overlap_is_refused() {
        let outer = [[0., 0.], [3., 0.], [3., 3.], [0., 3.]];
        let mut inner = [[1., 1.], [1., 2.], [2., 2.], [2., 1.]];
        assert_eq!(areas(&[&outer, &inner]), Some(vec![3.0, 1.0, 1.0, 3.0]));
        inner.reverse();
        assert_eq!(areas(&[&outer, &inner]), None);
    }
}
