"""Where the unknowns of the caller's own matrix are."""

import numpy as np
from numpy.typing import ArrayLike

from . import _h2se
from ._arrays import Doubles, coordinates, count, reals
from ._errors import InputError
from ._mesh import Mesh, sites_of


def supports_of(
    points: ArrayLike | Mesh, components: int, boxes: ArrayLike | None
) -> _h2se.Sites:
    """One site for each unknown, from the arguments of `H2Matrix.from_entries`."""
    if isinstance(points, Mesh):
        sites = sites_of(points)
        dimension = 3
    else:
        array = reals("points", points)
        sites = _h2se.Sites.from_points(coordinates("points", array))
        dimension = 1 if array.ndim == 1 else array.shape[1]
    if len(sites) == 0:
        raise InputError("there are no points")
    if components is None:
        raise TypeError("components must be an integer, not None")
    components = count("components", components)
    if components == 1 and boxes is None:
        return sites
    corners = None if boxes is None else _corners(boxes, len(sites), dimension)
    return sites.with_supports(components, corners)


def _corners(boxes: ArrayLike, points: int, dimension: int) -> Doubles:
    """Three coordinates for each corner, box after box."""
    array = reals("boxes", boxes)
    shape = (points, 2, dimension)
    if array.shape != shape:
        raise InputError(
            f"boxes must have the shape {shape}, not {array.shape}: "
            "a lower and an upper corner for each point"
        )
    return coordinates("boxes", np.reshape(array, (-1, dimension)))
