//! The densities on one set of panels, and the charges that they add up to.
//!
//! A conductor's free charge is the total charge on each of its sides times the permittivity there.

use super::panels::Panels;
use crate::dense::{Lu, Matrix};
use crate::{Complex64, Error, Report, Result, Scalar, parallel};

/// A value for each conductor in each column.
pub(super) type Entries<V> = Vec<Vec<V>>;

/// `entries` with the mean in place of each one whose mirror image is there too.
pub(super) fn symmetrised<V: Scalar>(driven: &[usize], entries: &Entries<V>) -> Entries<V> {
    let mut means = entries.clone();
    for (j, column) in means.iter_mut().enumerate() {
        for (i, &row) in driven.iter().enumerate() {
            column[row] = (entries[j][row] + entries[i][driven[j]]).times(0.5);
        }
    }
    means
}

/// One value for each panel in each column, column after column.
#[derive(Clone, Debug)]
pub(super) enum Columns {
    Real(Vec<f64>),
    Complex(Vec<Complex64>),
}

impl Columns {
    pub fn at(&self, place: usize) -> Complex64 {
        match self {
            Self::Real(values) => values[place].into(),
            Self::Complex(values) => values[place],
        }
    }

    fn add(&mut self, place: usize, term: Complex64) {
        match self {
            Self::Real(values) => values[place] += term.re,
            Self::Complex(values) => values[place] += term,
        }
    }

    /// Adds to each of the first columns the last ones, times its list of `factors`, and drops those.
    fn absorb(&mut self, size: usize, factors: &Entries<Complex64>) {
        let kept = size * factors.len();
        if let Self::Real(values) = self
            && factors.iter().flatten().any(|factor| factor.im != 0.0)
        {
            *self = Self::Complex(values.iter().map(|&value| value.into()).collect());
        }
        for (column, factors) in factors.iter().enumerate() {
            for (other, factor) in factors.iter().enumerate() {
                for panel in 0..size {
                    self.add(column * size + panel, factor * self.at(kept + other * size + panel));
                }
            }
        }
        match self {
            Self::Real(values) => values.truncate(kept),
            Self::Complex(values) => values.truncate(kept),
        }
    }
}

/// The densities at one volt, in units of 4π ε₀ and of the model's length.
#[derive(Clone, Debug)]
pub(super) struct Solved {
    pub panels: Panels,
    pub totals: Columns,
    /// Twice the total density on the front, where a conductor parts two media.
    pub fronts: Option<Columns>,
    /// The conductor of each [slab](super::slabs), and its weight for each panel.
    pub slabs: Vec<(usize, Vec<Complex64>)>,
    /// The free charges.
    pub charges: Entries<Complex64>,
    /// The volts on each floating conductor.
    pub floats: Entries<Complex64>,
    pub report: Report,
}

/// A solve on a mesh, and for each panel of its halving the panel that it is part of.
#[derive(Clone, Copy)]
pub(super) struct Coarse<'a> {
    pub solved: &'a Solved,
    pub parents: &'a [usize],
}

impl Solved {
    /// The density of free and bound charge together.
    pub fn total(&self, panel: usize, column: usize) -> Complex64 {
        self.totals.at(column * self.panels.len() + panel)
    }

    /// The density of free charge on a conductor, and of bound charge on an interface.
    pub fn density(&self, panel: usize, column: usize) -> Complex64 {
        let (role, total) = (&self.panels.roles[panel], self.total(panel, column));
        let [front, back] = role.media;
        match &self.fronts {
            _ if role.is_interface() => total,
            Some(fronts) if role.parts_media() => {
                back * total + 0.5 * (front - back) * fronts.at(column * self.panels.len() + panel)
            }
            _ => front * total,
        }
    }

    /// Sums the charge on each of so many `conductors` in each of so many `columns`.
    pub fn sum_charges(&mut self, conductors: usize, columns: usize) {
        let areas = self.panels.mesh.areas();
        self.charges = parallel::map(0..columns, |column| {
            let mut charges = vec![Complex64::ZERO; conductors];
            for (panel, (role, area)) in self.panels.roles.iter().zip(&areas).enumerate() {
                if let Some(conductor) = role.conductor() {
                    charges[conductor] += self.density(panel, column) * area;
                }
            }
            for (conductor, weights) in &self.slabs {
                let terms =
                    (0..areas.len()).map(|panel| weights[panel] * self.total(panel, column));
                charges[*conductor] += terms.sum::<Complex64>();
            }
            charges
        });
    }

    /// Lets the last `count` conductors float, which the last columns drive. In each other column they
    /// get the volts that leave them without charge, and then their rows and columns go.
    pub fn release(&mut self, count: usize) -> Result<()> {
        let (columns, conductors) = (self.charges.len() - count, self.charges[0].len() - count);
        let block = Matrix::from_fn(count, count, |i, j| self.charges[columns + j][conductors + i]);
        let Some(factors) = Lu::new(block) else {
            return Err(Error::Singular("the floating conductors have no capacitance".into()));
        };
        let volts = |charges: &Vec<Complex64>| {
            let mut volts = Vec::from_iter(charges[conductors..].iter().map(|charge| -charge));
            factors.solve(&mut volts, false);
            volts
        };
        self.floats = self.charges[..columns].iter().map(volts).collect();
        for values in self.fronts.iter_mut().chain([&mut self.totals]) {
            values.absorb(self.panels.len(), &self.floats);
        }
        self.sum_charges(conductors + count, columns);
        self.charges.iter_mut().for_each(|charges| charges.truncate(conductors));
        Ok(())
    }

    /// Goes on from `coarse` through these charges, by `factor` times the way between them.
    pub fn extrapolate(&mut self, coarse: Coarse, factor: f64) {
        let [areas, rough_areas] =
            [&self.panels, &coarse.solved.panels].map(|all| all.mesh.areas());
        let go_on = |fine: &mut Columns, rough: &Columns, column: usize| {
            let mut panels = 0..0;
            for (parent, halves) in coarse.parents.chunk_by(|a, b| a == b).enumerate() {
                panels = panels.end..panels.end + halves.len();
                let place = |panel: usize| column * areas.len() + panel;
                let charge: Complex64 = panels.clone().map(|k| fine.at(place(k)) * areas[k]).sum();
                let before = rough.at(column * rough_areas.len() + parent) * rough_areas[parent];
                let shift = factor * (charge - before) / areas[panels.clone()].iter().sum::<f64>();
                panels.clone().for_each(|panel| fine.add(place(panel), shift));
            }
        };
        for (column, charges) in self.charges.iter_mut().enumerate() {
            go_on(&mut self.totals, &coarse.solved.totals, column);
            if let (Some(fine), Some(rough)) = (&mut self.fronts, &coarse.solved.fronts) {
                go_on(fine, rough, column);
            }
            for (charge, rough) in charges.iter_mut().zip(&coarse.solved.charges[column]) {
                *charge += factor * (*charge - rough);
            }
        }
    }
}
