"""Pictures of a part for matplotlib's figures, with no GL and no screen."""

import io
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from cell.files.storage import write_atomically
from cell.geometry.solid import Solid
from cell.model import Array, Pose
from cell.model.pose import rotation_about, transform_points, unit

_PIXELS = 360
_COLOR = np.array([0.90, 0.55, 0.22])


def new_figure(width: float, height: float) -> Any:
    return Figure((width, height), dpi=110, layout="constrained")


def save_figure(figure: Any, path: Path) -> None:
    figure.savefig(png := io.BytesIO(), format="png")
    write_atomically(path, png.getvalue())


def literal_text(text: str) -> str:
    """A user's name, which matplotlib must not take for a formula."""
    return text.encode(errors="replace").decode().replace("$", r"\$")


class Sketch:
    """A part at a pose, seen without perspective from `elevation` above the plane z = 0."""

    def __init__(
        self, axes: Any, solid: Solid, part_in_table: Pose, reach: float, azimuth: float = 0.6, elevation: float = 0.45
    ) -> None:
        self.axes, self._center = axes, transform_points(part_in_table, solid.center_of_mass)
        self._view = rotation_about((1, 0, 0), elevation - np.pi / 2) @ rotation_about((0, 0, 1), azimuth)
        right, up, toward = self._view @ part_in_table[:3, :3]
        steps = np.linspace(-reach, reach, _PIXELS)
        origins = solid.center_of_mass + steps[:, None] * right - steps[:, None, None] * up + 2 * solid.radius * toward
        faces = solid.surface.cast(origins, -toward)[1]
        light = 0.35 + 0.65 * np.abs(solid.surface.normals[faces] @ unit(toward + 0.5 * up - 0.3 * right))
        axes.imshow(np.dstack([light[..., None] * _COLOR, faces >= 0]), extent=(-reach, reach, -reach, reach), zorder=2)
        axes.set(xlim=(-reach, reach), ylim=(-reach, reach))
        axes.set_axis_off()

    def seen(self, points: Array) -> Array:
        """To the right, up and toward the viewer."""
        return (points - self._center) @ self._view.T

    def add_table(self, radius: float) -> None:
        angles = np.linspace(0, 2 * np.pi, 60)
        rim = radius * np.column_stack([np.cos(angles), np.sin(angles), 0 * angles]) + self._center * (1, 1, 0)
        self.axes.fill(*self.seen(rim)[:, :2].T, color="0.88", zorder=1)
