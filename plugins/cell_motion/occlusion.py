"""Whether an arm hides a place from a camera, and how far toward home it must go not to."""

from functools import partial

import numpy as np

from cell.model import Array, CellConfig, Place, transform_points, unit
from cell_motion.collision.arm_model import ArmModel
from cell_motion.motions import Motions

_BORDER = 0.025  # objects hang over a place's edge
_STEP = 0.12  # radians


def out_of_view(config: CellConfig, motions: Motions, start: Array, views: list[tuple[str, str]]) -> Array | None:
    """All joints head for home at one speed but the last, for rotating the tool takes long and uncovers little."""
    model, home = motions.checker.model, motions.arm.with_torso(motions.arm.home, start)
    if any(config.cameras[camera].arm for camera, _ in views):
        return home
    cones = [view_cone(config.cameras[camera].camera_in_mount[:3, 3], config.places[place]) for camera, place in views]
    hiding = partial(occluding_pieces, model, cones=cones)
    avoidable = ~hiding(home)
    if not (hiding(start) & avoidable).any():
        return None
    way = np.r_[(home - start)[:-1], 0]
    for most in np.arange(_STEP, np.abs(way).max() + _STEP, _STEP):
        joints = start + np.clip(way, -most, most)
        if not (hiding(joints) & avoidable).any() and not motions.checker.too_close(joints)[0]:
            return joints
    return home


def occluding_pieces(model: ArmModel, joints: Array, cones: list[tuple[Array, Array]]) -> Array:
    """(pieces, cones): whether that piece of the arm reaches into that view."""
    poses, found = model.link_poses(joints), []
    for piece in model.pieces:
        spheres = piece.tree.leaves
        centers = transform_points(poses[piece.frame], spheres[:, :3])
        found.append([((centers - eye) @ inward.T > -spheres[:, 3:]).all(axis=1).any() for eye, inward in cones])
    return np.array(found, bool)


def view_cone(eye: Array, place: Place) -> tuple[Array, Array]:
    """The eye, and the inward normals of the four planes from it through the place's edges."""
    around = np.array([(1, 1, 0), (-1, 1, 0), (-1, -1, 0), (1, -1, 0)]) * np.r_[place.size[:2] / 2 + _BORDER, 0]
    rays = transform_points(place.place_in_world, around) - eye
    normals = unit(np.cross(rays, np.roll(rays, 1, axis=0)))
    return eye, normals * np.sign(normals @ rays.mean(axis=0))[:, None]
