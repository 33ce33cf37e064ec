//! The sections that say what was solved and how: the options, the kernel and the input's sites.

use super::decode::{Decoder, require};
use super::encode::Encoder;
use crate::geometry::{Mesh, check_points};
use crate::kernel::{Description, Geometry};
use crate::{Form, Method, Options, Result, Sites};
use std::io;

const FORMS: [(Form, &str); 3] =
    [(Form::Extended, "extended"), (Form::Condensed, "condensed"), (Form::Paper, "paper")];

#[derive(Debug)]
pub(super) struct Summary {
    pub is_complex: bool,
    pub size: usize,
    pub options: Options,
}

impl Summary {
    pub fn write(&self, out: &mut Encoder) -> io::Result<()> {
        let options = &self.options;
        out.flag(self.is_complex)?;
        out.count(self.size)?;
        out.text(options.method.name())?;
        out.number(options.tolerance)?;
        out.count(options.max_iterations)?;
        out.number(options.compression.tolerance)?;
        out.flag(options.compression.low_memory)?;
        for tolerance in [options.svd_tolerance, options.drop_tolerance, options.fill_tolerance] {
            out.optional(tolerance, Encoder::number)?;
        }
        out.optional(options.schur_steps, Encoder::count)?;
        let form = FORMS.iter().find(|form| Some(form.0) == options.form);
        out.optional(form.map(|form| form.1), Encoder::text)
    }

    pub fn read(from: &mut Decoder) -> Result<Self> {
        let (is_complex, size, container) = (from.flag()?, from.count()?, from.container);
        require((1..=u32::MAX as usize).contains(&size), "the size is out of range")?;
        let unknown = |what, name| container.newer(&format!("it names the {what} `{name}`"));
        let name = from.text()?;
        let mut options = Options::with_method(name.parse().map_err(|_| unknown("method", name))?);
        (options.tolerance, options.max_iterations) = (from.number()?, from.count()?);
        options.compression.tolerance = from.number()?;
        crate::h2::check_tolerance("the compression tolerance", options.compression.tolerance)?;
        options.compression.low_memory = from.flag()?;
        options.svd_tolerance = from.optional(Decoder::number)?;
        options.drop_tolerance = from.optional(Decoder::number)?;
        options.fill_tolerance = from.optional(Decoder::number)?;
        options.schur_steps = from.optional(Decoder::count)?;
        if let Some(name) = from.optional(Decoder::text)? {
            let form = FORMS.iter().find(|form| form.1 == name);
            options.form = Some(form.ok_or_else(|| unknown("form", name))?.0);
        }
        // A build that lacks the method can still load the matrix for another.
        Options { method: Method::Auto, ..options.clone() }.check()?;
        Ok(Self { is_complex, size, options })
    }
}

pub(super) fn sites_of(geometry: &Geometry) -> Sites<'_> {
    match geometry {
        Geometry::Points(points) => points.into(),
        Geometry::Mesh(mesh) => mesh.into(),
    }
}

/// Whether the two would be stored alike. Groups are not stored.
pub(super) fn are_alike(first: Sites, second: Sites) -> bool {
    match (first, second) {
        (Sites::Points(a), Sites::Points(b)) => a == b,
        (Sites::Faces(a), Sites::Faces(b)) => {
            a.vertices() == b.vertices() && a.faces().eq(b.faces())
        }
        _ => false,
    }
}

fn write_geometry(out: &mut Encoder, sites: Sites) -> io::Result<()> {
    let (points, mesh) = match sites {
        Sites::Points(points) => (points, None),
        Sites::Faces(mesh) => (mesh.vertices(), Some(mesh)),
        // The format has one point for each unknown, and no boxes: only a build needs them.
        Sites::Supports(supports) => {
            return write_geometry(out, Sites::Points(&supports.centres()));
        }
    };
    out.count(points.len())?;
    out.array(points)?;
    out.optional(mesh, |out, mesh| {
        out.count(mesh.face_count())?;
        out.indices(mesh.faces().map(<[usize]>::len))?;
        out.indices(mesh.faces().flatten().copied())
    })
}

fn read_geometry(from: &mut Decoder) -> Result<Geometry> {
    let count = from.count()?;
    let points = from.array(count)?;
    if !from.flag()? {
        return check_points(&points).map(|()| Geometry::Points(points));
    }
    let count = from.count()?;
    let lengths = from.indices(count)?;
    let corners = from.indices(lengths.iter().fold(0, |sum, &more| more.saturating_add(sum)))?;
    let mut start = 0;
    let faces = lengths.iter().map(|&length| &corners[crate::dense::advance(&mut start, length)]);
    Mesh::new(points, faces).map(Geometry::Mesh)
}

pub(super) fn write_kernel(out: &mut Encoder, kernel: &Description) -> io::Result<()> {
    out.text(&kernel.name)?;
    out.count(kernel.parameters.len())?;
    out.array(&kernel.parameters)?;
    write_geometry(out, sites_of(&kernel.geometry))
}

pub(super) fn read_kernel(from: &mut Decoder, size: usize) -> Result<Description> {
    let (name, count) = (from.text()?, from.count()?);
    let (parameters, geometry) = (from.numbers(count)?, read_geometry(from)?);
    require(sites_of(&geometry).count() == size, "the kernel has another size than the matrix")?;
    Ok(Description { name, geometry, parameters })
}

/// The sites as the caller gave them.
#[derive(Debug)]
pub(super) struct Given {
    pub geometry: Geometry,
    /// The site of each unknown, unless each site has one.
    pub kept: Option<Vec<usize>>,
}

impl Given {
    pub fn check(sites: Sites, kept: Option<&[usize]>, size: usize) -> Result<()> {
        sites.check()?;
        let count = sites.count();
        require(kept.map_or(count, <[usize]>::len) == size, "each unknown needs one site")?;
        let is_sound = |kept: &[usize]| kept.is_sorted_by(|a, b| a < b) && kept[size - 1] < count;
        require(kept.is_none_or(is_sound), "the kept sites must ascend, and lie among the sites")
    }

    pub fn write(out: &mut Encoder, sites: Sites, kept: Option<&[usize]>) -> io::Result<()> {
        write_geometry(out, sites)?;
        out.optional(kept, |out, kept| out.indices(kept.iter().copied()))
    }

    pub fn read(from: &mut Decoder, size: usize) -> Result<Self> {
        let (geometry, kept) = (read_geometry(from)?, from.optional(|from| from.indices(size))?);
        Self::check(sites_of(&geometry), kept.as_deref(), size).map(|()| Self { geometry, kept })
    }
}
