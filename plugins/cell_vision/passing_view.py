"""A wrist camera's view of a part from near the tool's way into a grasp, which costs the arm little time."""

from contextlib import suppress
from itertools import product

import numpy as np

from cell import TaskFailure
from cell.model import (
    Array,
    Belief,
    CellConfig,
    Pose,
    Scene,
    invert,
    rotation_about,
    shifted,
    transform_points,
    turn_about,
)
from cell_motion import Motions
from cell_vision.interface import Viewpoint
from cell_vision.settings import VisionSettings

_FURTHER = 1.0, 1.25, 1.5
_OFF_CENTRE = 0.5, 0.0, 0.8  # shares of the offset that the part has from the camera's axis in the grasp
_ALONG_THE_TOOL = np.cos(np.radians(35))
_FILL = 0.95  # of the image
_DETOUR = 0.8  # radians of any joint


def passing_view(
    config: CellConfig, motions: Motions, lying: Belief, tcp_in_world: Pose, before: Array
) -> Viewpoint | None:
    """The tool keeps the grasp's orientation. `before` are the joints at which its approach begins."""
    mesh, arm = lying.part.mesh, motions.arm.name
    for camera in (e for e in config.cameras.values() if e.arm == arm and e.camera_in_mount[2, 2] > _ALONG_THE_TOOL):
        camera_in_world, lens = tcp_in_world @ camera.camera_in_mount, camera.intrinsics
        points = transform_points(invert(camera_in_world) @ lying.part_in_world, mesh.vertices)
        middle = (points.min(axis=0) + points.max(axis=0)) / 2
        opening = _FILL * np.array([lens.width / lens.fx, lens.height / lens.fy]) / 2
        for further, share in product(_FURTHER, _OFF_CENTRE):
            shift = np.r_[
                (1 - share) * middle[:2], points[:, 2].min() - further * VisionSettings.of(config).close_range
            ]
            if (np.abs((points - shift)[:, :2]) > opening * (points - shift)[:, 2:]).any():
                continue
            goals = motions.kinematics.solve(shifted(tcp_in_world, camera_in_world[:3, :3] @ shift), before)[:1]
            if len(goals) and np.abs(goals[0] - before).max() < _DETOUR and not motions.checker.too_close(goals)[0]:
                return Viewpoint(camera.name, arm, goals[0])
    return None


def reversed_view(config: CellConfig, scene: Scene, lying: Belief, view: Viewpoint) -> Viewpoint | None:
    motions = Motions(config, scene, view.arm)
    tcp_in_world = motions.arm.tcp_in_world(view.joints)
    axis = (tcp_in_world @ config.cameras[view.camera].camera_in_mount)[:3, 2]
    turn = turn_about(transform_points(lying.part_in_world, lying.part.mesh.centroid), rotation_about(axis, np.pi))
    goals = motions.kinematics.solve(turn @ tcp_in_world, view.joints)[:1]
    if len(goals) and not motions.checker.too_close(goals)[0]:
        with suppress(TaskFailure):
            motions.to_any(goals, brief=True)
            return Viewpoint(view.camera, view.arm, goals[0])
    return None
