//! What a subcommand works on, and the map between its rows and the unknowns.

use crate::console;
use crate::outcome::{Failure, Outcome};
use h2se::geometry::{Mesh, Point, Repaired, RowMap};
use h2se::io::{VtuField, read_mesh_with_warnings, read_table, write_vtu};
use h2se::{Error, Result, SavedSolver, Sites};
use std::borrow::Cow;
use std::path::Path;

pub const HELP: &str = "A mesh file (Gmsh, STL, OBJ, PLY, VTK, FastCap), or plate:n, disk:n, sphere:n, cube:n or bus:n";

/// For the subcommands that work on a matrix.
pub const MATRIX_HELP: &str = "A mesh file (Gmsh, STL, OBJ, PLY, VTK, FastCap), points (.npy, .csv), \
    a saved solver (.h2se), or plate:n, disk:n, sphere:n, cube:n or bus:n";

/// What the rows stand for.
enum Given {
    Mesh(Mesh),
    Points(Vec<Point>),
    /// Nothing that is known, as for a solver that was saved with a callback.
    Rows,
}

/// A mesh, points or a saved solver as it was given, and as it is solved on.
pub struct Input {
    given: Given,
    /// For a mesh file. A built-in shape is sound by construction.
    repaired: Option<Repaired>,
    saved: Option<SavedSolver>,
    pub map: RowMap,
}

/// In lower case, and empty if there is none.
pub fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_ascii_lowercase()
}

fn has_extension(name: &Path, extensions: &[&str]) -> bool {
    extensions.contains(&extension(name).as_str())
}

const POINTS: &[&str] = &["npy", "csv"];
pub const SAVED: &[&str] = &["h2se"];

/// One point in each row, with zeros for the coordinates that it lacks.
pub fn read_points(name: &Path) -> Outcome<Vec<Point>> {
    let table = read_table(name)?;
    let (rows, columns) = (table.rows(), table.columns());
    let refuse = |cause: &str| Err(Failure::usage(format!("{}: {cause}", name.display())));
    if table.is_complex() {
        return refuse("the coordinates of points must be real");
    } else if columns > 3 {
        let hint = if rows <= 3 { "; transpose it" } else { "" };
        return refuse(&format!("points have one to three columns, not {columns}{hint}"));
    }
    let values = table.to_vec::<f64>()?;
    let point = |row| [0, 1, 2].map(|axis| values.get(row + axis * rows).copied().unwrap_or(0.0));
    Ok((0..rows).map(point).collect())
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
            let mesh = shape?;
            return Ok(Self::as_given(mesh.face_count(), Given::Mesh(mesh)));
        } else if has_extension(name, POINTS) {
            let points = read_points(name)?;
            return Ok(Self::as_given(points.len(), Given::Points(points)));
        } else if has_extension(name, SAVED) {
            return Self::open(name);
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
        let map = repaired.row_map();
        Ok(Self { given: Given::Mesh(given), repaired: Some(repaired), saved: None, map })
    }

    fn as_given(rows: usize, given: Given) -> Self {
        Self { given, repaired: None, saved: None, map: RowMap::identity(rows) }
    }

    fn open(name: &Path) -> Outcome<Self> {
        crate::flags::require_one_rank("a saved solver")?;
        let saved = SavedSolver::open(name)?;
        let given = match saved.sites() {
            Some(Sites::Faces(mesh)) => Given::Mesh(mesh.clone()),
            Some(Sites::Points(points)) => Given::Points(points.to_vec()),
            _ => Given::Rows,
        };
        Ok(Self { given, repaired: None, map: saved.row_map(), saved: Some(saved) })
    }

    pub fn saved(&self) -> Option<&SavedSolver> {
        self.saved.as_ref()
    }

    /// The sites of the rows, where they are known.
    pub fn given_sites(&self) -> Option<Sites<'_>> {
        match &self.given {
            Given::Mesh(mesh) => Some(mesh.into()),
            Given::Points(points) => Some(points.into()),
            Given::Rows => None,
        }
    }

    /// The sites of the unknowns of a matrix that is still to be built.
    pub fn sites(&self) -> Sites<'_> {
        let repaired = self.repaired.as_ref().map(|repaired| repaired.mesh().into());
        repaired.or(self.given_sites()).unwrap_or(Sites::Points(&[]))
    }

    /// The mesh of [`Input::sites`], if they are faces.
    pub fn mesh(&self) -> Option<&Mesh> {
        if let Sites::Faces(mesh) = self.sites() { Some(mesh) } else { None }
    }

    /// The points of [`Input::sites`], or the centres of the faces.
    pub fn points(&self) -> Cow<'_, [Point]> {
        match self.sites() {
            Sites::Points(points) => points.into(),
            _ => self.mesh().map(Mesh::centres).unwrap_or_default().into(),
        }
    }

    /// The rows of a right-hand side or an output.
    pub fn rows(&self) -> usize {
        self.map.rows()
    }

    pub fn unknowns(&self) -> usize {
        self.kept().map_or(self.rows(), <[usize]>::len)
    }

    /// The row of each unknown, if some rows have none.
    pub fn kept(&self) -> Option<&[usize]> {
        self.map.kept()
    }

    /// The weight of each row in the total charge, which only a mesh has.
    pub fn areas(&self) -> Option<Vec<f64>> {
        if let Given::Mesh(mesh) = &self.given { Some(mesh.areas()) } else { None }
    }

    pub fn write_vtu(&self, path: &Path, fields: &[VtuField]) -> Result<()> {
        match &self.given {
            Given::Mesh(mesh) => write_vtu(path, mesh, fields),
            Given::Points(points) => write_vtu(path, points, fields),
            Given::Rows => Err(Error::InvalidInput(format!(
                "{}: the solver was saved without its mesh or points; write .npy, .csv or .mtx",
                path.display()
            ))),
        }
    }
}
