"""The options, checked for their types. The library checks their ranges."""

from typing import Any

from ._arrays import budget, count

Options = dict[str, Any]


def compression(
    tol: float, leaf_size: int | None, low_memory: bool, max_memory: float | None
) -> Options:
    return {
        "tol": float(tol),
        "leaf_size": count("leaf_size", leaf_size),
        "low_memory": bool(low_memory),
        "max_memory": budget(max_memory),
    }


def method(
    name: str,
    tol: float = 1e-8,
    max_iterations: int = 1000,
    svd_tol: float | None = None,
    drop_tol: float | None = None,
    schur_steps: int | None = None,
    fill_tol: float | None = None,
    form: str | None = None,
) -> Options:
    optional = {"svd_tol": svd_tol, "drop_tol": drop_tol, "fill_tol": fill_tol}
    return {
        "method": str(name),
        "tol": float(tol),
        "max_iterations": count("max_iterations", max_iterations),
        "schur_steps": count("schur_steps", schur_steps),
        "form": None if form is None else str(form),
        **{key: None if v is None else float(v) for key, v in optional.items()},
    }
