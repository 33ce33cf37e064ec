//! The potential and the field of a solve's charges at any points.

use super::ground::Ground;
use super::solved::Solved;
use crate::dense::Matrix;
use crate::geometry::Point;
use crate::{Complex64, Result, kernel};
use std::borrow::Cow;

/// The charges of some states, each a combination of a solve's columns.
pub(super) struct States<'a> {
    solved: &'a Solved,
    ground: Option<Ground>,
    count: usize,
    /// The total densities: the real parts of all states, and then any imaginary parts.
    parts: Matrix<f64>,
}

impl<'a> States<'a> {
    /// Each of `states` is a list of columns with their volts.
    pub fn new(solved: &'a Solved, ground: Option<Ground>, states: &[Vec<(usize, f64)>]) -> Self {
        let (size, count) = (solved.panels.len(), states.len());
        let is_lossy = solved.panels.is_lossy();
        let parts = Matrix::from_fn(size, count << usize::from(is_lossy), |panel, part| {
            let terms =
                states[part % count].iter().map(|&(j, volts)| volts * solved.total(panel, j));
            let total: Complex64 = terms.sum();
            if part < count { total.re } else { total.im }
        });
        Self { solved, ground, count, parts }
    }

    /// The volts at `points`, state after state. Each panel's part may be off by the relative `tolerance`.
    pub fn potentials(&self, points: &[Point], tolerance: f64) -> Result<Vec<Complex64>> {
        let mesh = &self.solved.panels.mesh;
        let parts = kernel::potentials(mesh, &self.parts, &self.with_images(points), tolerance)?;
        let volts = |place: usize| {
            let (state, point) = (place / points.len(), place % points.len());
            self.join(state, |part| match self.ground {
                Some(ground) if ground.over(points[point]) <= 0.0 => 0.0,
                Some(_) => parts[(point, part)] - parts[(points.len() + point, part)],
                None => parts[(point, part)],
            })
        };
        Ok((0..points.len() * self.count).map(volts).collect())
    }

    /// The field of the first state at `points`, in volts for each of the model's units.
    pub fn field(&self, points: &[Point]) -> Vec<[Complex64; 3]> {
        let targets = self.with_images(points);
        let of_part =
            |part| kernel::field(&self.solved.panels.mesh, self.parts.column(part), &targets);
        let parts = Vec::from_iter((0..self.parts.columns()).map(of_part));
        let component = |point: usize, axis: usize| {
            let mirrored = if axis == 2 { -1.0 } else { 1.0 };
            self.join(0, |part| match self.ground {
                Some(ground) if ground.over(points[point]) < 0.0 => 0.0,
                Some(_) => {
                    parts[part][point][axis] - mirrored * parts[part][points.len() + point][axis]
                }
                None => parts[part][point][axis],
            })
        };
        (0..points.len()).map(|point| [0, 1, 2].map(|axis| component(point, axis))).collect()
    }

    /// The charges' images make at a point what the charges make at the point's image, negated.
    fn with_images<'p>(&self, points: &'p [Point]) -> Cow<'p, [Point]> {
        let Some(ground) = self.ground else { return points.into() };
        points.iter().copied().chain(points.iter().map(|&point| ground.mirror(point))).collect()
    }

    fn join(&self, state: usize, value: impl Fn(usize) -> f64) -> Complex64 {
        let is_lossy = self.parts.columns() > self.count;
        Complex64::new(value(state), if is_lossy { value(self.count + state) } else { 0.0 })
    }
}
