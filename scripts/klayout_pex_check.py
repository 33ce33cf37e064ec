"""Has klayout-pex run the program in KPEX_FASTERCAP_EXE; see test-klayout-pex.sh.

klayout-pex draws a plate over a substrate under two layers, writes the list, runs the program with its
usual flags, and parses the log. The result must fit the plates' closed form.
"""

import os
import sys
import tempfile
from pathlib import Path

import klayout.db as kdb
from klayout_pex.common.capacitance_matrix import CapacitanceMatrix
from klayout_pex.fastercap.fastercap_model_generator import FasterCapModelBuilder
from klayout_pex.fastercap.fastercap_runner import (
    fastercap_parse_capacitance_matrix,
    run_fastercap,
)
from klayout_pex.fastercap.output_interpreter import FasterCapOutputInterpreter
from klayout_pex.tool_version_constraints import Tool, applicable_constraints

PROGRAM = os.environ["KPEX_FASTERCAP_EXE"]
EPSILON_0 = 8.8541878188e-18  # in farads per micron
SIDE, OXIDE, NITRIDE = 100, 0.2, 0.1


def square(margin: int) -> kdb.Region:
    """The plate's outline, so many microns wider on each side."""
    low, high = -1000 * margin, 1000 * (SIDE + margin)
    return kdb.Region(kdb.Box(low, low, high, high))


def write_model(folder: str) -> str:
    builder = FasterCapModelBuilder(dbu=1e-3, k_void=3.9, delaunay_amax=200)
    builder.add_material("oxide", 4.1)
    builder.add_material("nitride", 7.5)
    builder.add_conductor("VSUBS", square(8), z=-0.4, height=0.4)
    builder.add_conductor("TOP_1", square(0), z=OXIDE + NITRIDE, height=0.3)
    builder.add_dielectric("oxide", square(8), z=0, height=OXIDE)
    builder.add_dielectric("nitride", square(8), z=OXIDE, height=NITRIDE)
    return str(builder.generate().write_fastcap(folder, "model")[0])


def extract(model: str, folder: str) -> CapacitanceMatrix:
    log = Path(folder, "log.txt")
    run_fastercap(
        PROGRAM,
        model,
        str(log),
        tolerance=0.05,
        d_coeff=0.5,
        mesh_refinement_value=0.5,
        ooc_condition=2,
        auto_preconditioner=True,
        galerkin_scheme=True,
        jacobi_preconditioner=False,
    )
    require("Warning" not in log.read_text(), f"{model} draws a warning")
    matrix = fastercap_parse_capacitance_matrix(str(log)).averaged_off_diagonals()
    for i, row in enumerate(matrix.rows):
        is_sound = all((entry > 0) == (i == j) for j, entry in enumerate(row))
        require(is_sound, f"{model} would lose a capacitor of row {i}")
    return matrix


def require(condition: bool, failure: str) -> None:
    if not condition:
        raise SystemExit(f"FAILED: {failure}")


def main() -> None:
    version = Tool.FASTERCAP.detect_version(PROGRAM)
    for constraint in applicable_constraints(Tool.FASTERCAP, None):
        require(
            constraint.is_satisfied_by(version), f"the version {version} is refused"
        )
    with tempfile.TemporaryDirectory() as folder:
        matrix = extract(write_model(folder), folder)
        net_of = FasterCapOutputInterpreter().signal_name_from_conductor_name
        nets = [net_of(name) for name in matrix.conductor_names]
        require(nets == ["VSUBS", "TOP_1"], f"the nets are {nets}")
        parallel = EPSILON_0 * SIDE**2 / (OXIDE / 4.1 + NITRIDE / 7.5)
        ratio = -matrix[0][1] / parallel
        # The fringe adds about 2%.
        require(1 < ratio < 1.04, f"the coupling is {ratio} times that of ideal plates")
        for model in sys.argv[1:]:
            extract(model, folder)
    print(f"klayout-pex accepts {PROGRAM}; the coupling is {ratio:.4f} of ideal plates")


if __name__ == "__main__":
    main()
