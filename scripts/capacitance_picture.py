"""Draws the example of docs/capacitance.md: capacitance_picture.py H2SE PICTURE.png.

It needs matplotlib and meshio.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import meshio
import numpy as np
from matplotlib.colors import SymLogNorm
from mpl_toolkits.mplot3d.art3d import Poly3DCollection

MODEL = Path(__file__).parent.parent / "examples" / "crossing.lst"


def solve(command: str) -> meshio.Mesh:
    """The refined panels with their charge densities."""
    with tempfile.TemporaryDirectory() as folder:
        panels = Path(folder) / "panels.vtu"
        flags = ["--unit", "um", "--refine", "1e-2", "--panels", str(panels), "--quiet"]
        subprocess.run([command, "capacitance", str(MODEL), *flags], check=True)
        return meshio.read(panels)


def draw(mesh: meshio.Mesh, picture: str) -> None:
    """Draws the conductors from the lowest up, since matplotlib has no depth buffer."""
    quads = mesh.points[mesh.cells_dict["quad"]]
    density = 1e6 * mesh.cell_data_dict["density upper%GROUP1"]["quad"]
    conductor = mesh.cell_data_dict["conductor"]["quad"]
    norm = SymLogNorm(linthresh=30, vmin=-300, vmax=300)
    figure = plt.figure(figsize=(6.4, 4.4), layout="constrained")
    axes = figure.add_subplot(projection="3d", computed_zorder=False)
    for number in range(1, int(conductor.max()) + 1):
        own = quads[conductor == number]
        centres = own.mean(axis=1)
        # The faces toward the viewer are those of low y, high x and high z.
        ends = [own[..., 0].max(), own[..., 1].min(), own[..., 2].max()]
        seen = np.isclose(centres, ends, rtol=0, atol=1e-9).any(axis=1)
        faces = Poly3DCollection(
            own[seen], cmap="RdBu_r", norm=norm, linewidths=0.3, antialiased=True
        )
        faces.set_array(density[conductor == number][seen])
        faces.set_edgecolor((0, 0, 0, 0.3))
        axes.add_collection3d(faces)
    axes.set(xlim=(0, 5), ylim=(0, 5), zlim=(0, 3))
    axes.set_box_aspect((5, 5, 3), zoom=1.3)
    axes.view_init(elev=50, azim=-38)
    axes.set_axis_off()
    figure.colorbar(faces, shrink=0.8, label="charge density, µC/m²")
    figure.savefig(picture, dpi=100)


if __name__ == "__main__":
    draw(solve(sys.argv[1]), sys.argv[2])
