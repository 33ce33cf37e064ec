"""What matrices and factors share: SciPy's interface, and the caller's rows."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator

from . import _h2se
from ._arrays import Array, Doubles, columns, flat
from ._errors import InputError


class Operator(LinearOperator):
    """A face that repair dropped keeps its row, which is ignored and comes back zero."""

    dtype: np.dtype[Any]

    def __init__(self, matrix: _h2se.Matrix) -> None:
        dtype = np.complex128 if matrix.is_complex else np.float64
        super().__init__(dtype=dtype, shape=(matrix.rows, matrix.rows))
        self._kept = matrix.kept

    def __reduce__(self) -> str:
        raise TypeError(f"cannot pickle {type(self).__name__}; use Factor.save")

    def _apply(self, x: ArrayLike, adjoint: bool) -> Array:
        raise NotImplementedError

    def _matvec(self, x: ArrayLike) -> Array:
        return self._apply(x, False)

    def _rmatvec(self, x: ArrayLike) -> Array:
        return self._apply(x, True)

    _matmat = _matvec
    _rmatmat = _rmatvec

    def _through(
        self, what: str, values: ArrayLike, native: Callable[[Doubles], Doubles]
    ) -> Array:
        """Applies `native` to the columns of `values`, keeping their shape."""
        given = columns(what, values, self.shape[0])
        if not np.isfinite(given).all():
            place = np.argwhere(~np.isfinite(given))[0].tolist()
            raise InputError(f"{what} is not finite at {place}")
        x = given if self._kept is None else given[self._kept]
        if x.dtype.kind == "c" and self.dtype.kind != "c":
            parts = native(flat(np.stack([x.real, x.imag], axis=-1), np.float64))
            real, imaginary = np.split(parts, 2)
            y = (real + 1j * imaginary).reshape(x.shape, order="F")
        else:
            y = native(flat(x, self.dtype)).view(self.dtype).reshape(x.shape, order="F")
        if self._kept is None:
            return y
        whole = np.zeros(given.shape, y.dtype)
        whole[self._kept] = y
        return whole
