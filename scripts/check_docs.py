"""Runs the commands that the manual shows, and follows its links.

    scripts/check_docs.py [--all] H2SE [PAGE ...]

Each page's `sh` and `console` blocks run in order, in a scratch folder. A `console` block also shows
the output, where `...` stands for any lines. A command that is not `h2se` or `cat` must match a rule
in ELSEWHERE. A slow one runs on smaller shapes, unless `--all` is given.

The folder holds examples/, and made-up files that stand for the reader's own. The pages in
PASTED_AS_WRITTEN get no made-up files, so each input that they name must be in the repository.
"""

import argparse
import math
import os
import random
import re
import struct
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PASTED_AS_WRITTEN = [ROOT / "README.md", ROOT / "docs/tutorial.md"]
# How a command that is not run here begins, and why.
ELSEWHERE = {
    r"make|cargo|rustup|cc|gfortran|cmake|maturin|git|scripts/\S+|fuzz/\S+": "needs a build",
    r"sudo|apt-get|dnf|brew|spack|pip|python3? -m (pip|venv)": "installs packages",
    r"mpirun": "needs MPI",
    r"sbatch|srun|module": "needs a cluster",
    r"export|cd|\.|\w+=.*": "only prepares the shell",
}
SHAPE = re.compile(r"\b(plate|disk|sphere|cube|bus):(\d+)")
# A shape is slow from this n on; and from the second, where each method takes its turn.
SLOW, SLOW_TO_COMPARE = 150, 50

FENCE = re.compile(r"^ *```(\w*)[^\n]*\n(.*?)^ *```$", re.MULTILINE | re.DOTALL)
NUMBER = re.compile(r"(?P<value>-?\d+(\.\d+)?(e-?\d+)?)(?P<imaginary_unit>i?)")
# The lines of a report whose numbers depend on the machine: times, memory and threads.
COST = re.compile(r"(matrix|factors|threads|entries read)  |.* \d+% +[\d.]+ [kMG]?B$")
AMOUNT = re.compile(r"[\d.]+( [kMG]?B)?")
# The lines that measure an error on a sample, and the relative change that rounding can cause there.
SAMPLED_ERROR = re.compile(r"(exact residual|solution error|compression error)  ")
SAMPLED_ERROR_TOLERANCE = 0.5

Rows = list[list[float]]


def csv(rows: Rows) -> bytes:
    return "".join(",".join(map(repr, row)) + "\n" for row in rows).encode()


def npy(rows: Rows) -> bytes:
    shape = (len(rows), len(rows[0]))
    header = (
        f"{{'descr': '<f8', 'fortran_order': False, 'shape': {shape}}}".ljust(117)
        + "\n"
    )
    values = b"".join(struct.pack(f"<{len(row)}d", *row) for row in rows)
    return (
        b"\x93NUMPY\x01\x00" + struct.pack("<H", len(header)) + header.encode() + values
    )


def stl(triangles: list[Rows]) -> bytes:
    facets = (struct.pack("<12x9f2x", *a, *b, *c) for a, b, c in triangles)
    return struct.pack("<80xI", len(triangles)) + b"".join(facets)


def gmsh(triangles: list[Rows]) -> bytes:
    corners = [corner for triangle in triangles for corner in triangle]
    lines = ["$MeshFormat", "2.2 0 8", "$EndMeshFormat", "$Nodes", str(len(corners))]
    lines += [f"{k} {x} {y} {z}" for k, (x, y, z) in enumerate(corners, 1)]
    lines += ["$EndNodes", "$Elements", str(len(triangles))]
    lines += [
        f"{k} 2 0 {3 * k - 2} {3 * k - 1} {3 * k}" for k in range(1, len(triangles) + 1)
    ]
    return "\n".join([*lines, "$EndElements\n"]).encode()


def cambered_sheet(n: int) -> list[Rows]:
    def at(i: int, j: int) -> list[float]:
        return [i / n, 3 * j / n, 0.1 * math.sin(math.pi * i / n)]

    cells = [(i, j) for i in range(n) for j in range(n)]
    lower = [[at(i, j), at(i + 1, j), at(i + 1, j + 1)] for i, j in cells]
    return lower + [[at(i, j), at(i + 1, j + 1), at(i, j + 1)] for i, j in cells]


def inputs() -> dict[str, bytes]:
    """The files that stand for the reader's own."""
    generator = random.Random(1)

    def table(rows: int, columns: int) -> Rows:
        return [[generator.random() for _ in range(columns)] for _ in range(rows)]

    sheet, points, values = cambered_sheet(30), table(3000, 2), table(3000, 1)
    return {
        "wing.msh": gmsh(sheet),
        "part.stl": stl(sheet),
        "loads.csv": csv(table(len(sheet), 2)),
        "loads.npy": npy(table(2 * 118**2, 2)),
        "places.csv": csv(table(500, 2)),
        "probes.csv": csv(table(1000, 3)),
        "points.csv": csv(points),
        "points.npy": npy(points),
        "y.csv": csv(values),
        "y.npy": npy(values),
    }


