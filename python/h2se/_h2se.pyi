from collections.abc import Callable
from os import PathLike
from typing import Any, TypeAlias, final

import numpy as np
from numpy.typing import NDArray

_Doubles: TypeAlias = NDArray[np.float64]
_Indices: TypeAlias = NDArray[np.intp]
_Block: TypeAlias = Callable[[_Indices, _Indices], _Doubles]
_Options: TypeAlias = dict[str, Any]
_Path: TypeAlias = str | PathLike[str]

__all__ = [
    "METHODS",
    "Extraction",
    "Matrix",
    "Sites",
    "Solver",
    "__version__",
    "far_field",
    "libraries",
    "plane_wave",
    "set_threads",
    "shut_down",
]

__version__: str
METHODS: tuple[str, ...]

def far_field(
    sites: Sites, wavenumber: float, density: _Doubles, directions: _Doubles
) -> _Doubles: ...
def libraries() -> list[tuple[str, str]]: ...
def plane_wave(sites: Sites, wavenumber: float, direction: list[float]) -> _Doubles: ...
def set_threads(count: int) -> None: ...
def shut_down() -> None: ...
@final
class Sites:
    @staticmethod
    def from_points(points: _Doubles) -> Sites: ...
    @staticmethod
    def from_faces(
        vertices: _Doubles,
        corners: NDArray[np.uintp],
        starts: NDArray[np.uintp],
        groups: tuple[list[str], list[int]] | None,
    ) -> Sites: ...
    @staticmethod
    def read(name: _Path) -> tuple[Sites, list[str]]: ...
    def __len__(self) -> int: ...
    def vertices(self) -> _Doubles: ...
    def faces(self) -> list[list[int]]: ...
    def groups(self) -> tuple[list[str], list[int]]: ...
    def areas(self) -> _Doubles: ...
    def centres(self) -> _Doubles: ...

@final
class Matrix:
    @staticmethod
    def from_entries(
        sites: Sites,
        block: _Block,
        is_complex: bool,
        symmetric: bool,
        options: _Options,
    ) -> Matrix: ...
    @staticmethod
    def from_points(
        sites: Sites, kernel: str, length_scale: float, nugget: float, options: _Options
    ) -> Matrix: ...
    @staticmethod
    def from_mesh(
        sites: Sites, kernel: str, wavenumber: float | None, options: _Options
    ) -> tuple[Matrix, list[str]]: ...
    @property
    def rows(self) -> int: ...
    @property
    def kept(self) -> _Indices | None: ...
    @property
    def is_complex(self) -> bool: ...
    @property
    def bytes(self) -> int: ...
    @property
    def max_rank(self) -> int: ...
    @property
    def compression_error(self) -> float | None: ...
    def apply(self, x: _Doubles, adjoint: bool, block: _Block | None) -> _Doubles: ...
    def shifted(self, real: float, imaginary: float) -> Matrix: ...
    def se_form(
        self, max_memory: int | None, block: _Block | None
    ) -> tuple[_Doubles, NDArray[np.int64], NDArray[np.int64]]: ...

@final
class Extraction:
    def __new__(
        cls,
        source: Sites | _Path,
        request: _Options,
        method: _Options,
        compression: _Options,
    ) -> Extraction: ...
    @property
    def json(self) -> str: ...
    @property
    def model_warnings(self) -> list[str]: ...
    def densities(self) -> _Doubles: ...
    def evaluate(
        self, voltages: list[float], points: _Doubles, is_field: bool
    ) -> _Doubles: ...

@final
class Solver:
    def __new__(
        cls,
        matrix: Matrix,
        method: _Options,
        max_memory: int | None,
        block: _Block | None,
    ) -> Solver: ...
    @staticmethod
    def load(path: _Path, max_memory: int | None) -> Solver: ...
    def save(self, path: _Path, block: _Block | None) -> None: ...
    def solve(
        self, b: _Doubles, adjoint: bool, check: bool, block: _Block | None
    ) -> tuple[_Doubles, str]: ...
    @property
    def matrix(self) -> Matrix: ...
    @property
    def method(self) -> str: ...
    def log_determinant(self) -> tuple[float, float, float] | None: ...
