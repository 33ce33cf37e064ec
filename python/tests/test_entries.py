"""Matrices from a Python function."""

import gc
import subprocess
import sys
import threading
import traceback
import weakref

import numpy as np
import pytest
from common import compress, entries_of, error, problem, vectors

import h2se


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("size", [1, 2, 1500])
def test_two_lines_solve_as_the_dense_matrix_does(dtype, size):
    points, dense = problem(size, dtype)
    b = vectors(size)
    A = h2se.H2Matrix.from_entries(points, entries_of(dense), tol=1e-8)
    x = A.factor().solve(b)
    assert A.dtype == x.dtype == dtype
    assert error(x, np.linalg.solve(dense, b)) < 1e-6


@pytest.mark.parametrize("dtype", [float, complex])
def test_right_hand_sides_may_have_any_strides_and_type(dtype):
    points, dense = problem(dtype=dtype)
    factor, n = compress(points, dense).factor(), len(points)
    wide, mixed = vectors(2 * n, 6), vectors(2 * n, 6, dtype=complex)
    unaligned = np.frombuffer(b"\0" + wide[:n, 0].tobytes(), float, offset=1)
    for b in [
        *(wide[:n], wide[::-2, ::2], wide[::2, 1], np.asfortranarray(wide[:n, :1])),
        *(mixed[:n], mixed[::2, 3], mixed[::-2, ::-2].astype(np.complex64)),
        *(np.arange(n), wide[:n].astype(">f4"), wide[:n] > 0, unaligned),
        *(np.broadcast_to(1.0, (n, 2)), list(range(n))),
    ]:
        exact = np.linalg.solve(dense, np.asarray(b, complex))
        assert error(factor.solve(b), exact) < 1e-6
    assert factor.solve(np.empty((n, 0))).shape == (n, 0)
    assert not factor.solve(np.zeros(n)).any()


@pytest.mark.parametrize(
    "arrange",
    [
        lambda t: t,
        lambda t: t.tolist(),
        lambda t: t[:, None].astype(np.float32),
        lambda t: np.array([t, -t], dtype=np.int16).T,
        lambda t: np.outer(t, np.arange(6.0))[:, ::-2],
    ],
)
def test_points_may_have_any_layout(arrange):
    t = np.random.default_rng(0).permutation(1000)
    dense = np.exp(-abs(t[:, None] - t) / 100)
    A, x = compress(arrange(t), dense), vectors(1000)
    assert error(A @ x, dense @ x) < 3e-9
    # Points that were misread would leave the far blocks of full rank.
    assert A.nbytes < dense.nbytes / 3


@pytest.mark.parametrize(
    "arrange",
    [
        np.asfortranarray,
        np.ndarray.tolist,
        lambda a: np.repeat(a, 2, axis=1)[:, ::2],
        lambda a: a[::-1].astype(">f8")[::-1],
    ],
)
def test_blocks_may_have_any_layout(arrange):
    points, dense = problem(400)
    A = h2se.H2Matrix.from_entries(points, lambda r, c: arrange(dense[np.ix_(r, c)]))
    assert error(A @ np.eye(400), dense) < 3e-6


@pytest.mark.parametrize(
    ("spoil", "kind", "words"),
    [
        (np.transpose, ValueError, r"shape \(4, 3\) for 3 rows and 4 columns"),
        (np.ravel, ValueError, "block returned the shape"),
        (lambda a: a[:3, :4], ValueError, "block returned the shape"),
        (lambda a: None, TypeError, "array of numbers, not NoneType"),
        (lambda a: a.astype(str), TypeError, "array of numbers"),
        (lambda a: a * np.nan, ValueError, "not finite at row"),
        (lambda a: a if a.size == 12 else a + 0j, TypeError, "dtype=complex"),
    ],
)
def test_a_wrong_block_is_a_clear_error(spoil, kind, words):
    points, dense = problem()
    with pytest.raises(kind, match=words):
        h2se.H2Matrix.from_entries(points, lambda r, c: spoil(dense[np.ix_(r, c)]))


def test_the_type_can_be_declared():
    points, dense = problem()
    assert compress(points, dense, dtype=complex).dtype == complex


def test_single_precision_entries_warn_of_a_tighter_tolerance():
    points, dense = problem(100)
    with pytest.warns(h2se.H2seWarning, match="float32"):
        compress(points, dense.astype(np.float32))


