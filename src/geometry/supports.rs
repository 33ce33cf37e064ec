//! Points that carry several unknowns each, or whose unknowns reach beyond them.

use super::vector::Bounds;
use super::{Point, check_points};
use crate::{Error, Result};

/// The most unknowns that a saved solver can number.
const MOST_UNKNOWNS: usize = u32::MAX as usize;

/// Points with the same number of unknowns at each, and optionally a box around what those reach,
/// such as the elements that carry a basis function. They serve as [`Sites`](crate::Sites).
///
/// With `c` components, the unknowns of point `p` are `c p` to `c p + c − 1`. A kernel still takes
/// the indices of unknowns.
///
/// ```
/// use h2se::{Options, Solver, geometry::Supports, kernel};
///
/// // Two fields on a line of unit cells, which do not act on each other.
/// let cells = (0..500).map(f64::from);
/// let points: Vec<_> = cells.clone().map(|x| [x + 0.5, 0.0, 0.0]).collect();
/// let boxes: Vec<_> = cells.map(|x| [[x, 0.0, 0.0], [x + 1.0, 0.0, 0.0]]).collect();
/// let supports = Supports::new(&points).with_components(2)?.with_boxes(&boxes)?;
/// let kernel = kernel::from_fn(|rows: &[usize], columns: &[usize], block: &mut [f64]| {
///     for (column, &j) in block.chunks_mut(rows.len()).zip(columns) {
///         for (entry, &i) in column.iter_mut().zip(rows) {
///             let distance = (i / 2).abs_diff(j / 2) as f64;
///             *entry = f64::from(i % 2 == j % 2) / (1.0 + distance * distance);
///         }
///     }
/// });
/// let solver = Solver::build(supports, kernel, &Options::default())?;
/// let x = solver.solve(&vec![1.0; 1000])?.x;
/// // Far from the ends, a row sums to π coth π.
/// assert!((x[500] - 0.3171).abs() < 2e-3);
/// # Ok::<(), h2se::Error>(())
/// ```
#[derive(Clone, Copy, Debug)]
pub struct Supports<'a> {
    pub(crate) points: &'a [Point],
    pub(crate) components: usize,
    pub(crate) boxes: Option<&'a [[Point; 2]]>,
}

impl<'a> Supports<'a> {
    /// One unknown at each point, without extent. The points are checked where they are used.
    pub fn new(points: &'a [Point]) -> Self {
        Self { points, components: 1, boxes: None }
    }

    /// The same with `components` unknowns at each point.
    ///
    /// Fails if that is zero, or makes more than 2³² − 1 unknowns.
    pub fn with_components(self, components: usize) -> Result<Self> {
        if components == 0 {
            return Err(Error::InvalidInput("components must be at least 1, not 0".into()));
        }
        let points = self.points.len();
        if points.checked_mul(components).is_none_or(|unknowns| unknowns > MOST_UNKNOWNS) {
            return Err(Error::InvalidInput(format!(
                "{points} points with {components} components each make more than \
                 {MOST_UNKNOWNS} unknowns"
            )));
        }
        Ok(Self { components, ..self })
    }

    /// The same with the lower and the upper corner of each point's support. A box need not hold
    /// its point: the unknowns count as reaching both.
    ///
    /// Fails unless there is one box for each point, and each has finite corners with the lower
    /// nowhere above the upper.
    pub fn with_boxes(self, boxes: &'a [[Point; 2]]) -> Result<Self> {
        if boxes.len() != self.points.len() {
            return Err(Error::InvalidInput(format!(
                "there are {} boxes for {} points, and each point needs one",
                boxes.len(),
                self.points.len()
            )));
        }
        for (index, corners) in boxes.iter().enumerate() {
            check_box(index, corners)?;
        }
        Ok(Self { boxes: Some(boxes), ..self })
    }

    pub(crate) fn check(&self) -> Result<()> {
        check_points(self.points)
    }

    pub(crate) fn unknowns(&self) -> usize {
        self.points.len() * self.components
    }

    /// The point of each unknown.
    pub(crate) fn centres(&self) -> Vec<Point> {
        (0..self.unknowns()).map(|unknown| self.points[unknown / self.components]).collect()
    }

    /// The box around an unknown's point and its support.
    pub(crate) fn bounds(&self, unknown: usize) -> Bounds {
        let index = unknown / self.components;
        let point = Bounds::at(self.points[index]);
        match self.boxes {
            Some(boxes) => point.union(Bounds::around(boxes[index])),
            None => point,
        }
    }
}

fn check_box(index: usize, [lower, upper]: &[Point; 2]) -> Result<()> {
    for axis in 0..3 {
        let not_finite = |what| Err(Error::NotFinite { what, row: index, column: axis });
        if !lower[axis].is_finite() {
            return not_finite("a box's lower corner");
        }
        if !upper[axis].is_finite() {
            return not_finite("a box's upper corner");
        }
        if lower[axis] > upper[axis] {
            return Err(Error::InvalidInput(format!(
                "box {index} has its lower corner above its upper one on axis {axis} \
                 (both counted from 0): {:?} > {:?}",
                lower[axis], upper[axis]
            )));
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_unknown_reaches_its_point_and_its_box() {
        let points = [[0.0; 3], [5.0; 3]];
        let boxes = [[[-1.0; 3], [1.0; 3]], [[2.0; 3], [3.0; 3]]];
        let bare = Supports::new(&points).with_components(2).unwrap();
        assert_eq!(bare.centres(), [points[0], points[0], points[1], points[1]]);
        assert_eq!(bare.bounds(2), Bounds::at(points[1]));
        let boxed = bare.with_boxes(&boxes).unwrap();
        assert_eq!(boxed.bounds(1), Bounds { low: [-1.0; 3], high: [1.0; 3] });
        assert_eq!(boxed.bounds(2), Bounds { low: [2.0; 3], high: [5.0; 3] });
    }
}
