"""Where the parts of a product go in an exploded view."""

import numpy as np

from cell.geometry import box_gap, solid_of
from cell.model import Array, Assembly, transform_points

_GAP = 0.08  # of the product's size
_NEAR = 3e-3


def exploded_offsets(assembly: Assembly) -> Array:
    """For the base and each step, in the base's frame. A part moves with the last that it touches, and out of it."""
    poses = [np.eye(4), *(step.part_in_base for step in assembly.steps)]
    corners = [transform_points(pose, solid_of(e.mesh).corners) for e, pose in zip(assembly.parts, poses, strict=True)]
    gap, offsets = _GAP * np.linalg.norm(np.ptp(np.vstack(corners), axis=0)), np.zeros((len(poses), 3))
    for index, step in enumerate(assembly.steps, 1):
        own = corners[index]
        mates = [each for each in range(index) if box_gap(own, corners[each]) < _NEAR] or [0]
        start = offsets[mates[-1]]
        mouth = min(((corners[each] + offsets[each]) @ step.direction).min() for each in mates)
        offsets[index] = start - step.direction * (max(((own + start) @ step.direction).max() - mouth, 0) + gap)
    return offsets
