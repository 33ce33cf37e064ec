//! A checked model of conductors and dielectrics.

use super::assemble::assemble;
use super::materials::{Kind, Materials};
use super::panels::Panels;
use super::{Extraction, Options, media, refine, sides, system};
use crate::geometry::topology::Topology;
use crate::geometry::{Mesh, Problem, ProblemKind, Severity};
use crate::io::{MeshFile, PanelModel};
use crate::{Complex64, Error, Result, parallel};
use std::path::Path;
use std::sync::Arc;

/// Conductors and dielectrics, checked, repaired and ready for extraction.
#[derive(Clone, Debug)]
pub struct Model {
    pub(super) input: Arc<Mesh>,
    pub(super) panels: Panels,
    /// The permittivity outside all bodies.
    pub(super) medium: Complex64,
    conductors: Vec<String>,
    warnings: Vec<String>,
}

/// The problems of the input, by its own faces.
pub(super) struct Notes<'a> {
    pub mesh: &'a Mesh,
    pub problems: Vec<Problem>,
}

impl Notes<'_> {
    /// Adds a problem unless it has no faces. `cause` is given their number in words.
    pub fn add(
        &mut self,
        class: (ProblemKind, Severity),
        faces: impl IntoIterator<Item = usize>,
        cause: impl FnOnce(String) -> String,
    ) {
        self.problems.extend(Problem::of(self.mesh, class, faces, cause));
    }
}

impl Model {
    /// Reads any file that [`read_mesh`](crate::io::read_mesh) does. A FastCap or FasterCap list
    /// brings its own conductors and dielectrics.
    ///
    /// Fails as `read_mesh` and [`Model::new`] do.
    pub fn read(path: impl AsRef<Path>, materials: &Materials) -> Result<Self> {
        let (built, warnings) = match MeshFile::read(path.as_ref())? {
            MeshFile::Plain(mesh, warnings) => (Self::new(mesh, materials), warnings),
            MeshFile::Panels(file) => {
                (Self::accept(examine_file(&file, materials)?), file.warnings)
            }
        };
        let model = built.map_err(|error| match error {
            Error::Mesh { faces, cause } => {
                Error::Mesh { faces, cause: format!("{}: {cause}", path.as_ref().display()) }
            }
            other => other,
        })?;
        Ok(Self { warnings: [warnings, model.warnings].concat(), ..model })
    }

    /// The model whose conductors are the groups of `mesh` that `materials` does not make
    /// dielectrics, or its connected parts if it has no groups.
    ///
    /// Fails if a name or a permittivity is wrong, and with [`Error::Mesh`] if the mesh has a fault
    /// with no single repair, such as conductors that touch.
    pub fn new(mesh: Mesh, materials: &Materials) -> Result<Self> {
        let kinds = materials.of_mesh(&mesh)?;
        let mut model = Self::accept(examine(Arc::new(mesh), &kinds, materials))?;
        // Exporters often put all bodies in one group, whose name says nothing of wiring.
        if model.input.group_names().len() == 1 && !materials.by_parts {
            let parts = Topology::of(&model.panels.mesh).closed.len();
            model.warnings.extend((parts > 1).then(|| {
                format!(
                    "the one group is one conductor, of {parts} parts; \
                     --parts (by_parts) takes them apart"
                )
            }));
        }
        Ok(model)
    }

    fn accept((model, problems): Examined) -> Result<Self> {
        if let Some(fatal) = problems.iter().find(|problem| problem.severity == Severity::Fatal) {
            return Err(Error::Mesh { faces: fatal.faces.clone(), cause: fatal.message.clone() });
        }
        let mut model = model?;
        model.warnings.extend(problems.into_iter().map(|problem| problem.message));
        Ok(model)
    }

    /// The names of the conductors, in order of first appearance.
    pub fn conductors(&self) -> &[String] {
        &self.conductors
    }

    /// What was repaired, and what deserves a look.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// Finds the capacitance matrix.
    ///
    /// Fails if an option is wrong, or as [`Solver`](crate::Solver) does on the mesh as given. A
    /// refinement that falls short is no error: see [`Extraction::refinement`].
    pub fn extract(&self, options: &Options) -> Result<Extraction> {
        options.check()?;
        let (driven, conductors) = (options.driven(&self.conductors)?, self.conductors.len());
        let team = &options.solver.compression.resources.team;
        let job = system::Job { conductors, driven: &driven, solver: options.solver.clone() };
        let (solved, refinement) = parallel::in_pool(|| {
            team.together(|| match options.refine {
                None => Ok((job.solve(self.panels.clone())?, None)),
                Some(tolerance) => refine::run(self, job, tolerance, options.max_panels)
                    .map(|(solved, refinement)| (solved, Some(refinement))),
            })
        })?;
        Ok(Extraction::new(self, options, driven, solved, refinement))
    }
}

/// The model, if one could be put together, and its problems in either case.
pub(super) type Examined = (Result<Model>, Vec<Problem>);

fn examine(input: Arc<Mesh>, kinds: &[Kind], materials: &Materials) -> Examined {
    let mut notes = Notes { mesh: &input, problems: Vec::new() };
    let model = assemble(kinds, materials, &mut notes).map(|(mut panels, conductors)| {
        let flush = media::lift_flush_panels(&mut panels);
        let faces = flush.iter().map(|&panel| panels.roles[panel].face);
        notes.add((ProblemKind::OnInterface, Severity::Remark), faces, |n| {
            format!("{n} lying on an interface, which is inexact until refinement cuts it to fit")
        });
        let crossing = media::spread(&mut panels, materials.medium);
        let faces = crossing.iter().map(|&panel| panels.roles[panel].face);
        notes.add((ProblemKind::OnInterface, Severity::Remark), faces, |n| {
            format!(
                "{n} passing through an interface, which is inexact until refinement cuts there"
            )
        });
        sides::compare_with_conductors(&panels, &mut notes);
        let mut warnings = Vec::new();
        if let Some(gain) = panels.roles.iter().flat_map(|role| role.media).find(|e| e.im > 0.0) {
            warnings
                .push(format!("the permittivity {gain} means gain; loss is written as 3-j0.02"));
        }
        Model { input: input.clone(), panels, medium: materials.medium, conductors, warnings }
    });
    (model, notes.problems)
}

/// As [`examine`], with the file and the line of each problem's first face.
pub(super) fn examine_file(file: &PanelModel, materials: &Materials) -> Result<Examined> {
    let kinds = materials.of_panels(file)?;
    let (model, mut problems) = examine(Arc::new(file.mesh.clone()), &kinds, materials);
    for problem in &mut problems {
        let (path, line) = file.origin(problem.faces[0]);
        problem.message +=
            &format!("; face {} is {}, line {line}", problem.faces[0], path.display());
    }
    Ok((model, problems))
}
