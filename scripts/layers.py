"""Checks that each folder of src/ uses only those above it in the table of docs/architecture.md.

Then runs `circles.py`, which looks inside the folders. Tests may use anything.
"""

import re
import sys
from pathlib import Path

import circles
from sources import ROOT, library_files


def folders_in_order() -> list[str]:
    page = (ROOT / "docs/architecture.md").read_text(encoding="utf-8")
    table = page.split("## Folders")[1].split("\n## ")[0]
    cells = re.findall(r"^\| (`.*?`) \|", table, re.MULTILINE)
    return [name for cell in cells for name in re.findall(r"`(\w+)`", cell)]


def used_folders(crate: circles.Crate, path: Path) -> set[str]:
    """The folders that define the names which a file uses."""
    module = circles.module_of(path)
    homes = {crate.resolve(module, used)[0] for used in crate.sources[module].used}
    return {home.relative_to(crate.root).parts[0] for home in homes - {crate.root}}


def main() -> int:
    order = folders_in_order()
    crate = circles.Crate(ROOT / "src", library_files())
    faults = []
    for path in library_files():
        folder = path.relative_to(ROOT / "src").parts[0].removesuffix(".rs")
        if folder == "lib":
            continue
        if folder not in order:
            faults.append(f"{path}: the table lacks `{folder}`")
            continue
        below = order[order.index(folder) + 1 :]
        used = used_folders(crate, path)
        faults += [
            f"{path}: `{folder}` uses `{other}`" for other in below if other in used
        ]
    print("\n".join(faults) or f"{len(order)} folders depend one way")
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(max(main(), circles.main()))
