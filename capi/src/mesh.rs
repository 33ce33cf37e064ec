//! Meshes, and the map between the caller's rows and the unknowns.

use crate::arguments::{Out, Output, Text, array, invalid, points, required};
use crate::free;
use crate::status::{Status, create, guard};
use crate::threads::in_new_pool;
use h2se::geometry::{Mesh, Point, Repaired, RowMap};
use h2se::{Result, Sites};
use std::sync::Arc;

/// What the caller's rows stand for.
#[derive(Clone)]
pub enum Given {
    Mesh(Arc<Mesh>),
    Points(Arc<[Point]>),
    /// As for a solver that was saved without its sites.
    Unknown,
}

#[derive(Clone)]
pub struct Rows {
    pub given: Given,
    pub map: RowMap,
}

impl Rows {
    pub fn sites(&self) -> Option<Sites<'_>> {
        match &self.given {
            Given::Mesh(mesh) => Some(Sites::Faces(mesh)),
            Given::Points(points) => Some(Sites::Points(points)),
            Given::Unknown => None,
        }
    }

    /// Fails unless the caller's arrays have this many rows.
    pub fn check(&self, n: i64) -> Result<()> {
        match self.map.rows() {
            count if n == count as i64 => Ok(()),
            count => invalid(format!("n is {n}, but there are {count} rows")),
        }
    }
}

pub struct MeshHandle {
    pub given: Arc<Mesh>,
    pub repaired: Arc<Repaired>,
    pub rows: Rows,
}

impl MeshHandle {
    fn new(mesh: Mesh, warnings: &mut Vec<String>) -> Result<Self> {
        let health = mesh.check();
        let (repaired, given) = (Arc::new(health.repaired()?), Arc::new(mesh));
        warnings.extend(health.problems.into_iter().map(|problem| problem.message));
        let rows = Rows { given: Given::Mesh(given.clone()), map: repaired.row_map() };
        Ok(Self { given, repaired, rows })
    }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn h2se_mesh_create(
    vertex_count: i64,
    vertices: *const f64,
    face_count: i64,
    corners: i64,
    faces: *const i64,
    mesh: Out<Option<Box<MeshHandle>>>,
) -> Status {
    create(mesh, |warnings| {
        // SAFETY: the shapes are those in the header.
        let (vertices, faces) = unsafe {
            let vertices = points(vertices, vertex_count, 3, "vertices")?;
            (vertices, array(faces, [face_count, corners], "faces")?)
        };
        let faces = faces.chunks(corners as usize).enumerate().map(|(index, face)| {
            let end = face.iter().rposition(|&vertex| vertex != -1).map_or(0, |last| last + 1);
            let face = face[..end].iter().map(|&vertex| usize::try_from(vertex));
            face.collect::<Result<Vec<_>, _>>()
                .or_else(|_| invalid(format!("face {index} (counted from 0) has a negative index")))
        });
        let faces = faces.collect::<Result<Vec<_>>>()?;
        in_new_pool(|| MeshHandle::new(Mesh::new(vertices, faces)?, warnings))
    })
}

#[unsafe(no_mangle)]
extern "C" fn h2se_mesh_read(name: Text, mesh: Out<Option<Box<MeshHandle>>>) -> Status {
    create(mesh, |warnings| {
        let (path, name) = (name.path()?, name.name()?);
        in_new_pool(|| {
            let mesh = Mesh::from_shape(&name).unwrap_or_else(|| {
                let (mesh, found) = h2se::io::read_mesh_with_warnings(path)?;
                warnings.extend(found);
                // Groups play no part in these kernels.
                Mesh::new(mesh.vertices().to_vec(), mesh.faces())
            });
            MeshHandle::new(mesh?, warnings)
        })
    })
}

#[unsafe(no_mangle)]
extern "C" fn h2se_mesh_size(mesh: Option<&MeshHandle>) -> i64 {
    mesh.map_or(0, |mesh| mesh.rows.map.rows() as i64)
}

#[unsafe(no_mangle)]
unsafe extern "C" fn h2se_mesh_faces(
    mesh: Option<&MeshHandle>,
    n: i64,
    centres: *mut f64,
    areas: *mut f64,
) -> Status {
    guard(|_| {
        let mesh = required(mesh, "the mesh")?;
        mesh.rows.check(n)?;
        let output = |start: *mut f64, width, name| {
            // SAFETY: the shapes are those in the header.
            (!start.is_null()).then(|| unsafe { Output::new(start, [n, width], name) }).transpose()
        };
        let (centres, areas) = (output(centres, 3, "centres")?, output(areas, 1, "areas")?);
        if let Some(centres) = centres {
            centres.write(mesh.given.centres().as_flattened());
        }
        if let Some(areas) = areas {
            areas.write(&mesh.given.areas());
        }
        Ok(())
    })
}

free!(h2se_mesh_free, MeshHandle);
