//! What all solves of one extraction have in common.
//!
//! The conductors that float are numbered after the others. A solve has one column for each driven
//! conductor, and then one for each floating one:
//!
//! ```text
//! conductors   0 .. row_count          row_count .. row_count + floating_count
//! columns      0 .. driven.len()       driven.len() .. driven.len() + floating_count
//! ```

use super::slab::Slab;
use super::solved::Solved;
use crate::capacitance::surface::Ground;
use crate::team::Team;
use crate::{Complex64, Options};

pub(crate) struct Job {
    /// The conductors that do not float. Each has a row in the capacitance matrix.
    pub row_count: usize,
    pub floating_count: usize,
    /// The conductor of each column of the capacitance matrix, in ascending order.
    pub driven: Vec<usize>,
    pub ground: Option<Ground>,
    pub slabs: Vec<Slab>,
    pub solver: Options,
    /// The relative error in the capacitances that the solver may leave.
    pub harmless_error: f64,
}

impl Job {
    pub fn team(&self) -> &Team {
        &self.solver.compression.resources.team
    }

    /// The number of right-hand sides of a solve.
    pub fn right_hand_sides(&self) -> usize {
        self.driven.len() + self.floating_count
    }

    /// The column of the capacitance matrix in which `conductor` is at one volt, if it is driven.
    pub fn column_of(&self, conductor: usize) -> Option<usize> {
        self.driven.binary_search(&conductor).ok()
    }

    /// The position of `conductor` among those that float, if it floats.
    pub fn floating_position(&self, conductor: usize) -> Option<usize> {
        conductor.checked_sub(self.row_count)
    }

    /// The volts that `solved` has on `conductor` in one column.
    pub fn voltage(&self, solved: &Solved, conductor: usize, column: usize) -> Complex64 {
        match self.floating_position(conductor) {
            Some(position) => solved.floating_voltages[column][position],
            None if self.driven[column] == conductor => Complex64::ONE,
            None => Complex64::ZERO,
        }
    }

    /// The number of goals, which are the charges whose errors a refinement estimates. Goal `j` is the
    /// charge on the conductor of column `j`. If some rows are not driven, one more goal is the sum of
    /// their charges.
    pub fn goal_count(&self) -> usize {
        self.row_count.min(self.driven.len() + 1)
    }

    /// The factor with which the charge on `conductor` counts toward `goal`. By reciprocity, it is that
    /// conductor's voltage in the goal's column, which is one or zero unless it floats. The goal of the
    /// conductors that are not driven takes what is left of one.
    pub fn share_in_goal(&self, solved: &Solved, conductor: usize, goal: usize) -> Complex64 {
        let voltage = |column: usize| self.voltage(solved, conductor, column);
        if goal < self.driven.len() {
            voltage(goal)
        } else {
            Complex64::ONE - (0..self.driven.len()).map(voltage).sum::<Complex64>()
        }
    }

    /// The goal that counts the charge on `conductor`.
    pub fn goal_of(&self, conductor: usize) -> usize {
        assert!(conductor < self.row_count, "a floating conductor has no goal");
        let shared_goal = self.driven.len();
        self.column_of(conductor).unwrap_or(shared_goal)
    }
}
