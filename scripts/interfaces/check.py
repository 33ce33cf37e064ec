"""Compares the interfaces of the built product with their records in interfaces/.

    scripts/interfaces/check.py [--record] NAME...

The module NAME beside this one lists what its interface promises, one line each. A recorded line
that has gone is a break. A new line must be recorded, which `--record` does; it removes none.
"""

import argparse
import importlib
import sys
from pathlib import Path

RECORDS = Path(__file__).resolve().parents[2] / "interfaces"


def complain(heading: str, lines: set[str]) -> None:
    if lines:
        print(heading, *sorted(lines), sep="\n    ", file=sys.stderr)


def holds(name: str, record: bool) -> bool:
    path = RECORDS / f"{name}.txt"
    promised = (
        set(path.read_text(encoding="utf-8").splitlines()) if path.exists() else set()
    )
    found = set(importlib.import_module(name).promises())
    if not found:
        print(f"{name}: the interface is empty", file=sys.stderr)
        return False
    if record:
        promised |= found
        path.write_text(
            "".join(f"{line}\n" for line in sorted(promised)), encoding="utf-8"
        )
    complain(
        f"{name}: programs rely on these, which are gone or changed:", promised - found
    )
    complain(
        f"{name}: these are new; to promise them for good, use --record:",
        found - promised,
    )
    if found == promised:
        print(f"{name}: all {len(found)} recorded promises hold")
    return found == promised


def main() -> int:
    parser = argparse.ArgumentParser(
        description="Compare interfaces with their records."
    )
    parser.add_argument(
        "--record", action="store_true", help="add what is new to the records"
    )
    parser.add_argument("names", nargs="+", metavar="NAME")
    arguments = parser.parse_args()
    results = [holds(name, arguments.record) for name in arguments.names]
    return 0 if all(results) else 1


if __name__ == "__main__":
    sys.exit(main())
