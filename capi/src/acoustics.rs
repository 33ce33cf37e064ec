//! Plane waves and far fields.

use crate::arguments::{Output, array, check_rows, points, required};
use crate::mesh::MeshHandle;
use crate::status::{Status, guard};
use crate::threads::in_new_pool;
use h2se::Complex64;
use h2se::kernel::{far_field, plane_wave};

#[unsafe(no_mangle)]
unsafe extern "C" fn h2se_plane_wave(
    mesh: Option<&MeshHandle>,
    wavenumber: f64,
    direction: Option<&[f64; 3]>,
    n: i64,
    b: *mut Complex64,
) -> Status {
    guard(|_| {
        let mesh = required(mesh, "the mesh")?;
        check_rows(&mesh.input, n)?;
        let wave = plane_wave(mesh.repaired(), wavenumber, *required(direction, "the direction")?)?;
        // SAFETY: the shape is that in the header.
        unsafe { Output::new(b, [n, 1], "b") }?.write(&mesh.input.row_map().expand(wave)?);
        Ok(())
    })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn h2se_far_field(
    mesh: Option<&MeshHandle>,
    wavenumber: f64,
    n: i64,
    density: *const Complex64,
    count: i64,
    directions: *const f64,
    amplitudes: *mut Complex64,
) -> Status {
    guard(|_| {
        let mesh = required(mesh, "the mesh")?;
        check_rows(&mesh.input, n)?;
        // SAFETY: the shapes are those in the header.
        let (density, directions, amplitudes) = unsafe {
            (
                mesh.input.row_map().restrict(array(density, [n, 1], "the density")?)?,
                points(directions, count, 3, "directions")?,
                Output::new(amplitudes, [count, 1], "amplitudes")?,
            )
        };
        let radiate = || far_field(mesh.repaired(), wavenumber, &density, &directions);
        amplitudes.write(&in_new_pool(radiate)?);
        Ok(())
    })
}
