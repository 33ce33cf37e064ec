"""What a solve tells about itself, under the names of ``h2se solve --json``."""

from typing import Any, TypedDict


class Report(TypedDict):
    """With several right-hand sides, each count and residual is the largest."""

    n: int
    method: str
    converged: bool
    reason: str
    iterations: int
    residual: float | None
    exact_residual: float | None
    checked_rows: int
    compression_error: float | None
    solution_error: float | None
    entries_read: int
    plan: dict[str, float | None]
    seconds: dict[str, float]
    bytes: dict[str, int]
    factor_entries: int
    refactorisations: int
    phases: list[dict[str, Any]]
    ranks: list[dict[str, int]]
    history: list[float | None]
    warnings: list[str]
