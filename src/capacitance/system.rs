//! The equations on one set of panels, and the charges that solve them.
//!
//! With the kernel `1/r`, the field just in front of a panel is `2π σ + E·n`, and just behind it
//! `−2π σ + E·n`. An interface between `ε₊` in front and `ε₋` behind therefore has the row of
//! `kernel::flux` with the contrast `(ε₊ − ε₋) / (ε₊ + ε₋)`. A conductor's free charge is the total
//! charge on each of its sides times the permittivity there.

use super::accuracy::tightened;
use super::panels::{Panels, Role, width};
use super::surroundings::charges;
use crate::dense::zeroed;
use crate::kernel::{Flux, FluxRow, Kernel, Laplace};
use crate::team::Team;
use crate::{Complex64, H2Matrix, Options, Report, Result, Scalar, Solution, Solver, parallel};
use std::sync::Arc;

pub(super) struct Job<'a> {
    pub conductors: usize,
    pub driven: &'a [usize],
    pub solver: Options,
}

/// One value for each panel and each driven conductor, column after column.
#[derive(Clone, Debug)]
enum Columns {
    Real(Vec<f64>),
    Complex(Vec<Complex64>),
}

impl Columns {
    fn at(&self, place: usize) -> Complex64 {
        match self {
            Self::Real(values) => values[place].into(),
            Self::Complex(values) => values[place],
        }
    }
}

/// The densities at one volt, in units of 4π ε₀ and of the model's length.
#[derive(Clone, Debug)]
pub(super) struct Solved {
    pub panels: Panels,
    totals: Columns,
    /// Twice the total density on the front, where a conductor parts two media.
    fronts: Option<Columns>,
    /// For each driven conductor, the free charge on every conductor.
    pub charges: Vec<Vec<Complex64>>,
    pub report: Report,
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
}

fn contrast(role: &Role) -> Option<Complex64> {
    let [front, back] = role.media;
    role.is_interface().then(|| (front - back) / (front + back))
}

impl Job<'_> {
    pub fn team(&self) -> &Team {
        &self.solver.compression.resources.team
    }

    /// Succeeds on every rank or on none.
    pub fn solve(&self, panels: Panels) -> Result<Solved> {
        self.team().together(|| self.solve_here(panels))
    }

    fn solve_here(&self, panels: Panels) -> Result<Solved> {
        let tolerance = tightened(&self.solver, &panels).0.compression.entry_tolerance();
        let mut solved = if !panels.roles.iter().any(Role::is_interface) {
            self.solve_in(Arc::new(Laplace::new(&panels.mesh)?), panels, Columns::Real)
        } else if panels.roles.iter().filter_map(contrast).all(|value| value.im == 0.0) {
            self.solve_in(Arc::new(flux(&panels, contrast, tolerance)?), panels, Columns::Real)
        } else {
            self.solve_in(Arc::new(flux(&panels, contrast, tolerance)?), panels, Columns::Complex)
        }?;
        let areas = solved.panels.mesh.areas();
        solved.charges = parallel::map(0..self.driven.len(), |column| {
            let mut charges = vec![Complex64::ZERO; self.conductors];
            for (panel, (role, area)) in solved.panels.roles.iter().zip(&areas).enumerate() {
                if let Some(conductor) = role.conductor() {
                    charges[conductor] += solved.density(panel, column) * area;
                }
            }
            charges
        });
        Ok(solved)
    }

    fn solve_in<T: Scalar>(
        &self,
        kernel: Arc<dyn Kernel<T>>,
        panels: Panels,
        store: fn(Vec<T>) -> Columns,
    ) -> Result<Solved> {
        let (mut options, warning) = tightened(&self.solver, &panels);
        // The density on a sliver can be far off while its charge is too small to matter.
        options.error_weights = Some(panels.mesh.areas().into());
        options.columns = self.driven.len();
        let (size, compression) = (panels.len(), &options.compression);
        let count = size.saturating_mul(self.driven.len());
        let (phase, bytes) = ("the right-hand sides", count.saturating_mul(2 * size_of::<T>()));
        compression.resources.reserve(phase, bytes, "try driving fewer conductors")?;
        let mut voltages: Vec<T> = zeroed(count, phase)?;
        for (panel, role) in panels.roles.iter().enumerate() {
            if let Some(column) = role.conductor().and_then(|k| self.driven.binary_search(&k).ok())
            {
                voltages[column * size + panel] = T::one();
            }
        }
        let solver = Solver::build_shared((&panels.mesh).into(), kernel, &options)?;
        let Solution { x, mut report } = solver.solve(&voltages)?;
        report.warnings.extend(warning);
        drop((solver, voltages));

        let two_sided =
            |role: &Role| (!role.is_interface() && role.parts_media()).then_some(Complex64::ONE);
        let mut fronts = None;
        if panels.roles.iter().any(|role| two_sided(role).is_some()) {
            let kernel = flux::<T>(&panels, two_sided, compression.entry_tolerance())?;
            let mut rows = H2Matrix::new(&panels.mesh, kernel, compression)?.apply(&x)?;
            for (place, value) in rows.iter_mut().enumerate() {
                *value = value.times(1.0 / row_scale(&panels, place % size));
            }
            fronts = Some(store(rows));
        }
        Ok(Solved { panels, totals: store(x), fronts, charges: Vec::new(), report })
    }
}

/// About the potential of a unit density at the panel's own centre, so that rows of both kinds
/// have like diagonals and their residuals are both in volts.
fn row_scale(panels: &Panels, panel: usize) -> f64 {
    5.0 * width(&panels.mesh, panel)
}

/// The kernel in flux form on the panels that have a contrast. Entries that may be off by
/// `tolerance` are cheaper.
fn flux<T: Scalar>(
    panels: &Panels,
    contrast: fn(&Role) -> Option<Complex64>,
    tolerance: f64,
) -> Result<Flux<T>> {
    let row = |(panel, role)| {
        let contrast = contrast(role).map(|value| T::from_parts(value.re, value.im))?;
        Some(FluxRow { scale: row_scale(panels, panel), contrast })
    };
    let rows = panels.roles.iter().enumerate().map(row).collect();
    let through = panels.those(|role| contrast(role).is_some());
    Flux::new(&panels.mesh, rows, charges(panels, through, tolerance))
}