def test_an_exception_comes_back_as_itself_from_every_call(tmp_path):
    points, dense = problem()
    mine, left = LookupError("mine"), [5]

    def failing_block(rows, cols):
        left[0] -= 1
        if left[0] < 0:
            raise mine
        return dense[np.ix_(rows, cols)]

    def expect_mine(call):
        with pytest.raises(LookupError) as caught:
            call()
        assert caught.value is mine
        assert "failing_block" in "".join(traceback.format_tb(caught.tb))
        mine.__traceback__ = None

    def build():
        return h2se.H2Matrix.from_entries(points, failing_block, low_memory=True)

    expect_mine(build)
    assert left == [-1]
    left[0] = np.inf
    A, b = build(), vectors(700)
    factor = A.factor()
    for call in [
        *(A.factor, A.se_form, lambda: A @ b, lambda: factor.solve(b)),
        lambda: factor.save(tmp_path / "a.h2se"),
    ]:
        left[0] = 2
        expect_mine(call)
    assert not list(tmp_path.iterdir())
    left[0] = np.inf
    assert error(dense @ factor.solve(b), b) < 1e-5


def test_the_function_runs_on_the_calling_thread_and_may_use_blas_and_h2se():
    points, dense = problem(500)
    inner, threads = compress(points, dense), set()

    def block(rows, cols):
        threads.add(threading.get_ident())
        identity = np.eye(500)
        return identity[rows] @ (inner @ identity[:, cols])

    A, x = h2se.H2Matrix.from_entries(points, block), vectors(500)
    assert error(A @ x, dense @ x) < 3e-6
    assert threads == {threading.get_ident()}


def test_an_object_that_holds_its_own_matrix_is_collected():
    points, dense = problem(100)

    class Model:
        def block(self, rows, cols):
            return dense[np.ix_(rows, cols)]

    model = Model()
    model.factor = h2se.H2Matrix.from_entries(points, model.block).factor()
    alive = weakref.ref(model)
    del model
    gc.collect()
    assert alive() is None


@pytest.mark.parametrize(
    ("points", "kind", "words"),
    [
        (np.zeros((5, 4)), ValueError, r"not \(5, 4\)"),
        (np.zeros((0, 3)), ValueError, "no points"),
        (1.0, ValueError, "shape"),
        ([0, np.inf], ValueError, "not finite at row 1"),
        ([1j, 2j], TypeError, "must be real"),
        (np.ma.masked_equal([0, 1], 1), ValueError, "masked"),
    ],
)
def test_wrong_points_are_refused(points, kind, words):
    with pytest.raises(kind, match=words):
        compress(points, np.eye(5))


def test_a_check_on_every_row_holds_for_the_solves_too():
    line = np.arange(2100.0)
    dense = 1 / (0.1 + np.abs(line[:, None] - line))
    dense[7, 2001] = 5
    matrix = h2se.H2Matrix.from_entries(
        line, lambda rows, cols: dense[np.ix_(rows, cols)], checked_rows=len(line)
    )
    factors = matrix.factor()
    assert np.abs(dense @ factors.solve(np.ones(len(line))) - 1).max() < 1e-4
    assert factors.report["checked_rows"] == len(line)


@pytest.mark.parametrize("has_room", [False, True])
def test_scattered_far_entries_are_found_in_little_memory(has_room):
    # A new process has a known size, so the budget decides on room for twice all entries.
    program = """
import sys, numpy as np, h2se
from scipy.spatial.distance import cdist
random = np.random.default_rng(1)
n = 5000
points, x = random.random((n, 2)), random.normal(size=n)
mates = np.where(random.random(n) < 0.1, random.permutation(n), -1)
asked = []
def block(i, j):
    asked.append(len(i) * len(j))
    return 1e-3 / (0.02 + cdist(points[i], points[j])) + 0.2 * (mates[i, None] == j)
matrix = h2se.H2Matrix.from_entries(points, block, max_memory=int(sys.argv[1]))
print(sum(asked) / n**2)
exact = block(np.arange(n), np.arange(n)) @ x
print(np.linalg.norm(matrix @ x - exact) / np.linalg.norm(exact))
"""
    budget = "600000000" if has_room else "400000000"
    run = subprocess.run(
        [sys.executable, "-c", program, budget], capture_output=True, check=True
    )
    share, error = map(float, run.stdout.split())
    assert error < 3e-6
    assert (share <= 1.3) == has_room


def test_hints_spare_entries_and_unknown_ones_are_refused():
    points = np.random.default_rng(1).random((5000, 2))
    x = np.ones(len(points))
    asked = []

    def block(i, j):
        asked.append(len(i) * len(j))
        return 1 / (0.1 + np.linalg.norm(points[i, None] - points[j], axis=2))

    counts = []
    for hints in [(), ("smooth", "uniform")]:
        asked.clear()
        A = h2se.H2Matrix.from_entries(points, block, symmetric=True, hints=hints)
        counts.append(sum(asked))
        exact = block(np.arange(50), np.arange(len(points))) @ x
        assert (A @ x)[:50] == pytest.approx(exact, rel=1e-5)
    assert counts[1] < counts[0]
    with pytest.raises(ValueError, match="no hint `smoth`"):
        h2se.H2Matrix.from_entries(points, block, hints="smoth")
