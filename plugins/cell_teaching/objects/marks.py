"""A long tool's pose from two colour marks.

Its x runs from the first mark to the second. The marks leave the roll open, so z points as nearly up as it
can. For a tool within 10 degrees of upright, z points as nearly along the world's x as it can.
"""

from itertools import product

import cv2
import numpy as np

from cell import TaskFailure
from cell.files import chroma
from cell.model import Array, CellConfig, Detection, Frame, Marks, Part, Pose, Scene, make_pose, transform_points, unit
from cell_teaching.objects.color_frame import Seen, seen_in
from cell_vision.interface import MarkDetector

_HUE = np.radians(14)
_SATURATION = 0.6, 1.5  # of the taught colour's
_AREA = 0.45, 1.7  # of what the mark should cover
_SPAN_ERROR = 4e-3
_UPRIGHT = np.cos(np.radians(10))
_MOST_BLOBS = 20


class Detector(MarkDetector):
    def __init__(self, config: CellConfig) -> None:
        self._config = config

    def detect(self, scene: Scene, camera: str, frame: Frame, part: Part) -> Detection:
        assert part.marks
        return find_tool(part.name, part.marks, seen_in(self._config, scene, camera, frame))


def find_tool(name: str, marks: Marks, seen: Seen) -> Detection:
    hues, span = chroma(seen.color), float(marks.at[1] - marks.at[0])
    blobs = [_blobs(seen, hues, color) for color in marks.colors]
    for which, found, color in zip(("first", "second"), blobs, marks.colors, strict=True):
        if not found:
            raise TaskFailure(
                f"'{name}' was not found: nothing has the colour of its {which} mark, {color.astype(int).tolist()}"
            )
    pairs = [ends for pair in product(*blobs) if (ends := _on_the_axis(seen, marks, *pair)) is not None]
    errors = [abs(float(np.linalg.norm(second - first)) - span) for first, second in pairs]
    fitting = [(ends, error) for ends, error in zip(pairs, errors, strict=True) if error < _SPAN_ERROR + 0.03 * span]
    if len(fitting) > 1:
        raise TaskFailure(f"'{name}' is seen {len(fitting)} times; show one, and take away objects of its colours")
    if not fitting:
        wanted = f"{span * 1000:.0f} mm apart on one tool"
        raise TaskFailure(f"'{name}' was not found: its two colours are seen, but not as whole marks {wanted}")
    (ends, error), center = fitting[0], marks.at.mean()
    return Detection(_pose(transform_points(seen.camera_in_world, ends), center), 1 - error / span)


def _blobs(seen: Seen, hues: Array, color: Array) -> list[tuple[Array, float]]:
    """Of each patch of a colour: the middle of its surface, and its area across the view."""
    ratio = hues / chroma(color)
    alike = (
        (np.abs(ratio.imag) < np.tan(_HUE) * ratio.real) & (ratio.real > _SATURATION[0]) & (ratio.real < _SATURATION[1])
    )
    _, labels, boxes, middles = cv2.connectedComponentsWithStats(alike.astype(np.uint8))
    found = []
    for label in 1 + np.argsort(-boxes[1:, 4], kind="stable")[:_MOST_BLOBS]:
        left, top, width, height, area = boxes[label]
        window = slice(top, top + height), slice(left, left + width)
        if len(depths := seen.depth[window][(labels[window] == label) & (seen.depth[window] > 0)]) >= 12:
            depth = float(np.median(depths))
            found.append((seen.rays(middles[label][None])[0] * depth, area * depth**2 / seen.lens.fx / seen.lens.fy))
    return found


def _on_the_axis(seen: Seen, marks: Marks, *blobs: tuple[Array, float]) -> Array | None:
    """None unless both marks are whole, with a tool between them."""
    points, areas = (np.array(each) for each in zip(*blobs, strict=True))
    axis, views = unit(points[1] - points[0]), unit(points)
    across = views - np.outer(views @ axis, axis)
    facing = np.linalg.norm(across, axis=1)
    shares = areas / np.maximum(marks.width * marks.diameter * facing / views[:, 2], 1e-9)
    if shares.min() < _AREA[0] or shares.max() > _AREA[1]:
        return None
    between = points[0] + np.linspace(0, 1, 15)[:, None] * (points[1] - points[0])
    lens = seen.lens
    columns, rows = (between[:, :2] / between[:, 2:] * (lens.fx, lens.fy) + (lens.cx, lens.cy)).round().astype(int).T
    if np.mean(seen.depth[rows, columns] > between[:, 2] + marks.diameter) > 0.5:
        return None
    # Half of a round surface that faces the camera lies nearer than this to the axis.
    return points + views * (np.sqrt(0.75) * marks.diameter / 2 / facing)[:, None]


def _pose(ends: Array, center: float) -> Pose:
    x = unit(ends[1] - ends[0])
    y = unit(np.cross((1, 0, 0) if abs(x[2]) > _UPRIGHT else (0, 0, 1), x))
    return make_pose(ends.mean(axis=0) - center * x, np.column_stack([x, y, np.cross(x, y)]))
