"""The built-in kernels, meshes, and capacitance, against known answers."""

import pickle

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from common import error, vectors
from scipy.sparse.linalg import splu
from sklearn.gaussian_process.kernels import RBF, Matern

import h2se
from h2se import H2Matrix, Mesh

FOUR_PI_EPSILON = 4 * np.pi * 8.8541878188e-12


@pytest.mark.parametrize(
    ("name", "kernel"),
    [
        ("gaussian", RBF(0.3)),
        ("exponential", Matern(0.3, nu=0.5)),
        ("matern32", Matern(0.3, nu=1.5)),
        ("matern52", Matern(0.3, nu=2.5)),
    ],
)
def test_radial_kernels_are_scikit_learns(name, kernel):
    points, x = np.random.default_rng(0).random((900, 2)), vectors(900)
    A = H2Matrix.from_points(points, name, length_scale=0.3, nugget=0.5, tol=1e-9)
    assert error(A @ x, kernel(points) @ x + 0.5 * x) < 3e-9


@pytest.mark.filterwarnings("ignore::h2se.H2seWarning")
@pytest.mark.parametrize("nugget", [1e-4, 1e-5])
def test_a_covariance_with_a_small_nugget_is_as_accurate_as_the_commands(nugget):
    # `h2se solve` is off by 2e-4 on both, and warns of the conditioning. Compressed
    # to the tolerance alone, the first is off by 4e-2 and the second is singular.
    points = np.random.default_rng(0).random((2500, 2))
    b = vectors(2500)
    A = H2Matrix.from_points(points, "matern52", length_scale=0.3, nugget=nugget)
    dense = Matern(0.3, nu=2.5)(points) + nugget * np.eye(2500)
    assert error(A.factor().solve(b), np.linalg.solve(dense, b)) < 1e-3


def test_a_shape_arrays_and_a_file_give_the_known_charge(tmp_path):
    plate, path = Mesh.read("plate:44"), tmp_path / "plate.obj"
    lines = [f"v {x} {y} {z}" for x, y, z in plate.vertices]
    lines += [f"f {a + 1} {b + 1} {c + 1}" for a, b, c in plate.faces]
    path.write_text("\n".join(lines))
    arrays = np.asfortranarray(plate.vertices), np.array(plate.faces, np.int32)
    for mesh in ["plate:44", arrays, path, pickle.loads(pickle.dumps(plate))]:
        density = H2Matrix.from_mesh(mesh).factor().solve(np.ones(len(plate)))
        assert density @ plate.areas == pytest.approx(0.3646297, abs=1e-6)


def test_faces_may_differ_in_their_corners():
    mesh = Mesh([[0, 0], [2, 0], [2, 1], [0, 1], [5, 0]], [[0, 1, 2, 3], [1, 4, 2]])
    assert mesh.areas == pytest.approx([2, 1.5])
    assert error(mesh.centres, np.array([[1, 0.5, 0], [3, 1 / 3, 0]])) < 1e-14


def test_the_hypersingular_kernel_has_its_eigenvalue_on_a_sphere():
    # A harmonic of degree l has 4π l (l + 1) / (2l + 1).
    sphere = Mesh.read("sphere:8")
    z = sphere.centres[:, 2]
    y = H2Matrix.from_mesh(sphere, "hypersingular") @ z
    weights = z * sphere.areas
    assert abs(weights @ y / (weights @ z)) == pytest.approx(8 * np.pi / 3, rel=0.05)


def test_rows_follow_the_input_when_a_face_is_dropped(tmp_path):
    plate = Mesh.read("plate:16")
    faces, n = plate.faces, len(plate)
    with pytest.warns(h2se.H2seWarning, match="(?i)duplicate|repeat"):
        A = H2Matrix.from_mesh((plate.vertices, faces[:5] + faces[4:]))
    clean = H2Matrix.from_mesh(plate).factor().solve(vectors(n))
    b, expected = np.insert(vectors(n), 5, 7.0), np.insert(clean, 5, 0.0)
    A.factor().save(tmp_path / "a.h2se")
    H = A.se_form()
    for x in [
        A.factor().solve(b),
        h2se.load(tmp_path / "a.h2se").solve(b),
        splu(H).solve(np.pad(b, (0, H.shape[0] - n - 1)))[: n + 1],
    ]:
        assert error(x, expected) < 1e-5 and x[5] == 0


@pytest.mark.parametrize(
    ("mesh", "options", "kind", "words"),
    [
        ((np.eye(3), [[0, 1, 3]]), {}, h2se.MeshError, "face 0"),
        ((np.eye(3), [[0, 1, -1]]), {}, ValueError, "indices from 0"),
        ((np.eye(3), [[0, 1, 2.5]]), {}, TypeError, "integers"),
        ((np.eye(3), [0, 1, 2]), {}, ValueError, "one row"),
        ((np.eye(3), []), {}, ValueError, "no surface faces"),
        (np.eye(3), {}, TypeError, "a Mesh, a path"),
        ("missing.stl", {}, FileNotFoundError, "missing.stl"),
        ("plate:2", {"kernel": "gaussian"}, ValueError, "must be laplace"),
        ("plate:2", {"kernel": "helmholtz"}, ValueError, "wavenumber"),
        ("plate:2", {"wavenumber": 1}, ValueError, "wavenumber"),
    ],
)
def test_wrong_meshes_and_kernels_are_refused(mesh, options, kind, words):
    with pytest.raises(kind, match=words):
        H2Matrix.from_mesh(mesh, **options)


