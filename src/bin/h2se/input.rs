//! What a subcommand works on, and the map between its rows and the unknowns.

use crate::console;
use crate::outcome::{Failure, Outcome};
use h2se::geometry::{Mesh, Repaired};
use h2se::io::{VtuField, read_mesh_with_warnings, write_mesh_vtu};
use h2se::{Result, Scalar, Sites};
use std::borrow::Cow;
use std::path::Path;

pub const HELP: &str = "A mesh file (Gmsh, STL, OBJ, PLY, VTK, FastCap), or plate:n, disk:n, sphere:n, cube:n or bus:n";

/// A mesh as it was given, and as it is solved on.
pub struct Input {
    given: Mesh,
    /// `None` for a built-in shape, which is sound by construction.
    repaired: Option<Repaired>,
}

pub fn shape(name: &Path) -> Option<Result<Mesh>> {
    name.to_str().and_then(Mesh::from_shape)
}

/// Fails if `name` is a file that is not there, without loading anything.
pub fn check_name(name: &Path) -> Outcome<()> {
    let is_shape = |(kind, _)| Mesh::from_shape(&format!("{kind}:1")).is_some();
    match name.metadata() {
        Err(error) if !name.to_string_lossy().split_once(':').is_some_and(is_shape) => {
            Err(Failure::usage(format!("{}: {error}", name.display())))
        }
        _ => Ok(()),
    }
}

/// The built-in shape or the file of that name, unchecked.
pub fn read_mesh(name: &Path) -> Result<Mesh> {
    shape(name).unwrap_or_else(|| {
        let (mesh, warnings) = read_mesh_with_warnings(name)?;
        warnings.into_iter().for_each(console::warn);
        Ok(mesh)
    })
}

/// The mesh as one surface, for the jobs in which groups play no part.
pub fn ungrouped(mesh: &Mesh) -> Result<Cow<'_, Mesh>> {
    match mesh.groups() {
        [] => Ok(Cow::Borrowed(mesh)),
        _ => Mesh::new(mesh.vertices().to_vec(), mesh.faces()).map(Cow::Owned),
    }
}

impl Input {
    /// Reads, checks and repairs, and warns of what it finds. Faults of orientation are left
    /// unsaid unless the equation is `oriented`.
    pub fn load(name: &Path, oriented: bool) -> Outcome<Self> {
        if let Some(shape) = shape(name) {
            return Ok(Self { given: shape?, repaired: None });
        }
        let given = read_mesh(name)?;
        let health = ungrouped(&given)?.check();
        let repaired = health
            .repaired()
            .map_err(|error| Failure::usage(format!("{}: {error}", name.display())))?;
        for problem in health.problems {
            if oriented || !problem.kind.concerns_orientation() {
                console::warn(problem.message);
            }
        }
        Ok(Self { given, repaired: Some(repaired) })
    }

    /// The mesh that carries the unknowns.
    pub fn mesh(&self) -> &Mesh {
        self.repaired.as_ref().map_or(&self.given, Repaired::mesh)
    }

    pub fn sites(&self) -> Sites<'_> {
        self.mesh().into()
    }

    /// The rows of a right-hand side or an output.
    pub fn rows(&self) -> usize {
        self.given.face_count()
    }

    /// The row of each unknown, if some rows have none.
    pub fn kept(&self) -> Option<&[usize]> {
        self.repaired.as_ref().map(Repaired::kept).filter(|kept| kept.len() < self.rows())
    }

    /// The weight of each row in the total charge.
    pub fn areas(&self) -> Vec<f64> {
        self.given.areas()
    }

    /// From the input's rows to the unknowns.
    pub fn restrict<T: Scalar>(&self, block: Vec<T>) -> Result<Vec<T>> {
        match &self.repaired {
            Some(repaired) => repaired.restrict(&block),
            None => Ok(block),
        }
    }

    /// From the unknowns to the input's rows.
    pub fn expand<T: Scalar>(&self, block: Vec<T>) -> Result<Vec<T>> {
        match &self.repaired {
            Some(repaired) => repaired.expand(&block),
            None => Ok(block),
        }
    }

    pub fn write_vtu(&self, path: &Path, fields: &[VtuField]) -> Result<()> {
        write_mesh_vtu(path, &self.given, fields)
    }
}
