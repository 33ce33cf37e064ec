"""The options, checked for their types. The library checks their ranges."""

from typing import Any

from ._arrays import budget, count

Options = dict[str, Any]


def compression(
    tol: float,
    leaf_size: int | None,
    low_memory: bool,
    checked_rows: int | None,
    max_memory: float | None,
) -> Options:
    return {
        "tol": float(tol),
        "leaf_size": count("leaf_size", leaf_size),
        "low_memory": bool(low_memory),
        "checked_rows": count("checked_rows", checked_rows),
        "max_memory": budget(max_memory),
    }


def method(
    name: str,
    max_iterations: int,
    schur_steps: int | None,
    form: str | None,
    *,
    tol: float,
    **tolerances: float | None,
) -> Options:
    return {
        "method": str(name),
        "tol": float(tol),
        "max_iterations": count("max_iterations", max_iterations),
        "schur_steps": count("schur_steps", schur_steps),
        "form": None if form is None else str(form),
        **{key: None if v is None else float(v) for key, v in tolerances.items()},
    }
