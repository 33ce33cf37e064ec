"""Exceptions and warnings. A file that cannot be read or written raises OSError."""

import json
import sys
import warnings
from collections.abc import Iterable

from numpy.linalg import LinAlgError

from ._report import Report


class Error(Exception):
    """The base of h2se's exceptions."""


class InputError(Error, ValueError):
    """An argument is out of range or not finite, or shapes disagree."""


class FormatError(InputError):
    """A file is malformed, at `line` (counted from 1) if it has lines."""

    line: int | None


class MeshError(InputError):
    """The `faces` of a mesh have a fault with no single right repair."""

    faces: list[int]


class SingularError(Error, LinAlgError):
    """The matrix is singular to working precision."""


class IllConditionedError(Error, LinAlgError):
    """The method broke down, but the exact matrix is not known to be singular."""


class ConvergenceError(Error, LinAlgError):
    """The iteration ended short of its tolerance. `report` says how far it came."""

    report: Report


class CompressionError(Error, LinAlgError):
    """The compressed matrix failed its check against exact entries."""


class OutOfMemoryError(Error, MemoryError):
    """A phase does not fit in memory, or in `max_memory`."""


class H2seWarning(UserWarning):
    """Something to know before trusting an answer."""


def make(name: str, message: str, attributes: str) -> Error:
    """The exception that the native core raises, with attributes given as JSON."""
    error: Error = globals()[name](message)
    vars(error).update(json.loads(attributes))
    return error


def warn(messages: Iterable[str]) -> None:
    """Issues each message as coming from the first caller outside this package."""
    level, frame = 1, sys._getframe()
    while frame.f_back and frame.f_globals.get("__package__") == __package__:
        level, frame = level + 1, frame.f_back
    for message in messages:
        warnings.warn(message, H2seWarning, stacklevel=level)
