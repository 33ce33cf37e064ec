//! The residuals and the adjoint solutions that tell where a coarse mesh errs.
//!
//! Let `A σ = V` be the system on the halving, and `σ̃` the coarse densities copied to the halves. A
//! [goal](Job::goal_count) is a charge `gᵀσ`. Its change from the coarse mesh to the halving is
//!
//! ```text
//! gᵀ(σ − σ̃) = zᵀr,     with the residual r = V − A σ̃ and the adjoint solution Aᵀz = g.
//! ```
//!
//! That costs one product for each column, and one rough solve with the same factors for each goal.

use super::columns::{Columns, Unknown};
use super::job::Job;
use super::slab::SlabCorrection;
use super::solved::{Coarse, Solved};
use crate::capacitance::surface::Panels;
use crate::dense::{conjugate, zeroed};
use crate::{Complex64, Result, Solver};

/// The adjoint solutions only weigh the errors, so their residuals may be this many times the tolerance.
const ADJOINT_TOLERANCE_FACTOR: f64 = 30.0;

pub(crate) struct Duals {
    /// `r` for each column.
    residuals: Columns,
    /// `z` for each goal.
    adjoints: Columns,
}

impl Duals {
    /// `solver` is that of the halving's `panels`, and `tolerance` that of its solves.
    pub(super) fn new<T: Unknown>(
        job: &Job,
        solver: &Solver<T>,
        tolerance: f64,
        panels: &Panels,
        slabs: &[SlabCorrection],
        coarse: Coarse,
    ) -> Result<Self> {
        let residuals = residuals(job, solver, panels, coarse)?;
        // The solver has the conjugate transpose, so it gets the conjugate of g and gives that of z.
        let goals = conjugate_goals(job, panels, slabs, coarse.solved)?;
        let mut adjoints = solver
            .solve_adjoint_at_current_compression(&goals, ADJOINT_TOLERANCE_FACTOR * tolerance)?;
        conjugate(&mut adjoints);
        Ok(Self {
            residuals: Columns::new(panels.len(), residuals),
            adjoints: Columns::new(panels.len(), adjoints),
        })
    }

    pub fn residual(&self, panel: usize, column: usize) -> Complex64 {
        self.residuals.at(panel, column)
    }

    pub fn adjoint(&self, panel: usize, goal: usize) -> Complex64 {
        self.adjoints.at(panel, goal)
    }
}

/// `r = V − A σ̃`, column after column. Floating conductors keep the voltages of the coarse solve.
fn residuals<T: Unknown>(
    job: &Job,
    solver: &Solver<T>,
    panels: &Panels,
    coarse: Coarse,
) -> Result<Vec<T>> {
    let columns = 0..job.driven.len();
    let mut negated_densities = Vec::with_capacity(panels.len() * columns.len());
    for column in columns.clone() {
        for &parent in coarse.parents {
            negated_densities.push(T::from_complex(-coarse.solved.total(parent, column)));
        }
    }
    let mut residuals = solver.matrix().apply(&negated_densities)?;
    for (panel, role) in panels.roles.iter().enumerate() {
        let Some(conductor) = role.conductor() else { continue };
        for column in columns.clone() {
            let voltage = job.voltage(coarse.solved, conductor, column);
            residuals[column * panels.len() + panel] += T::from_complex(voltage);
        }
    }
    Ok(residuals)
}

/// The conjugate of `g`, goal after goal: the charge that a unit density on each panel adds to the goal.
///
/// A conductor between two media is taken to lie in their mean.
fn conjugate_goals<T: Unknown>(
    job: &Job,
    panels: &Panels,
    slabs: &[SlabCorrection],
    coarse: &Solved,
) -> Result<Vec<T>> {
    let mut goals: Vec<T> = zeroed(panels.len() * job.goal_count(), "the right-hand sides")?;
    let mut add_charge = |panel: usize, conductor: usize, charge: Complex64| {
        for goal in 0..job.goal_count() {
            let share = job.share_in_goal(coarse, conductor, goal);
            goals[goal * panels.len() + panel] += T::from_complex((share * charge).conj());
        }
    };
    for (panel, (role, area)) in panels.roles.iter().zip(panels.mesh.areas()).enumerate() {
        for slab in slabs {
            add_charge(panel, slab.conductor, slab.weights[panel]);
        }
        if let Some(conductor) = role.conductor() {
            let mean_medium = 0.5 * (role.media.front + role.media.back);
            add_charge(panel, conductor, mean_medium * area);
        }
    }
    Ok(goals)
}
