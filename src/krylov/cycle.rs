//! Arnoldi's process between two restarts: `A Z = V H`, with `Z` the preconditioned `V`.
//!
//! Step `m` costs one product, one application of the preconditioner, and two or three passes over
//! `m` vectors.

use super::hessenberg::Hessenberg;
use super::vectors::{scale, shared_norms, update_and_project};
use super::{StopReason, System, largest};
use crate::Result;
use crate::dense::{Scalar, zeroed};
use crate::team::Team;

struct Column<T> {
    problem: Hessenberg<T>,
    target: f64,
    active: bool,
}

/// The Krylov spaces between two restarts. A column that has finished carries zeros.
pub(super) struct Cycle<T> {
    basis: Vec<Vec<T>>,
    preconditioned: Vec<Vec<T>>,
    columns: Vec<Column<T>>,
    /// What normalises the newest basis vectors, before their first use.
    pending: Vec<f64>,
}

impl<T: Scalar> Cycle<T> {
    pub fn new(
        team: &Team,
        residual: Vec<T>,
        targets: impl ExactSizeIterator<Item = f64>,
    ) -> Result<Self> {
        let sizes = shared_norms(team, &residual, targets.len())?;
        // Aiming a little under the target saves a restart when the recurrence is optimistic.
        let column = |(&size, target): (&f64, f64)| Column {
            problem: Hessenberg::new(size),
            target: 0.95 * target,
            active: size > target,
        };
        let columns: Vec<_> = sizes.iter().zip(targets).map(column).collect();
        let pending = sizes
            .iter()
            .zip(&columns)
            .map(|(size, column)| if column.active { 1.0 / size } else { 0.0 });
        Ok(Self {
            basis: vec![residual],
            preconditioned: Vec::new(),
            pending: pending.collect(),
            columns,
        })
    }

    pub fn residual(&self, sizes: &[f64]) -> f64 {
        largest(
            self.columns.iter().zip(sizes).map(|(column, size)| column.problem.residual() / size),
        )
    }

    /// Gives back what it was made from. It must not have taken a step.
    pub fn into_residual(mut self) -> Vec<T> {
        assert_eq!(self.basis.len(), 1);
        self.basis.remove(0)
    }

    pub fn is_done(&self) -> bool {
        self.columns.iter().all(|column| !column.active)
    }

    /// The relative error that the next product may have, if the preconditioner is good. The less is left of
    /// a residual, the less a new direction counts in the solution.
    pub fn harmless_error(&self) -> f64 {
        const PART_OF_TARGET: f64 = 0.2;
        let active = self.columns.iter().filter(|column| column.active);
        PART_OF_TARGET / largest(active.map(|column| column.problem.residual() / column.target))
    }

    /// One Arnoldi step, whose product may have the relative `error`. Returns what ended a column short of
    /// its target, if anything did.
    pub fn step(&mut self, system: &mut System<T>, error: f64) -> Result<Option<StopReason>> {
        let (width, steps) = (self.columns.len(), self.basis.len());
        scale(&mut self.basis[steps - 1], &self.pending);
        let mut input = &self.basis[steps - 1];
        let mut w = zeroed(input.len(), "the iteration")?;
        if let Some(preconditioner) = &mut system.preconditioner {
            let mut z = zeroed(input.len(), "the iteration")?;
            preconditioner.apply(input, &mut z, width)?;
            self.preconditioned.push(z);
            input = &self.preconditioned[steps - 1];
        }
        system.matrix.apply_within(error, input, &mut w, width)?;
        let (products, sizes) = self.orthogonalise(&system.matrix.team(), &mut w)?;
        self.basis.push(w);

        let mut trouble = None;
        for (j, column) in self.columns.iter_mut().enumerate().filter(|(_, column)| column.active) {
            let entries: Vec<T> = products[j..].iter().step_by(width).copied().collect();
            let fault = if !sizes[j].is_finite() {
                Some(StopReason::NotFinite)
            } else {
                (!column.problem.push(entries, sizes[j])).then_some(StopReason::Breakdown)
            };
            column.active = fault.is_none() && column.problem.residual() > column.target;
            self.pending[j] = if column.active { 1.0 / sizes[j] } else { 0.0 };
            trouble = trouble.or(fault);
        }
        if trouble == Some(StopReason::NotFinite) {
            // Zero times a NaN would spoil what the column has gained so far.
            let keep: Vec<f64> = sizes.iter().map(|size| f64::from(size.is_finite())).collect();
            self.preconditioned.last_mut().into_iter().for_each(|z| scale(z, &keep));
        }
        Ok(trouble)
    }

    /// Classical Gram-Schmidt, repeated if it leaves a measurable part. Returns the coefficients
    /// and the norms of what is left.
    fn orthogonalise(&self, team: &Team, w: &mut [T]) -> Result<(Vec<T>, Vec<f64>)> {
        let (basis, width) = (&self.basis[..], self.columns.len());
        let count = basis.len() * width;
        let negated =
            |products: &[T]| products[..count].iter().map(|&product| -product).collect::<Vec<T>>();
        let mut products = team.sum(update_and_project(w, width, (&[], &[]), basis))?;
        let mut left =
            team.sum(update_and_project(w, width, (basis, &negated(&products)), basis))?;
        let squares = left.split_off(count);
        let is_measurable =
            |(k, part): (usize, &T)| part.modulus_squared() > 1e-24 * squares[k % width].real();
        products.truncate(count);
        let squares = if left.iter().enumerate().any(is_measurable) {
            products.iter_mut().zip(&left).for_each(|(product, &part)| *product += part);
            team.sum(update_and_project(w, width, (basis, &negated(&left)), &[]))?
        } else {
            squares
        };
        Ok((products, squares.into_iter().map(|square| square.real().sqrt()).collect()))
    }

    /// Adds the best combination of the search directions to `x`.
    pub fn finish(self, x: &mut [T]) {
        let (width, steps) = (self.columns.len(), self.basis.len() - 1);
        let directions = if self.preconditioned.is_empty() {
            &self.basis[..steps]
        } else {
            &self.preconditioned
        };
        let mut coefficients = vec![T::zero(); steps * width];
        for (j, column) in self.columns.iter().enumerate() {
            column
                .problem
                .solve()
                .into_iter()
                .enumerate()
                .for_each(|(k, value)| coefficients[k * width + j] = value);
        }
        update_and_project(x, width, (directions, &coefficients), &[]);
    }
}
