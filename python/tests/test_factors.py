"""The methods, their reports and failures, SciPy's interface, and saved solvers."""

import pickle

import numpy as np
import pytest
from common import compress, error, problem, vectors
from scipy.linalg import cholesky
from scipy.sparse import csc_array
from scipy.sparse.linalg import LinearOperator, gmres, splu
from scipy.spatial.distance import cdist

import h2se


@pytest.fixture(scope="module", params=[float, complex])
def pair(request):
    points, dense = problem(dtype=request.param)
    return compress(points, dense), dense


@pytest.mark.parametrize("method", h2se.METHODS)
def test_every_method_solves_the_system_and_its_adjoint(pair, method):
    (A, dense), b = pair, vectors(700, 2, dtype=complex)
    factor = A.factor(method=method)
    assert factor.method == ("multilevel" if method == "auto" else method)
    assert error(dense @ factor.solve(b), b) < 1e-7
    assert error(dense.conj().T @ factor.solve(b, adjoint=True), b) < 1e-7


@pytest.mark.parametrize(
    ("method", "name", "values", "field"),
    [
        ("gmres", "tol", (1e-2, 1e-10), "iterations"),
        ("multilevel", "svd_tol", (1e-1, 1e-8), "factor_entries"),
        ("multilevel", "fill_tol", (0.5, 1e-10), "factor_entries"),
        ("se-ilut", "drop_tol", (1e-2, 1e-8), "factor_entries"),
        ("schur-ilut", "schur_steps", (5, 1), "iterations"),
    ],
)
def test_parameters_reach_the_method(pair, method, name, values, field):
    factors = [pair[0].factor(method, **{name: value}) for value in values]
    less, more = (f.solve_with_report(vectors(700))[1][field] for f in factors)
    assert less < more


@pytest.mark.parametrize(("name", "value"), [("form", "paper"), ("blr_tol", 1e-3)])
def test_an_idle_parameter_warns_at_the_caller(pair, name, value):
    words = name.replace("_", "-") + ".* has no effect"
    with pytest.warns(h2se.H2seWarning, match=words) as caught:
        pair[0].factor("gmres", **{name: value}).solve(vectors(700))
    assert caught[0].filename == __file__


def test_the_report_has_the_true_residuals(pair):
    (A, dense), b = pair, vectors(700)
    factor = A.factor("gmres", tol=1e-4)
    assert factor.report is None
    x, report = factor.solve(b), factor.report
    assert report.keys() == h2se.Report.__annotations__.keys()
    assert report["residual"] == pytest.approx(error(A @ x, b))
    assert report["exact_residual"] == pytest.approx(error(dense @ x, b), rel=0.5)
    assert report["bytes"]["operator"] == A.nbytes
    assert report["compression_error"] == pytest.approx(A.compression_error)


def test_a_solve_is_checked_on_as_many_rows_as_the_matrix_was_asked():
    def checked(rows):
        A = h2se.H2Matrix.from_points(np.arange(3000), "matern32", checked_rows=rows)
        return A.factor().solve_with_report(vectors(3000))[1]["checked_rows"]

    assert checked(None) < 1000 and checked(3000) == 3000


@pytest.mark.parametrize("method", ["direct", "multilevel-direct", "dense"])
def test_the_determinant_is_numpys(pair, method):
    A, dense = pair
    shift = 1 + 2j if A.dtype == complex else 1
    factor = A.shifted(shift).factor(method)
    sign, logarithm = np.linalg.slogdet(dense + shift * np.eye(700))
    assert factor.slogdet() == pytest.approx((sign, logarithm), abs=1e-5)
    assert factor.log_determinant() == factor.slogdet()[1]


def test_matrices_and_factors_are_linear_operators(pair):
    (A, dense), x = pair, vectors(700, 3, dtype=complex)
    for operator, exact in [(A, dense), (A.factor(), np.linalg.inv(dense))]:
        assert isinstance(operator, LinearOperator)
        assert error(operator @ x, exact @ x) < 1e-6
        assert error(operator.rmatvec(x[:, 0]), exact.conj().T @ x[:, 0]) < 1e-6
        assert error(operator.H @ x, exact.conj().T @ x) < 1e-6
        assert error(operator.T @ x, exact.T @ x) < 1e-6


