//! Meshes.

use crate::arguments::{Out, Output, Text, array, check_rows, invalid, points, required};
use crate::free;
use crate::status::{Status, create, guard};
use crate::threads::in_new_pool;
use h2se::geometry::Mesh;
use h2se::problem::Input;
use h2se::{Result, Sites};

pub struct MeshHandle {
    pub input: Input,
}

impl MeshHandle {
    /// No kernel is known yet, so every finding is a warning.
    fn new(given: &Input, warnings: &mut Vec<String>) -> Result<Self> {
        let input = given.repaired()?;
        warnings.extend(input.warnings(None));
        Ok(Self { input })
    }

    fn given(&self) -> &Mesh {
        let Some(Sites::Faces(mesh)) = self.input.given() else {
            unreachable!("the handle is made from a mesh");
        };
        mesh
    }

    pub fn repaired(&self) -> &Mesh {
        self.input.mesh().expect("the handle is made from a mesh")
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
        in_new_pool(|| MeshHandle::new(&Input::from_mesh(Mesh::new(vertices, faces)?), warnings))
    })
}

#[unsafe(no_mangle)]
extern "C" fn h2se_mesh_read(name: Text, mesh: Out<Option<Box<MeshHandle>>>) -> Status {
    create(mesh, |warnings| {
        let path = name.path()?;
        in_new_pool(|| {
            let (given, found) = Input::read_mesh(path)?;
            warnings.extend(found);
            MeshHandle::new(&given, warnings)
        })
    })
}

#[unsafe(no_mangle)]
extern "C" fn h2se_mesh_size(mesh: Option<&MeshHandle>) -> i64 {
    mesh.map_or(0, |mesh| mesh.input.row_map().rows() as i64)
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
        check_rows(&mesh.input, n)?;
        let output = |start: *mut f64, width, name| {
            // SAFETY: the shapes are those in the header.
            (!start.is_null()).then(|| unsafe { Output::new(start, [n, width], name) }).transpose()
        };
        let (centres, areas) = (output(centres, 3, "centres")?, output(areas, 1, "areas")?);
        if let Some(centres) = centres {
            centres.write(mesh.given().centres().as_flattened());
        }
        if let Some(areas) = areas {
            areas.write(&mesh.given().areas());
        }
        Ok(())
    })
}

free!(h2se_mesh_free, MeshHandle);
