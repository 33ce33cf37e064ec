//! Points and meshes, as the caller gave them.

use crate::arrays::{self, Input, Output};
use crate::errors::exception;
use crate::runner::run;
use h2se::geometry::{Mesh, Point, RowMap};
use h2se::{Error, Result};
use pyo3::prelude::*;
use std::path::PathBuf;
use std::sync::Arc;

#[pyclass(frozen, from_py_object, module = "h2se._h2se")]
#[derive(Clone)]
pub struct Sites(Arc<Kind>);

enum Kind {
    Points(Vec<Point>),
    /// A built-in shape is known to be sound.
    Faces {
        mesh: Mesh,
        is_sound: bool,
    },
}

/// A mesh fit to solve on.
pub struct Checked {
    pub mesh: Mesh,
    pub map: RowMap,
    pub warnings: Vec<String>,
}

impl Sites {
    pub fn copy_of(sites: h2se::Sites) -> Option<Self> {
        match sites {
            h2se::Sites::Points(points) => Some(Self(Arc::new(Kind::Points(points.to_vec())))),
            h2se::Sites::Faces(mesh) => Some(Self::of_mesh(mesh.clone(), false)),
            _ => None,
        }
    }

    fn of_mesh(mesh: Mesh, is_sound: bool) -> Self {
        Self(Arc::new(Kind::Faces { mesh, is_sound }))
    }

    pub fn native(&self) -> h2se::Sites<'_> {
        match &*self.0 {
            Kind::Points(points) => points.into(),
            Kind::Faces { mesh, .. } => mesh.into(),
        }
    }

    /// The map in which each site has an unknown.
    pub fn identity(&self) -> RowMap {
        RowMap::identity(self.count())
    }

    pub fn count(&self) -> usize {
        self.mesh().map_or(self.points().len(), Mesh::face_count)
    }

    /// The points, or the vertices of the mesh.
    pub fn points(&self) -> &[Point] {
        match &*self.0 {
            Kind::Points(points) => points,
            Kind::Faces { mesh, .. } => mesh.vertices(),
        }
    }

    pub fn mesh(&self) -> Result<&Mesh> {
        match &*self.0 {
            Kind::Faces { mesh, .. } => Ok(mesh),
            Kind::Points(_) => Err(Error::InvalidInput("a mesh is needed, not points".into())),
        }
    }

    /// Checks and repairs the mesh as one surface, whatever its groups. Faults of orientation are
    /// left unsaid unless the equation is `oriented`.
    pub fn checked(&self, oriented: bool) -> Result<Checked> {
        let given = self.mesh()?;
        if let Kind::Faces { is_sound: true, .. } = *self.0 {
            return Ok(Checked { mesh: given.clone(), map: self.identity(), warnings: Vec::new() });
        }
        let health = Mesh::new(given.vertices().to_vec(), given.faces())?.check();
        let (repaired, problems) = (health.repaired()?, health.problems.into_iter());
        let problems = problems.filter(|problem| oriented || !problem.kind.concerns_orientation());
        Ok(Checked {
            mesh: repaired.mesh().clone(),
            map: repaired.row_map(),
            warnings: problems.map(|problem| problem.message).collect(),
        })
    }
}

#[pymethods]
impl Sites {
    #[staticmethod]
    fn from_points(points: Input) -> PyResult<Self> {
        Ok(Self(Arc::new(Kind::Points(arrays::points(&points)?))))
    }

    /// Face `i` has the corners from `starts[i]` to `starts[i + 1]`.
    #[staticmethod]
    fn from_faces(
        py: Python<'_>,
        vertices: Input,
        corners: Input<usize>,
        starts: Input<usize>,
        groups: Option<(Vec<String>, Vec<usize>)>,
    ) -> PyResult<Self> {
        let (vertices, corners) = (arrays::points(&vertices)?, arrays::copy(corners.as_slice()?)?);
        let starts = arrays::copy(starts.as_slice()?)?;
        run(py, None, move || {
            let mesh = Mesh::new(vertices, starts.windows(2).map(|at| &corners[at[0]..at[1]]))?;
            let mesh = match groups {
                Some((names, groups)) => mesh.with_groups(names, groups)?,
                None => mesh,
            };
            Ok(Self::of_mesh(mesh, false))
        })
    }

    /// The built-in shape or the file of that name, and the reader's warnings.
    #[staticmethod]
    fn read(py: Python<'_>, name: PathBuf) -> PyResult<(Self, Vec<String>)> {
        run(py, None, move || {
            if let Some(shape) = name.to_str().and_then(Mesh::from_shape) {
                return Ok((Self::of_mesh(shape?, true), Vec::new()));
            }
            let (mesh, warnings) = h2se::io::read_mesh_with_warnings(name)?;
            Ok((Self::of_mesh(mesh, false), warnings))
        })
    }

    fn __len__(&self) -> usize {
        self.count()
    }

    fn vertices<'py>(&self, py: Python<'py>) -> PyResult<Output<'py>> {
        Ok(arrays::write(py, arrays::copy(self.points())?))
    }

    fn faces(&self, py: Python<'_>) -> PyResult<Vec<&[usize]>> {
        Ok(self.mesh().map_err(|error| exception(py, error))?.faces().collect())
    }

    fn groups(&self, py: Python<'_>) -> PyResult<(&[String], &[usize])> {
        let mesh = self.mesh().map_err(|error| exception(py, error))?;
        Ok((mesh.group_names(), mesh.groups()))
    }

    fn areas<'py>(&self, py: Python<'py>) -> PyResult<Output<'py>> {
        let sites = self.clone();
        Ok(arrays::write(py, run(py, None, move || Ok(sites.mesh()?.areas()))?))
    }

    fn centres<'py>(&self, py: Python<'py>) -> PyResult<Output<'py>> {
        let sites = self.clone();
        Ok(arrays::write(py, run(py, None, move || Ok(sites.mesh()?.centres()))?))
    }
}