def test_a_rough_factor_preconditions_gmres_and_reads_entries_once():
    (points, dense), b, calls, steps = problem(), vectors(700), [], []

    def block(rows, cols):
        calls.append(len(steps))
        return dense[np.ix_(rows, cols)]

    M = h2se.H2Matrix.from_entries(points, block, tol=1e-3, leaf_size=32).factor()
    watch = {"callback": steps.append, "callback_type": "pr_norm"}
    x, status = gmres(dense, b, M=M, rtol=1e-11, **watch)
    assert status == 0 and error(dense @ x, b) < 1e-11
    assert 1 < len(steps) < 8
    assert set(calls) == {0}


def test_scipy_solves_the_sparse_form(pair):
    (A, dense), b = pair, vectors(700)
    H = A.se_form()
    assert isinstance(H, csc_array) and H.dtype == A.dtype and H.shape[0] > 700
    x = splu(H).solve(np.pad(b, (0, H.shape[0] - 700)).astype(H.dtype))[:700]
    assert error(dense @ x, b) < 1e-7


@pytest.mark.parametrize("method", ["auto", "direct"])
def test_a_saved_solver_solves_without_its_function(pair, method, tmp_path):
    (A, dense), b = pair, vectors(700)
    A.factor(method).save(tmp_path / "a.h2se")
    loaded = h2se.load(tmp_path / "a.h2se")
    assert error(dense @ loaded.solve(b), b) < 1e-7
    assert loaded.report["exact_residual"] is None
    assert error(loaded.matrix @ b, A @ b) < 1e-14


def test_failures_with_files_have_their_own_types(pair, tmp_path):
    path = tmp_path / "a.h2se"
    with pytest.raises(FileNotFoundError) as caught:
        h2se.load(path)
    assert caught.value.filename == str(path)
    with pytest.raises(OSError):
        pair[0].factor().save(tmp_path / "no" / "a.h2se")
    path.write_text("something else")
    with pytest.raises(h2se.FormatError):
        h2se.load(path)


def test_a_miss_raises_with_its_report_even_in_another_process(pair):
    with pytest.raises(np.linalg.LinAlgError, match="iteration limit") as caught:
        pair[0].factor("gmres", max_iterations=2).solve(vectors(700))
    copy = pickle.loads(pickle.dumps(caught.value))
    assert isinstance(copy, h2se.ConvergenceError)
    assert copy.report["iterations"] == 2 and not copy.report["converged"]


def test_a_singular_matrix_raises():
    with pytest.raises(h2se.SingularError):
        compress(np.arange(50), np.ones((50, 50))).factor().solve(vectors(50))


@pytest.mark.parametrize(
    ("call", "kind", "words"),
    [
        (lambda A: A.factor("lu"), ValueError, "the methods are auto"),
        (lambda A: A.factor(tol=-1), ValueError, "tolerance"),
        (lambda A: A.factor(form="folded"), ValueError, "no form"),
        (lambda A: A.factor(max_iterations=-1), ValueError, "max_iterations"),
        (lambda A: A.factor(schur_steps=1.5), TypeError, "schur_steps"),
        (lambda A: A.factor(max_memory="8G"), ValueError, "number of bytes"),
        (lambda A: A.factor("dense", max_memory=1e6), MemoryError, "budget"),
        (lambda A: A.factor("gmres").slogdet(), ValueError, "multilevel-direct"),
        (lambda A: A.factor().solve(np.ones(1400)), ValueError, r"\(700, k\)"),
        (lambda A: A.factor().solve(np.ones((2, 700))), ValueError, r"\(700, k\)"),
        (lambda A: A @ np.full(700, np.nan), ValueError, "not finite"),
        (lambda A: A.shifted(np.inf), ValueError, "not finite"),
        (pickle.dumps, TypeError, "Factor.save"),
    ],
)
def test_wrong_arguments_are_named(pair, call, kind, words):
    with pytest.raises(kind, match=words):
        call(pair[0])


def test_the_log_determinant_of_10000_points_is_that_of_dense_cholesky():
    points = np.random.default_rng(0).random((10_000, 2))
    A = h2se.H2Matrix.from_points(points, "matern32", length_scale=0.1, nugget=0.01)
    found = A.factor("multilevel-direct").log_determinant()
    dense = cdist(points, points)
    for row in dense:
        row *= np.sqrt(3) / 0.1
        row[:] = (1 + row) * np.exp(-row)
    dense[np.diag_indices_from(dense)] += 0.01
    factor = cholesky(dense.T, overwrite_a=True, check_finite=False)
    assert found == pytest.approx(2 * np.log(factor.diagonal()).sum(), rel=1e-6)
