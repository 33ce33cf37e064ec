"""Gaussian process regression with a scikit-learn kernel that h2se does not have.

h2se sees the kernel only through `block`. The weights, the predictions and the
likelihood are compared with those of scikit-learn's own dense Cholesky solve.
"""

import numpy as np
from numpy.typing import NDArray
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RationalQuadratic

import h2se

random = np.random.default_rng(0)
points, queries = random.random((4000, 2)), random.random((100, 2))
heights = np.sin(6 * points[:, 0]) * points[:, 1] + random.normal(0, 0.3, len(points))
kernel, noise = RationalQuadratic(length_scale=0.1, alpha=2.0), 0.1


def block(rows: NDArray[np.intp], cols: NDArray[np.intp]) -> NDArray[np.float64]:
    return kernel(points[rows], points[cols])


A = h2se.H2Matrix.from_entries(points, block, tol=1e-10, symmetric=True)
factor = A.shifted(noise).factor(method="multilevel-direct")
weights = factor.solve(heights)
predictions = kernel(queries, points) @ weights
constant = len(points) * np.log(2 * np.pi)
likelihood = -(heights @ weights + factor.log_determinant() + constant) / 2
print(f"{A.nbytes / 1e6:.0f} MB in place of {8 * len(points) ** 2 / 1e6:.0f} MB")

own = GaussianProcessRegressor(kernel, alpha=noise, optimizer=None).fit(points, heights)
for name, ours, theirs in [
    ("weights", weights, own.alpha_),
    ("predictions", predictions, own.predict(queries)),
    ("log-likelihood", likelihood, own.log_marginal_likelihood_value_),
]:
    difference = np.linalg.norm(ours - theirs) / np.linalg.norm(theirs)
    print(f"{name}: {difference:.1e} from scikit-learn's")
    if not difference < 1e-6:
        raise SystemExit(f"the {name} should be within 1e-6")
