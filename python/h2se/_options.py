"""The options by the names of the command's flags, with their values as text.

Their types are checked here, and their ranges by the library.
"""

from ._arrays import budget, count

Options = dict[str, str]


def named(**values: str | float | None) -> Options:
    """Those that are not None. A float keeps every bit as text."""
    return {
        name.replace("_", "-"): str(value)
        for name, value in values.items()
        if value is not None
    }


def compression(
    tol: float,
    leaf_size: int | None,
    low_memory: bool,
    checked_rows: int | None,
    max_memory: float | None,
) -> Options:
    return named(
        compression_tol=float(tol),
        leaf_size=count("leaf_size", leaf_size),
        low_memory=1 if low_memory else 0,
        checked_rows=count("checked_rows", checked_rows),
        max_memory=budget(max_memory),
    )


def method(
    name: str,
    max_iterations: int,
    schur_steps: int | None,
    form: str | None,
    ilut: str | None,
    *,
    tol: float,
    **tolerances: float | None,
) -> Options:
    return named(
        method=str(name),
        tol=float(tol),
        max_iterations=count("max_iterations", max_iterations),
        schur_steps=count("schur_steps", schur_steps),
        form=form,
        ilut=ilut,
        **{key: None if v is None else float(v) for key, v in tolerances.items()},
    )