def test_a_sound_soft_sphere_scatters_as_the_mie_series_says():
    sphere = Mesh.read("sphere:8")
    A = H2Matrix.from_mesh(sphere, "helmholtz", wavenumber=1)
    directions = np.array([[0, 0, 1], [1, 0, 0], [0, -1, 0]])
    waves = np.transpose(
        [h2se.plane_wave(sphere, 1, direction=d) for d in directions[:2]]
    )
    density = A.factor().solve(waves)
    f = h2se.far_field(sphere, 1, density, directions)
    assert f.shape == (3, 2)
    assert f.diagonal() == pytest.approx([-1.168753 + 0.845609j] * 2, rel=0.02)
    assert h2se.far_field(sphere, 1, density[:, 0], directions[2]) == pytest.approx(
        f[2, 0]
    )


def two_spheres(scale, shift, names):
    sphere = Mesh.read("sphere:8")
    v, f = sphere.vertices, np.array(sphere.faces)
    vertices = np.vstack([v, scale * v + [shift, 0, 0]])
    return Mesh(vertices, np.vstack([f, f + len(v)]), groups=np.repeat(names, len(f)))


def test_two_spheres_have_the_capacitance_of_their_image_series():
    mesh = two_spheres(1, 3, ["left", "right"])
    result = h2se.capacitance(mesh, unit="mm")
    series = np.array([[1.1462874, -0.3890831], [-0.3890831, 1.1462874]])
    assert result.conductors == ["left", "right"] and result.converged
    assert error(result.matrix / FOUR_PI_EPSILON, 1e-3 * series) < 0.01
    charges = (1e-6 * mesh.areas[:, None] * result.densities()).reshape(2, -1, 2)
    assert error(charges.sum(axis=1), result.matrix) < 1e-3
    inside = result.potential([2, 5], [[0, 0, 0], [3, 0, 0]])
    assert inside == pytest.approx([2, 5], rel=1e-3)
    column = h2se.capacitance(mesh, unit=1e-3, drive="right", method="gmres", tol=1e-9)
    assert error(column.matrix, result.matrix[:, 1:]) < 1e-3


@pytest.mark.parametrize(
    ("permittivity", "materials"),
    [
        (2, {"dielectrics": {"coat": 2}}),
        (2 - 1j, {"dielectrics": {"coat": 2 - 1j}}),
        (3, {"interfaces": {"coat": (1, 3)}, "conductors_in": {"core": 3}}),
    ],
)
def test_a_coated_sphere_obeys_gauss(permittivity, materials):
    result = h2se.capacitance(two_spheres(2, 0, ["core", "coat"]), **materials)
    exact = 1 / (0.5 / permittivity + 0.5)
    assert result.matrix[0, 0] / FOUR_PI_EPSILON == pytest.approx(exact, rel=0.02)
    assert error(result.field([1], [[0, 4, 0]]), np.array([[0, exact / 16, 0]])) < 0.02


def test_refinement_reaches_the_cube_or_warns():
    result = h2se.capacitance("cube:1", refine=1e-2, medium=2)
    assert result.matrix[0, 0] * 1e12 == pytest.approx(2 * 73.51, rel=1e-2)
    with pytest.warns(h2se.H2seWarning, match="stopped the refinement"):
        assert not h2se.capacitance("cube:1", refine=1e-5, max_panels=100).converged


def test_a_ball_over_a_plane_and_beside_a_floating_one():
    mesh = two_spheres(1, 30, ["ball", "far"])
    result = h2se.capacitance(mesh, ground_plane=-2, floating="far", refine=1e-2)
    alpha = np.arccosh(2)
    series = sum(np.sinh(alpha) / np.sinh(n * alpha) for n in range(1, 30))
    assert result.conductors == ["ball"]
    assert result.matrix[0, 0] / FOUR_PI_EPSILON == pytest.approx(series, rel=0.01)
    assert result.estimated_errors[0, 0] <= 1.01e-2 * result.matrix[0, 0]
    assert result.history[-1]["estimated_error"] == result.estimated_error
    volts = result.potentials([[0, 0, 0], [0, 0, -2]])
    assert volts == pytest.approx(np.array([[1], [0]]), abs=2e-3)
    with pytest.warns(h2se.H2seWarning, match="budget of time"):
        assert not h2se.capacitance("cube:1", refine=1e-9, max_seconds=0.1).converged


def test_the_wheel_brings_fastercap_s_command_line(tmp_path):
    script = Path(sys.executable).with_name("h2se-fastercap")
    (tmp_path / "plate.txt").write_text("0 plate\nQ p 0 0 0 1 0 0 1 1 0 0 1 0\n")
    log = subprocess.check_output([script, "-b", tmp_path / "plate.txt"], text=True)
    name, farads = log.rsplit("Dimension 1 x 1\n")[-1].split()[:2]
    assert name == "p" and float(farads) == pytest.approx(40.81e-12, rel=1e-2, abs=0)
    assert subprocess.run([script, "-x"], capture_output=True).returncode == 64


def test_the_libraries_are_described():
    assert h2se.libraries()["umfpack"].startswith("SuiteSparse")
