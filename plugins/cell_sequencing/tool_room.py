"""Whether two fingers have room beside a part as it goes in.

The gripper is a common size, and only ranks the orders. `cell plan` and each run check a cell's own tools and arms.
"""

from itertools import product

import numpy as np

from cell.geometry import solid_of
from cell.model import Array, Component, frame_with_z, invert, transform_points
from cell_sequencing.blocking import Blocking

_STROKE, _PAD_WIDTH, _FINGER, _GRIP_DEPTH = 0.08, 0.02, (0.002, 0.012), 0.008
_PALM_RADIUS, _PALM_HEIGHT = 0.038, 0.04
_YAWS = np.arange(6) * np.pi / 6
_STATIONS = (0.5, 0.25, 0.75)


def grasp_blockers(blocking: Blocking, part: int, axis: int) -> list[int]:
    """For each grasp of the part's outer end, the parts that the gripper would meet."""
    direction = blocking.axes[axis]
    if not len(outlines := _gripper_outlines(blocking.components[part], blocking.corners[part], direction)):
        return []
    found = [0] * len(outlines)
    for other, each in enumerate(blocking.components):
        if other != part:
            starts = transform_points(invert(each.part_in_product), outlines.reshape(-1, 3))
            faces = solid_of(each.part.mesh).surface.cast(starts, -direction @ each.part_in_product[:3, :3])[1]
            for grasp in np.flatnonzero((faces.reshape(len(outlines), -1) >= 0).any(axis=1)):
                found[grasp] |= 1 << other
    return found


def _gripper_outlines(component: Component, corners: Array, direction: Array) -> Array:
    """(grasps, points, 3): points under the fingertips and the palm. All that is behind them is the gripper's."""
    surface, to_part = solid_of(component.part.mesh).surface, invert(component.part_in_product)
    across = frame_with_z(direction)[:, :2]
    across = across @ np.linalg.eigh(np.cov((corners @ across).T))[1]
    depths = corners @ direction
    depth = depths.min() + min(_GRIP_DEPTH, np.ptp(depths) / 2)
    ring = np.column_stack([np.cos(2 * _YAWS), np.sin(2 * _YAWS)]) @ across.T * _PALM_RADIUS
    outlines = []
    for yaw, station in product(_YAWS, _STATIONS):
        closing = across @ (np.cos(yaw), np.sin(yaw))
        side, spans = np.cross(direction, closing), corners @ closing
        line = depth * direction + ((corners @ side).min() + station * np.ptp(corners @ side)) * side
        outside, ways = np.array([spans.min() - 1e-3, spans.max() + 1e-3]), np.array([closing, -closing])
        lengths = surface.cast(transform_points(to_part, line + np.outer(outside, closing)), ways @ to_part[:3, :3].T)[
            0
        ]
        if np.isfinite(lengths).all() and np.ptp(faces := outside + lengths * (1, -1)) < _STROKE:
            spots = product((*(faces[0] - np.array(_FINGER)), *(faces[1] + np.array(_FINGER))), (-0.5, 0, 0.5))
            tips = [line + along * closing + share * _PAD_WIDTH * side for along, share in spots]
            outlines.append(np.vstack([tips, line + faces.mean() * closing - _PALM_HEIGHT * direction + ring]))
    return np.array(outlines)
