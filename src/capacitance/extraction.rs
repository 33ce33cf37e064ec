//! The result: the matrix in farads, the charge densities, and the field that they make.

use super::system::Solved;
use super::{Model, Options, Refinement, signs};
use crate::geometry::{Mesh, Point};
use crate::kernel::potential_and_field;
use crate::{Complex64, Error, Report, Result};
use std::sync::Arc;

/// 4π ε₀ in farads per metre (CODATA 2022).
const FOUR_PI_EPSILON: f64 = 4.0 * std::f64::consts::PI * 8.854_187_818_8e-12;

/// A capacitance matrix and the charges behind it.
///
/// Rows are conductors. Column `j` is the state with conductor `driven()[j]` at one volt, and the
/// others and infinity at zero. Values have imaginary parts only with lossy dielectrics.
#[derive(Clone, Debug)]
pub struct Extraction {
    conductors: Vec<String>,
    driven: Vec<usize>,
    /// Column after column.
    matrix: Vec<Vec<Complex64>>,
    asymmetry: f64,
    refinement: Option<Refinement>,
    unit: f64,
    pub(super) input: Arc<Mesh>,
    pub(super) solved: Solved,
}

impl Extraction {
    pub(super) fn new(
        model: &Model,
        options: &Options,
        driven: Vec<usize>,
        solved: Solved,
        refinement: Option<Refinement>,
    ) -> Self {
        let (charges, unit) = (&solved.charges, options.unit);
        let (mut matrix, mut gap) = (charges.clone(), 0.0f64);
        for (j, column) in matrix.iter_mut().enumerate() {
            for (i, &row) in driven.iter().enumerate() {
                let (entry, mirror) = (charges[j][row], charges[i][driven[j]]);
                (column[row], gap) = (0.5 * (entry + mirror), gap.max((entry - mirror).norm()));
            }
            column.iter_mut().for_each(|entry| *entry *= FOUR_PI_EPSILON * unit);
        }
        let asymmetry = gap / charges.iter().flatten().map(|c| c.norm()).fold(0.0, f64::max);
        let (conductors, input) = (model.conductors().to_vec(), model.input.clone());
        let mut result =
            Self { conductors, driven, matrix, asymmetry, refinement, unit, input, solved };
        let noise = 10.0 * (options.solver.tolerance + options.solver.compression.tolerance);
        let warnings = [signs::warnings(&result, noise), Vec::from_iter(result.shortfall())];
        result.solved.report.warnings.extend(warnings.concat());
        result
    }

    /// In words, why the refinement did not reach its tolerance. `None` if it did, or if none was
    /// asked for.
    pub fn shortfall(&self) -> Option<String> {
        let Refinement { error, stopped_by, .. } = self.refinement.as_ref()?;
        let state = error.map_or("before it could estimate the error".into(), |error| {
            format!("at an estimated error of {error:.1e}")
        });
        let (budget, panels) = (stopped_by.as_ref()?.name(), self.solved.panels.len());
        Some(format!("the budget of {budget} stopped the refinement {state}, with {panels} panels"))
    }

    /// The names of the conductors, in order of first appearance.
    pub fn conductors(&self) -> &[String] {
        &self.conductors
    }

    /// For each column, its conductor, in ascending order.
    pub fn driven(&self) -> &[usize] {
        &self.driven
    }

    /// The matrix in farads: a row for each conductor, with an entry for each driven one. Where an
    /// entry's mirror image is known too, it is the mean of both.
    pub fn matrix(&self) -> Vec<Vec<Complex64>> {
        let row = |i| self.matrix.iter().map(|column| column[i]).collect();
        (0..self.conductors().len()).map(row).collect()
    }

    pub(super) fn entry(&self, row: usize, column: usize) -> Complex64 {
        self.matrix[column][row]
    }

    /// Whether some permittivity has an imaginary part.
    pub fn is_lossy(&self) -> bool {
        self.solved.panels.roles.iter().flat_map(|role| role.media).any(|medium| medium.im != 0.0)
    }

    /// `max |C − Cᵀ| / max |C|` before the mean was taken. The exact matrix is symmetric.
    pub fn asymmetry(&self) -> f64 {
        self.asymmetry
    }

    /// How the refinement ended, if one was asked for.
    pub fn refinement(&self) -> Option<&Refinement> {
        self.refinement.as_ref()
    }

    /// The last solve. Its warnings include signs that cannot be physical, and a refinement that
    /// fell short.
    pub fn report(&self) -> &Report {
        &self.solved.report
    }

    /// The charge density in C/m², column after column, with one value for each face of the input:
    /// free charge on conductors, bound charge on interfaces, and zero on dropped faces.
    pub fn densities(&self) -> Vec<Complex64> {
        let (panels, faces) = (&self.solved.panels, self.input.areas());
        let (areas, mut means) =
            (panels.mesh.areas(), vec![Complex64::ZERO; faces.len() * self.driven.len()]);
        for (column, means) in means.chunks_mut(faces.len()).enumerate() {
            for (panel, (role, area)) in panels.roles.iter().zip(&areas).enumerate() {
                means[role.face] += self.density(panel, column) * (area / faces[role.face]);
            }
        }
        means
    }

    pub(super) fn density(&self, panel: usize, column: usize) -> Complex64 {
        self.solved.density(panel, column) * (FOUR_PI_EPSILON / self.unit)
    }

    /// The potential in volts at `points`, given in the model's unit, with one voltage for each
    /// driven conductor. It takes about 20 ns for each pair of a point and a panel.
    ///
    /// Fails unless there is one voltage for each column and every number is finite.
    pub fn potential(&self, voltages: &[f64], points: &[Point]) -> Result<Vec<Complex64>> {
        Ok(self.evaluate(voltages, points)?.into_iter().map(|values| values[0]).collect())
    }

    /// The electric field in V/m, otherwise as [`Extraction::potential`]. On a panel, where the
    /// field jumps, it is that of either side or their mean.
    pub fn field(&self, voltages: &[f64], points: &[Point]) -> Result<Vec<[Complex64; 3]>> {
        let field = |[_, x, y, z]: [Complex64; 4]| [x, y, z].map(|part| part / self.unit);
        Ok(self.evaluate(voltages, points)?.into_iter().map(field).collect())
    }

    fn evaluate(&self, voltages: &[f64], points: &[Point]) -> Result<Vec<[Complex64; 4]>> {
        if voltages.len() != self.driven.len() || !voltages.iter().all(|v| v.is_finite()) {
            let count = self.driven.len();
            return Err(Error::InvalidInput(format!(
                "{count} finite voltages are needed, one for each driven conductor"
            )));
        }
        if let Some(at) = points.as_flattened().iter().position(|x| x.is_nan() || x.abs() > 1e100) {
            return Err(Error::NotFinite {
                what: "a point's coordinate",
                row: at / 3,
                column: at % 3,
            });
        }
        let panels = &self.solved.panels;
        let total =
            |panel| voltages.iter().zip(0..).map(|(v, j)| v * self.solved.total(panel, j)).sum();
        let (real, imaginary): (Vec<f64>, Vec<f64>) =
            (0..panels.len()).map(total).map(|z: Complex64| (z.re, z.im)).unzip();
        let [real, imaginary] =
            [real, imaginary].map(|part| match part.iter().all(|&x| x == 0.0) {
                true => vec![[0.0; 4]; points.len()],
                false => potential_and_field(&panels.mesh, &part, points),
            });
        let join =
            |(re, im): ([f64; 4], [f64; 4])| std::array::from_fn(|k| Complex64::new(re[k], im[k]));
        Ok(real.into_iter().zip(imaginary).map(join).collect())
    }
}
