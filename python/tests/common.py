"""Small problems with dense matrices to compare with."""

import numpy as np
from scipy.spatial.distance import cdist

import h2se


def error(found, expected):
    assert np.shape(found) == np.shape(expected)
    return np.linalg.norm(found - expected) / np.linalg.norm(expected)


def vectors(*shape, dtype=float):
    real, imaginary = np.random.default_rng(1).standard_normal((2, *shape))
    return real + 1j * imaginary if dtype is complex else real


def problem(size=700, dtype=float):
    """Points on a curve, and a matrix that is neither symmetric nor Hermitian."""
    t = np.random.default_rng(0).uniform(0, 6, size)
    points = np.column_stack([np.cos(t), 2 * np.sin(t)])
    distances = cdist(points, points)
    dense = (2 + points[:, :1]) / (1 + 20 * distances) + 5 * np.eye(size)
    return points, dense * np.exp(2j * distances + 0.3j) if dtype is complex else dense


def entries_of(dense):
    return lambda rows, cols: dense[np.ix_(rows, cols)]


def compress(points, dense, **options):
    options = {"tol": 1e-9, "leaf_size": 32} | options
    return h2se.H2Matrix.from_entries(points, entries_of(dense), **options)
