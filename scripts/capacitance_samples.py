"""Runs `h2se capacitance` on FastCap's examples: capacitance_samples.py H2SE FOLDER.

Every case must converge within 20 iterations. A case without dielectric interfaces must also match
the dense solution in FOLDER/answers. The answers for the others use FastCap's interface equation,
so their difference is only shown.
"""

import json
import subprocess
import sys
from pathlib import Path

MOST_ITERATIONS = 20
MOST_DIFFERENCE = 1e-4


def difference(found: list[list[float]], answer: Path) -> float:
    """The largest difference of an entry, as a part of the largest entry."""
    lines = [
        line for line in answer.read_text().splitlines() if not line.startswith("#")
    ]
    expected = [float(word) for line in lines for word in line.split()[1:]]
    pairs = zip((entry for row in found for entry in row), expected, strict=True)
    return max(abs(a - b) for a, b in pairs) / max(map(abs, expected))


def passes(command: str, case: Path, answers: Path) -> bool:
    """Runs one case, and prints its line of the table."""
    arguments = [command, "capacitance", str(case), "--json", "--quiet"]
    result = json.loads(
        subprocess.run(arguments, capture_output=True, check=False).stdout
    )
    if "error" in result:
        print(f"{case.name:22} FAILED: {result['error']}")
        return False
    is_good = result["iterations"] <= MOST_ITERATIONS
    line = f"{case.name:22} {result['n']:5} panels {result['iterations']:3} iterations"
    answer = answers / f"{case.stem}.txt"
    if answer.exists():
        gap = difference(result["matrix"], answer)
        has_interfaces = any(row[:2] == "D " for row in case.read_text().splitlines())
        is_good &= has_interfaces or gap <= MOST_DIFFERENCE
        line += f", off by {gap:.1e}" + (
            " from FastCap's equation" if has_interfaces else ""
        )
    print(line if is_good else f"{line} FAILED")
    return bool(is_good)


def main() -> int:
    command, folder = sys.argv[1], Path(sys.argv[2])
    cases = sorted([*folder.glob("*.qui"), *folder.glob("*/*.lst")])
    outcomes = [passes(command, case, folder / "answers") for case in cases]
    return 0 if outcomes and all(outcomes) else 1


if __name__ == "__main__":
    sys.exit(main())
