"""The grasps that a part may be taken by: those found, outside its forbidden regions, or those taught."""

import numpy as np

from cell.errors import TaskFailure
from cell.geometry.shapes import shape_mesh
from cell.geometry.solid import solid_of
from cell.model import Array, Gripper, Part
from cell.model.robot import Shape
from cell_grasping.clipping import tree_of
from cell_grasping.grasps import HALF_TURN, Grasps
from cell_grasping.hand import ROOM, hand_of, hands_meet
from cell_grasping.interface import GAPS, LEAST_GAP, grasps_named


def keeps_off(part: Part, gripper: Gripper, grasps: Grasps) -> Array:
    """A camera cannot tell a symmetric part's equal poses apart, so each region holds in all of them."""
    free = np.ones(len(grasps), bool)
    for region in part.keep_off:
        tree = tree_of(shape_mesh(Shape("box", region.size, np.eye(4))))
        for turn in solid_of(part.mesh).symmetry.poses(24):
            poses = np.linalg.inv(turn @ region.pose) @ grasps.poses
            free &= ~hands_meet(tree, hand_of(gripper), poses, grasps.widths, grasps.openings, ROOM)
            for side in (0.5, -0.5):  # a finger that is wholly inside meets no side of the box
                pads = poses[:, :3, 3] + side * grasps.widths[:, None] * poses[:, :3, 0]
                free &= (np.abs(pads) > region.size / 2).any(axis=1)
    return free


def taught_grasps(part: Part, gripper: Gripper, name: str, gap: float = GAPS[0]) -> Grasps:
    """`gap` is the room wanted beside each finger."""
    chosen = grasps_named(part, name)
    widths = np.array([each.width for each in chosen])
    poses, openings = np.array([each.tcp_in_part for each in chosen]), np.minimum(widths + 2 * gap, gripper.stroke)
    grasps = Grasps(poses, widths, openings, np.ones(len(chosen)))[widths <= gripper.stroke - 2 * LEAST_GAP]
    if not len(grasps):
        raise TaskFailure(f"the grasp '{name}' of '{part.name}' is wider than the {gripper.name} can take")
    if not len(grasps := grasps[keeps_off(part, gripper, grasps)]):
        raise TaskFailure(f"the grasp '{name}' of '{part.name}' enters a region that it must keep off")
    return grasps


def in_every_form(part: Part, grasps: Grasps) -> Grasps:
    """With those that the part's symmetry makes equal. Each taught one comes before its equals."""
    turns = np.array(solid_of(part.mesh).symmetry.poses())
    every = grasps[np.tile(np.arange(len(grasps)), len(turns))]
    return Grasps((turns[:, None] @ grasps.poses).reshape(-1, 4, 4), every.widths, every.openings, every.qualities)


def is_among(grasps: Grasps, others: Grasps) -> Array:
    """For each, with the fingers either way round."""
    apart = [np.abs(grasps.poses[:, None] - others.poses @ turn)[..., :3, :] for turn in (np.eye(4), HALF_TURN)]
    return (np.array(apart) / (0.02, 0.02, 0.02, 1e-3)).max(axis=(3, 4)).min(axis=(0, 2)) < 1