def commands(page: str) -> Iterator[tuple[str, list[str]]]:
    """Each command, with the lines of output that the page shows for it."""
    for language, body in FENCE.findall(page):
        body = body.replace("\\\n", " ")
        if language == "console":
            for command, *shown in map(str.splitlines, ("\n" + body).split("\n$ ")[1:]):
                yield command, shown
        elif language in ("sh", "bash", "shell", ""):
            lines = (
                re.sub(r"(^|\s+)#.*", "", line).strip() for line in body.splitlines()
            )
            yield from ((line, []) for line in lines if line)


def is_alike(shown: str, printed: str, tolerance: float) -> bool:
    """Numbers may differ by the relative tolerance, and at the level of the solver's noise."""
    if COST.match(shown):
        return AMOUNT.sub("#", shown).split() == AMOUNT.sub("#", printed).split()
    if SAMPLED_ERROR.match(shown):
        tolerance = SAMPLED_ERROR_TOLERANCE

    def agree(a: str, b: str) -> bool:
        x, y = NUMBER.fullmatch(a), NUMBER.fullmatch(b)
        if not (x and y and x["imaginary_unit"] == y["imaginary_unit"]):
            return a == b
        return math.isclose(
            float(x["value"]), float(y["value"]), rel_tol=tolerance, abs_tol=1e-7
        )

    left = shown.replace(",", " , ").split()
    right = printed.replace(",", " , ").split()
    return len(left) == len(right) and all(map(agree, left, right))


def shows(shown: list[str], printed: list[str], tolerance: float) -> bool:
    if not shown:
        return not printed
    if shown[0] == "...":
        return any(
            shows(shown[1:], printed[k:], tolerance) for k in range(len(printed) + 1)
        )
    return (
        bool(printed)
        and is_alike(shown[0], printed[0], tolerance)
        and shows(shown[1:], printed[1:], tolerance)
    )


def tolerance_of(command: str) -> float:
    """Another processor's rounding can lead a refinement to another mesh."""
    refinement = re.search(r"--refine (\S+)", command)
    return float(refinement[1]) if refinement else 1e-4


def shrink(command: str) -> str:
    slow = SLOW_TO_COMPARE if command.startswith("h2se compare") else SLOW
    return SHAPE.sub(
        lambda shape: f"{shape[1]}:12" if int(shape[2]) >= slow else shape[0], command
    )


def failed_commands(page: Path, folder: Path, in_full: bool) -> Iterator[str]:
    environment = {
        **os.environ,
        "PATH": f"{folder}/bin{os.pathsep}{os.environ['PATH']}",
    }
    for written, shown in commands(page.read_text(encoding="utf-8")):
        if not written.startswith(("h2se ", "cat ")):
            reasons = [
                why
                for rule, why in ELSEWHERE.items()
                if re.match(f"({rule})( |$)", written)
            ]
            if reasons:
                print(f"  skipped, {reasons[0]}: {written}")
            else:
                yield f"no rule says why this cannot be run: {written}"
            continue
        command, start = (
            written if in_full or shown else shrink(written),
            time.monotonic(),
        )
        ended = subprocess.run(
            ["sh", "-c", command],
            cwd=folder,
            env=environment,
            capture_output=True,
            text=True,
            timeout=1800,
            check=False,
        )
        how = "ran" if command == written else "ran on smaller shapes"
        print(f"  {how}, {time.monotonic() - start:.1f} s: {command}", flush=True)
        if ended.returncode != 0 or "warning:" in ended.stderr:
            yield f"{command} ended with code {ended.returncode}, and said:\n{ended.stderr}"
        elif shown and not shows(
            shown, ended.stdout.splitlines(), tolerance_of(command)
        ):
            yield f"{command} prints something else now:\n{ended.stdout}"


def prose(page: Path) -> str:
    return FENCE.sub("", page.read_text(encoding="utf-8"))


def anchors(page: Path) -> set[str]:
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {
        re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")
        for heading in headings
    }


def broken_links(page: Path) -> Iterator[str]:
    text = re.sub(r"`[^`\n]*`", "", prose(page))
    for link in re.findall(r"\]\((?!\w+:)([^)\s]+)\)", text):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            yield f"the link {link} leads nowhere"


def main() -> int:
    parser = argparse.ArgumentParser(
        description="Run the manual's commands, and follow its links."
    )
    parser.add_argument(
        "--all", action="store_true", help="run slow commands as they are written"
    )
    parser.add_argument("h2se", type=Path, help="the binary")
    parser.add_argument(
        "pages", type=Path, nargs="*", help="the pages to check; by default all"
    )
    arguments = parser.parse_args()
    pages = [page.resolve(strict=True) for page in arguments.pages]
    stand_ins = inputs()
    faults = []
    for page in pages or [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]:
        print(page.relative_to(ROOT))
        with tempfile.TemporaryDirectory() as scratch:
            folder = Path(scratch)
            if page not in PASTED_AS_WRITTEN:
                for name, content in stand_ins.items():
                    (folder / name).write_bytes(content)
            (folder / "examples").symlink_to(ROOT / "examples")
            (folder / "bin").mkdir()
            (folder / "bin/h2se").symlink_to(arguments.h2se.resolve(strict=True))
            found = [*failed_commands(page, folder, arguments.all), *broken_links(page)]
        faults += [f"{page.relative_to(ROOT)}: {fault}" for fault in found]
    for fault in faults:
        print(fault, file=sys.stderr)
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main())
