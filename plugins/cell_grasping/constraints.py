"""The grasps that a part may be taken by: those found, outside its forbidden regions, or those taught."""

from itertools import product

import numpy as np

from cell import TaskFailure
from cell.geometry import mass_of, shape_mesh, solid_of
from cell.interfaces import GAPS, LEAST_GAP, Destination, grasps_named
from cell.model import GRAVITY, Array, EndEffector, Grasps, Part, Pose, Shape

_ROOM = 1.5e-3  # for error in the part's pose
_TABLE_FRICTION = 0.3
_LIKE_SHIFT, _LIKE_APPROACH = 6e-3, np.cos(np.radians(15))


def keeps_off(part: Part, tool: EndEffector, grasps: Grasps) -> Array:
    """A camera cannot tell a symmetric part's equal poses apart, so each region holds in all of them."""
    free = np.ones(len(grasps), bool)
    for region in part.keep_off:
        box = shape_mesh(Shape("box", region.size, np.eye(4)))
        for turn in solid_of(part.mesh).symmetry.poses(24):
            near = grasps.moved(np.linalg.inv(turn @ region.pose))
            free &= ~tool.meets(box, near, _ROOM)
            # A finger that is wholly inside meets no side of the box.
            free &= (np.abs(tool.contacts(near)) > region.size / 2).any(axis=2).all(axis=1)
    return free


def taught_grasps(part: Part, tool: EndEffector, name: str, gap: float = GAPS[0]) -> Grasps:
    """`gap` is the room wanted beside each finger."""
    chosen = grasps_named(part, name)
    widths = np.array([each.width for each in chosen])
    poses, openings = np.array([each.tcp_in_part for each in chosen]), np.minimum(widths + 2 * gap, tool.stroke)
    grasps = Grasps(poses, widths, openings, np.ones(len(chosen)))[widths <= tool.stroke - 2 * LEAST_GAP]
    if not len(grasps):
        raise TaskFailure(f"the grasp '{name}' of '{part.name}' is wider than the {tool.name} can take")
    if not len(grasps := grasps[keeps_off(part, tool, grasps)]):
        raise TaskFailure(f"the grasp '{name}' of '{part.name}' enters a region that it must keep off")
    return grasps


def in_every_form(part: Part, grasps: Grasps) -> Grasps:
    """With those that the part's symmetry makes equal. Each taught one comes before its equals."""
    turns = np.array(solid_of(part.mesh).symmetry.poses())
    every = grasps[np.tile(np.arange(len(grasps)), len(turns))]
    return Grasps((turns[:, None] @ grasps.poses).reshape(-1, 4, 4), every.widths, every.openings, every.qualities)


def is_among(tool: EndEffector, grasps: Grasps, others: Grasps) -> Array:
    """For each, at any of the tool's symmetric rotations."""
    apart = [np.abs(grasps.poses[:, None] - others.poses @ turn)[..., :3, :] for turn in tool.equal_turns]
    return (np.array(apart) / (0.02, 0.02, 0.02, 1e-3)).max(axis=(3, 4)).min(axis=(0, 2)) < 1


def suit(part: Part, tool: EndEffector, grasps: Grasps, destination: Destination) -> Array:
    """Which grasps bear a destination's push, and are unlike those that it avoids."""
    suits = tool.greatest_push(part, grasps.poses) >= destination.push
    for avoided, turn in product(
        destination.avoid, solid_of(part.mesh).symmetry.poses(24) if destination.avoid else ()
    ):
        near = np.linalg.norm((grasps.poses - turn @ avoided)[:, :3, 3], axis=1) < _LIKE_SHIFT
        suits &= ~(near & (grasps.poses[:, :3, 2] @ (turn @ avoided)[:3, 2] > _LIKE_APPROACH))
    return suits


def stays_when_pressed(part: Part, tool: EndEffector, grasps: Grasps, part_in_world: Pose) -> Array:
    """For each grasp of a part that lies loose. A tool that presses on at a slant would push a light one away."""
    down = -grasps.poses[:, :3, 2] @ part_in_world[2, :3]
    aside, bearing = np.sqrt(np.maximum(1 - down**2, 0)), tool.contact_force * down + GRAVITY * mass_of(part)
    return tool.contact_force * aside <= part.friction_with(_TABLE_FRICTION) * bearing


def pivot_risks(tool: EndEffector, tcps_in_world: Array, destination: Destination) -> Array:
    """From 0 to 1: how likely the push is to turn the part between the pads, which only their friction resists."""
    if destination.pushed_at is None or not tool.jaws:
        return np.zeros(len(tcps_in_world))
    moments = np.cross(destination.pushed_at - tcps_in_world[:, :3, 3], destination.direction)
    levers = np.abs((moments * tcps_in_world[:, :3, 0]).sum(axis=1))
    return np.clip(levers / tool.jaws.finger_width - 0.5, 0, 2) / 2
