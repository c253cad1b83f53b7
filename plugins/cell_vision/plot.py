"""Detections drawn over their depth image."""

from pathlib import Path

import numpy as np

from cell.geometry import literal_text, new_figure, save_figure
from cell_vision.image_detection import Sighting
from cell_vision.images import Image
from cell_vision.part_model import shape_of
from cell_vision.raster import rendered


def plot_detections(path: Path, image: Image, sightings: list[Sighting]) -> None:
    depth, lens = np.ma.masked_equal(image.depth, 0), image.intrinsics
    figure = new_figure(11, 10 * lens.height / lens.width)
    axes = figure.add_subplot(facecolor="black", xticks=[], yticks=[])
    near, far = np.percentile(depth.compressed(), [0.2, 90])
    figure.colorbar(
        axes.imshow(depth, cmap="cividis_r", vmin=near, vmax=far), label="depth, m; black is unknown", shrink=0.7
    )
    pinhole = np.array([lens.fx, lens.fy, lens.cx, lens.cy])
    for each in sightings:
        shape, pose, color = shape_of(each.part.mesh), each.found.fit.pose, "orange" if each.ambiguous else "red"
        model, (rows, columns) = rendered(shape.triangles, pose, pinhole, depth.shape, 2)
        v, u = np.mgrid[: model.shape[0], : model.shape[1]]
        axes.contour(u + columns.start, v + rows.start, model > 0, [0.5], colors=color, linewidths=1.2)
        center = pose[:3, :3] @ shape.center + pose[:3, 3]
        ends = center + np.vstack([np.zeros(3), 0.7 * shape.radius * pose[:3, :3].T])
        pixels = ends[:, :2] / ends[:, 2:] * pinhole[:2] + pinhole[2:]
        for end, axis_color in zip(pixels[1:], ("#ff5050", "#40e040", "#40a0ff"), strict=True):
            axes.plot(*np.array([pixels[0], end]).T, color=axis_color, linewidth=1.5)
        label = literal_text(f"{each.part.name} {each.found.verdict.score:.2f}{', ambiguous' * each.ambiguous}")
        axes.text(
            pixels[0, 0],
            rows.start - 4,
            label,
            ha="center",
            fontsize=9,
            bbox={"color": "white", "pad": 1, "alpha": 0.8},
        )
    axes.set(xlim=(-0.5, lens.width - 0.5), ylim=(lens.height - 0.5, -0.5))
    axes.set_title(
        f"{len(sightings)} found; the axes are the part's x, y and z in red, green and blue"
        if sightings
        else "not found"
    )
    save_figure(figure, path)
