//! The matrices on a set of panels.
//!
//! With the kernel `1/r`, the field just in front of a panel is `2π σ + E·n`, and just behind it
//! `−2π σ + E·n`. An interface between `ε₊` in front and `ε₋` behind therefore has the row of
//! `kernel::flux` with the contrast `(ε₊ − ε₋) / (ε₊ + ε₋)`. With a contrast of one, that row gives twice
//! the total density on the front of a conductor.

use super::ground::Ground;
use super::panels::{Panels, Role, width};
use super::surroundings::charges;
use crate::kernel::{Flux, FluxRow, Imaged, Kernel, Laplace, OF_IMAGES};
use crate::{Complex64, Result, Scalar};
use std::sync::Arc;

/// That of an interface.
pub(super) fn contrast(role: &Role) -> Option<Complex64> {
    let [front, back] = role.media;
    role.is_interface().then(|| (front - back) / (front + back))
}

/// One for a conductor between two media.
pub(super) fn two_sided(role: &Role) -> Option<Complex64> {
    (!role.is_interface() && role.parts_media()).then_some(Complex64::ONE)
}

/// About the potential of a unit density at the panel's own centre, so that rows of both kinds
/// have like diagonals and their residuals are both in volts.
pub(super) fn row_scale(panels: &Panels, panel: usize) -> f64 {
    5.0 * width(&panels.mesh, panel)
}

/// The potential at the centres.
pub(super) fn single_layer(
    panels: &Panels,
    ground: Option<Ground>,
) -> Result<Arc<dyn Kernel<f64>>> {
    over_ground(panels, ground, |sources| Ok(Arc::new(Laplace::new(&sources.mesh)?)))
}

/// The kernel in flux form on the panels that have a contrast. Entries that may be off by
/// `tolerance` are cheaper.
pub(super) fn flux<T: Scalar>(
    panels: &Panels,
    ground: Option<Ground>,
    contrast: fn(&Role) -> Option<Complex64>,
    tolerance: f64,
) -> Result<Arc<dyn Kernel<T>>> {
    let row = |(panel, role)| {
        let contrast = contrast(role).map(|value| T::from_parts(value.re, value.im))?;
        Some(FluxRow { scale: row_scale(panels, panel), contrast })
    };
    let tolerance = if ground.is_some() { OF_IMAGES * tolerance } else { tolerance };
    over_ground(panels, ground, |sources| {
        let mut rows = Vec::from_iter(panels.roles.iter().enumerate().map(row));
        rows.resize(sources.len(), None);
        let through = panels.those(|role| contrast(role).is_some());
        Ok(Arc::new(Flux::new(&sources.mesh, rows, charges(sources, through, tolerance))?))
    })
}

/// The kernel that `make` gives for any sources, less that of their images.
fn over_ground<T: Scalar>(
    panels: &Panels,
    ground: Option<Ground>,
    make: impl FnOnce(&Panels) -> Result<Arc<dyn Kernel<T>>>,
) -> Result<Arc<dyn Kernel<T>>> {
    let Some(ground) = ground else { return make(panels) };
    Ok(Arc::new(Imaged { doubled: make(&ground.doubled(panels)?)?, size: panels.len() }))
}
