"""A picture of a scan from four sides, with what was never seen in red."""

from pathlib import Path

import numpy as np

from cell.geometry import Surface, new_figure, render, save_figure
from cell.model import Intrinsics, frame_with_z, invert, make_pose, transform_points, unit
from cell_scanning.placement_scan import is_seen
from cell_scanning.reconstruction import Reconstruction

_SIDES = {"above": (1, 0.6, 0.9), "above, from behind": (-1, -0.6, 0.9), "below": (1, -0.6, -0.9)}
_SIDES["below, from behind"] = -1, 0.6, -0.9
_LENS = Intrinsics(320, 320, 1500, 1500, 159.5, 159.5, 1.0)
_SEEN, _UNSEEN = np.array([0.72, 0.76, 0.8]), np.array([0.9, 0.15, 0.1])


def plot_scan(found: Reconstruction, path: Path) -> None:
    surface, figure = Surface(found.mesh), new_figure(12, 3.6)
    for axes, (title, side) in zip(figure.subplots(1, len(_SIDES)), _SIDES.items(), strict=True):
        way = unit(side)
        right = unit(np.cross((0, 0, 1), way))
        camera = make_pose(np.mean(surface.bounds, axis=0) + 4.5 * surface.size * way, frame_with_z(-way))
        camera[:3, 0], camera[:3, 1] = right, np.cross(-way, right)
        depth, index, normals = render([(surface, invert(camera))], _LENS)
        hit, image = index >= 0, np.ones((*depth.shape, 3))
        seen = is_seen(transform_points(camera, _LENS.rays()[hit] * depth[hit, None]), found.measured, found.voxel)
        light = 0.35 + 0.65 * np.abs(normals[hit] @ unit((0.3, 0.4, 1)))
        image[hit] = np.where(seen[:, None], _SEEN, _UNSEEN) * light[:, None]
        axes.imshow(image)
        axes.set_title(f"From {title}")
        axes.set_axis_off()
    figure.suptitle(f"Red was never seen: {found.unseen.share:.1%} of the surface")
    save_figure(figure, path)
