"""Several unknowns at each point, and boxes around their supports."""

import numpy as np
import pytest
from common import compress, error, vectors

import h2se


def stokeslet(points):
    """A smoothed Stokeslet, with an unknown for each coordinate of each point."""
    count, dimension = points.shape
    steps = points[:, None] - points[None, :]
    distances = np.sqrt((steps**2).sum(axis=2) + 0.05**2)[..., None, None]
    along = steps[..., :, None] * steps[..., None, :] / distances**3
    blocks = np.eye(dimension) / distances + along
    size = count * dimension
    return blocks.transpose(0, 2, 1, 3).reshape(size, size) + 20 * np.eye(size)


def boxes_around(points, radius):
    return np.stack([points - radius, points + radius], axis=1)


@pytest.mark.parametrize(("dimension", "phase"), [(1, 1), (2, 1j), (3, 1)])
def test_components_and_boxes_solve_as_the_dense_matrix(dimension, phase, tmp_path):
    points = np.random.default_rng(0).random((400, dimension))
    dense = phase * stokeslet(points)
    b = vectors(len(dense))
    boxes = np.asfortranarray(boxes_around(points, 0.01))
    A = compress(points, dense, components=dimension, boxes=boxes)
    assert A.shape == dense.shape and A.max_rank > 0
    factor = A.factor("multilevel")
    factor.save(tmp_path / "flow.h2se")
    exact = np.linalg.solve(dense, b)
    assert error(factor.solve(b), exact) < 1e-6
    assert error(h2se.load(tmp_path / "flow.h2se").solve(b), exact) < 1e-6


def test_unknowns_whose_boxes_overlap_are_never_far():
    points = np.linspace(0, 1, 400)[:, None]
    dense = stokeslet(points)
    assert compress(points[:, 0], dense).max_rank > 0
    assert compress(points[:, 0], dense, boxes=boxes_around(points, 2)).max_rank == 0


def test_the_faces_of_a_mesh_may_have_components():
    sphere = h2se.Mesh.read("sphere:4")
    dense = stokeslet(sphere.centres)
    b = vectors(len(dense))
    exact = np.linalg.solve(dense, b)
    for boxes in [None, boxes_around(sphere.centres, 0.1)]:
        A = compress(sphere, dense, components=3, boxes=boxes)
        assert error(A.factor("multilevel").solve(b), exact) < 1e-6


def with_corner(corner, value):
    boxes = boxes_around(np.eye(4, 2), 0.5)
    boxes[3, corner, 1] = value
    return boxes


@pytest.mark.parametrize(
    ("options", "kind", "words"),
    [
        ({"components": 0}, h2se.InputError, "components must be at least 1"),
        ({"components": 10**30}, h2se.InputError, "more than 4294967295 unknowns"),
        ({"components": 1.5}, TypeError, "components must be an integer"),
        ({"components": None}, TypeError, "components must be an integer"),
        ({"boxes": np.zeros((3, 2, 2))}, h2se.InputError, r"\(4, 2, 2\), not \(3,"),
        ({"boxes": np.zeros((4, 2, 3))}, h2se.InputError, r"\(4, 2, 2\), not"),
        ({"boxes": np.zeros((4, 2))}, h2se.InputError, r"\(4, 2, 2\), not"),
        ({"boxes": np.zeros((4, 2, 2), complex)}, TypeError, "boxes must be real"),
        ({"boxes": with_corner(0, np.nan)}, h2se.InputError, "lower .* row 3, col"),
        ({"boxes": with_corner(1, np.inf)}, h2se.InputError, "upper .* row 3, col"),
        ({"boxes": with_corner(0, 9)}, h2se.InputError, "box 3 .* above .* axis 1"),
    ],
)
def test_wrong_components_and_boxes_are_refused(options, kind, words):
    with pytest.raises(kind, match=words):
        compress(np.eye(4, 2), np.eye(4), **options)
