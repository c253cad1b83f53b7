"""Pictures of a part's grasps and placements."""

from pathlib import Path

import numpy as np
from matplotlib.collections import LineCollection

from cell.geometry import Sketch, literal_text, new_figure, save_figure, solid_of
from cell.model import EndEffector, Grasps, Part

_DRAWN = 60
_MOST_FACES = 24


def plot_grasps(path: Path, part: Part, tool: EndEffector, grasps: Grasps) -> None:
    solid, figure = solid_of(part.mesh), new_figure(12, 6)
    pose, some = solid.placements[0].part_in_table, grasps[:: len(grasps) // _DRAWN + 1]
    reach = max((float(box.size[2]) for box in tool.finger_space), default=0.02)
    tip, palm = tool.overhang, tool.overhang - reach
    # One line draws each grasp: finger, palm, wrist, palm, finger. A cup is only its stem.
    across = some.widths[:, None] / 2 * np.array([1, 1, 0, 0, 0, -1, -1])
    along = np.broadcast_to([tip, palm, palm, palm - 0.012, palm, palm, tip], across.shape)
    hands = np.stack([across, 0 * across, along, 1 + 0 * across], axis=-1) @ (pose @ some.poses)[:, :3].mT
    for axes, azimuth in zip(figure.subplots(1, 2), (0.6, 0.6 + np.pi), strict=True):
        sketch = Sketch(axes, solid, pose, solid.radius + reach, azimuth)
        seen = sketch.seen(hands)
        near = (seen[:, 3] - seen[:, [0, -1]].mean(axis=1))[:, 2] > 0
        for chosen, layer, alpha in ((~near, 1, 0.45), (near, 3, 1.0)):
            lines = LineCollection(seen[chosen, :, :2], array=some.qualities[chosen], zorder=layer, alpha=alpha)
            lines.set(clim=(0.4, 1), cmap="viridis", linewidth=1.3)
            axes.add_collection(lines, autolim=False)
    figure.colorbar(lines, label="quality", shrink=0.6)
    figure.suptitle(
        literal_text(f"{part.name}: {len(some)} of {len(grasps)} grasps by the {tool.name}, from two sides")
    )
    save_figure(figure, path)


def plot_placements(path: Path, part: Part) -> None:
    solid = solid_of(part.mesh)
    shown = solid.placements[:_MOST_FACES]
    columns = min(len(shown), 4)
    rows = -(-len(shown) // columns)
    figure = new_figure(max(3.2 * columns, 5), 3.4 * rows + 0.4)
    for face, each in enumerate(shown):
        axes = figure.add_subplot(rows, columns, face + 1)
        Sketch(axes, solid, each.part_in_table, 1.3 * solid.radius).add_table(0.9 * solid.radius)
        about = f"stability {each.stability:.2f}, {each.share:.0%} of drops"
        axes.set_title(f"placement {face}{', rolls' * each.rolls}\n{about}", fontsize=10)
    figure.suptitle(literal_text(f"{part.name}: {len(shown)} of {len(solid.placements)} stable placements"))
    save_figure(figure, path)
