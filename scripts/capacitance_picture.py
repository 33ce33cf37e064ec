"""Draws the layout of docs/capacitance.md: capacitance_picture.py H2SE PICTURE.png.

It needs matplotlib and meshio.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import meshio
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import SymLogNorm

MODEL = Path(__file__).parent.parent / "examples" / "stack.lst"
STYLE = {
    "cmap": "RdBu_r",
    "norm": SymLogNorm(linthresh=10, vmin=-300, vmax=300),
    "linewidths": 0.25,
    "edgecolors": (0, 0, 0, 0.35),
}
# Each view from above: its title, and the heights of its faces in the order of drawing.
VIEWS = [
    ("The substrate and the wires", [0, 0.8, 1.8]),
    ("The top of the glass", [2.2]),
]


def solve(command: str) -> meshio.Mesh:
    """The refined panels with their charge densities."""
    with tempfile.TemporaryDirectory() as folder:
        panels = Path(folder) / "panels.vtu"
        flags = ["--unit", "um", "--refine", "1e-2", "--panels", str(panels), "--quiet"]
        subprocess.run([command, "capacitance", str(MODEL), *flags], check=True)
        return meshio.read(panels)


def draw_levels(axes: Axes, mesh: meshio.Mesh, heights: list[float]) -> PolyCollection:
    quads = mesh.points[mesh.cells_dict["quad"]]
    density = 1e6 * mesh.cell_data_dict["density bridge%GROUP3"]["quad"]
    for height in heights:
        level = np.isclose(quads[..., 2], height, rtol=0, atol=1e-9).all(axis=1)
        faces = PolyCollection(quads[level, :, :2], array=density[level], **STYLE)
        axes.add_collection(faces)
    return faces


def draw(mesh: meshio.Mesh, picture: str) -> None:
    figure, views = plt.subplots(1, 2, figsize=(9, 4), layout="constrained")
    for axes, (title, heights) in zip(views, VIEWS, strict=True):
        faces = draw_levels(axes, mesh, heights)
        axes.set(xlim=(0, 8), ylim=(0, 8), aspect=1, title=title, xlabel="µm")
    figure.colorbar(faces, ax=views, label="charge density, µC/m²")
    figure.savefig(picture, dpi=100)


if __name__ == "__main__":
    draw(solve(sys.argv[1]), sys.argv[2])
