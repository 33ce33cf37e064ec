//! What a subcommand works on, and the map between its rows and the unknowns.

use crate::console;
use crate::outcome::{Failure, Outcome};
use h2se::geometry::{Mesh, Point};
use h2se::io::{VtuField, read_table, write_vtu};
use h2se::problem::{self, KernelName};
use h2se::{Error, Result, SavedSolver, Sites};
use std::path::Path;

pub const HELP: &str = "A mesh file (Gmsh, STL, OBJ, PLY, VTK, FastCap), or plate:n, disk:n, sphere:n, cube:n or bus:n";

/// For the subcommands that work on a matrix.
pub const MATRIX_HELP: &str = "A mesh file (Gmsh, STL, OBJ, PLY, VTK, FastCap), points (.npy, .csv), \
    a saved solver (.h2se), or plate:n, disk:n, sphere:n, cube:n or bus:n";

/// A mesh, points or a saved solver.
pub struct Input {
    /// The sites of the rows, and the map to the unknowns.
    pub geometry: problem::Input,
    saved: Option<SavedSolver>,
}

/// In lower case, and empty if there is none.
pub fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_ascii_lowercase()
}

/// Whether `name` is a file with one of the `extensions`. A built-in shape has none.
fn has_extension(name: &Path, extensions: &[&str]) -> bool {
    !is_shape(name) && extensions.contains(&extension(name).as_str())
}

/// Whether `name` starts as a built-in shape does, whatever follows the colon.
fn is_shape(name: &Path) -> bool {
    let is_known = |(kind, _)| Mesh::from_shape(&format!("{kind}:1")).is_some();
    name.to_string_lossy().split_once(':').is_some_and(is_known)
}

const POINTS: &[&str] = &["npy", "csv"];
pub const SAVED: &[&str] = &["h2se"];

/// One point in each row, with zeros for the coordinates that it lacks.
pub fn read_points(name: &Path) -> Outcome<Vec<Point>> {
    read_coordinates(name, 1)
}

/// One point in each row, with all three coordinates.
pub fn read_places(name: &Path) -> Outcome<Vec<Point>> {
    read_coordinates(name, 3)
}

fn read_coordinates(name: &Path, least: usize) -> Outcome<Vec<Point>> {
    let table = read_table(name)?;
    let (rows, columns) = (table.rows(), table.columns());
    let refuse = |cause: &str| Err(Failure::usage(format!("{}: {cause}", name.display())));
    if table.is_complex() {
        return refuse("the coordinates of points must be real");
    } else if !(least..=3).contains(&columns) {
        let wanted = if least == 3 { "three" } else { "one to three" };
        let hint = if (least..=3).contains(&rows) { "; transpose it" } else { "" };
        return refuse(&format!("points have {wanted} columns, not {columns}{hint}"));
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
    match name.metadata() {
        Err(error) if !is_shape(name) => {
            Err(Failure::usage(format!("{}: {error}", name.display())))
        }
        _ => Ok(()),
    }
}

impl Input {
    /// Reads, checks and repairs, and warns of the findings that matter to `kernel`.
    pub fn load(name: &Path, kernel: KernelName) -> Outcome<Self> {
        if has_extension(name, SAVED) {
            crate::flags::require_one_rank("a saved solver")?;
            let saved = SavedSolver::open(name)?;
            return Ok(Self { geometry: problem::Input::from_saved(&saved), saved: Some(saved) });
        }
        if has_extension(name, POINTS) {
            let geometry = problem::Input::from_points(read_points(name)?);
            return Ok(Self { geometry, saved: None });
        }
        let (given, warnings) = problem::Input::read_mesh(name)?;
        warnings.into_iter().for_each(console::warn);
        let geometry = given
            .repaired()
            .map_err(|error| Failure::usage(format!("{}: {error}", name.display())))?;
        geometry.warnings(Some(kernel)).into_iter().for_each(console::warn);
        Ok(Self { geometry, saved: None })
    }

    pub fn saved(&self) -> Option<&SavedSolver> {
        self.saved.as_ref()
    }

    /// The mesh as it was given, if the rows are faces.
    pub fn given_mesh(&self) -> Option<&Mesh> {
        if let Some(Sites::Faces(mesh)) = self.geometry.given() { Some(mesh) } else { None }
    }

    /// The rows of a right-hand side or an output.
    pub fn rows(&self) -> usize {
        self.geometry.row_map().rows()
    }

    pub fn unknowns(&self) -> usize {
        self.geometry.row_map().kept().map_or(self.rows(), <[usize]>::len)
    }

    pub fn write_vtu(&self, path: &Path, fields: &[VtuField]) -> Result<()> {
        match self.geometry.given() {
            Some(sites) => write_vtu(path, sites, fields),
            None => Err(Error::InvalidInput(format!(
                "{}: the solver was saved without its mesh or points; write .npy, .csv or .mtx",
                path.display()
            ))),
        }
    }
}
