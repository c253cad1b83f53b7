"""What a fixture tells of a part's pose."""

import numpy as np
from scipy.spatial.transform import Rotation

from cell.model import SIGMAS, Array, Fixture, Nest, Part, Pose, PoseCovariance, invert, make_pose, transform_points
from cell_fixtures.interface import Seat
from cell_fixtures.settings import FixtureSettings


def localized(
    fixture: Fixture, seat: Seat, seated: Pose, part: Part, believed: Pose, settings: FixtureSettings
) -> tuple[Pose, PoseCovariance]:
    """`seated` is the seat's pose nearest to where the gripper has left the part, which is `believed`.

    What the fixture locates becomes the seat's, and is as good as its mount. The rest stays the gripper's.
    """
    nest, locates = isinstance(fixture, Nest), np.array(seat.locates)
    pivot = seated @ invert(seat.part_in_world) @ make_pose(seat.pivot)
    pivot[:3, :3] = np.eye(3) if nest else fixture.fixture_in_world[:3, :3]
    off = invert(pivot) @ believed @ invert(seated) @ pivot
    left = np.r_[off[:3, 3], Rotation.from_matrix(off[:3, :3]).as_rotvec()] * ~locates
    pose = pivot @ make_pose(left[:3], Rotation.from_rotvec(left[3:]).as_matrix()) @ invert(pivot) @ seated

    # A part that is off its size sits off by half of that, and turns by that over the span of its contacts.
    play = part.tolerance / 2 + settings.nest_clearance / 2 * nest
    span = float(np.ptp(transform_points(seated, part.mesh.vertices)[:, :2], axis=0).max())
    mounted = np.hypot(np.repeat([settings.mount_position, settings.mount_angle], 3), np.repeat([play, play / span], 3))
    bounds = np.where(locates, mounted, np.repeat([settings.grasp_position, settings.grasp_angle], 3))
    bounds[3:5] = np.hypot(bounds[3:5], seat.lean)
    if locates[1] and not locates[5]:  # a round part rolls as the groove centres it
        bounds[5] = np.hypot(bounds[5], settings.grasp_position / span)
    errors = _effect(invert(pose) @ pivot, part.mesh.centroid) * bounds / SIGMAS
    return pose, PoseCovariance(part.mesh.centroid, errors @ errors.T)


def _effect(source_in_part: Pose, center: Array) -> Array:
    """At a point of the part, of errors along and about the axes of a frame."""
    axes, lever = source_in_part[:3, :3], source_in_part[:3, 3] - center
    return np.block([[axes, np.cross(lever, axes.T).T], [np.zeros((3, 3)), axes]])
