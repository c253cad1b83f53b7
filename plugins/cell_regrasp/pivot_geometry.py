"""How a resting part rolls over an edge onto its next face, and where a cup can make it do so."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from msgspec.structs import replace
from scipy.spatial import ConvexHull

from cell.geometry import Solid, mass_of, solid_of
from cell.model import (
    GRAVITY,
    Array,
    EndEffector,
    Grasps,
    Part,
    Pose,
    frame_with_z,
    invert,
    make_pose,
    rotation_about,
    shifted,
    transform_points,
    turn_about,
)
from cell_grasping import keeps_off

_UP = np.array([0, 0, 1.0])
_FOOT = 0.5e-3
_SHORTEST_EDGE = 0.3  # of the part's radius; on a shorter one it would swivel
_STEP, _LEAST_ANGLE, _AT_REST = np.radians(0.75), np.radians(20), np.radians(1)
_MOST_ROLLS = 3
_SAMPLES, _MOST_RATED, _SHEARS = 1500, 150, 21
_SAFETY = 1.3
_SQUARE = 0.1  # the sine by which a cup may point along the hinge, or upward
FEATHER = 1e-3  # kg: a part this light shows where a tool fits, whatever it can bear


@dataclass(frozen=True, eq=False)
class Roll:
    """`poses` are the part's in the world, from rest to rest. It turns about `axis`, and ends on `face`."""

    poses: Array
    axis: Array
    face: int


def rolls_toward(solid: Solid, pose: Pose, faces: list[int]) -> list[Roll]:
    """Those with which the fewest rolls to one of the faces begin."""
    firsts = list(_rolls(solid, pose))
    reached = [[each] for each in firsts]
    for _ in range(_MOST_ROLLS):
        if found := [first for first, ends in zip(firsts, reached, strict=True) if any(e.face in faces for e in ends)]:
            return found
        reached = [
            list({each.face: each for end in ends for each in _rolls(solid, end.poses[-1])}.values())
            for ends in reached
        ]
    return []


def _rolls(solid: Solid, pose: Pose) -> Iterator[Roll]:
    corners = transform_points(pose, solid.corners)
    floor = corners[:, 2].min()
    if len(feet := corners[corners[:, 2] < floor + _FOOT, :2]) < 3:
        return
    hull, tried = ConvexHull(feet, qhull_options="QJ"), list[Array]()
    lengths = np.linalg.norm(np.diff(feet[hull.simplices], axis=1)[:, 0], axis=1)
    for way in (np.r_[each, 0] for each in hull.equations[lengths > _SHORTEST_EDGE * solid.radius, :2]):
        if any(way @ each > np.cos(_AT_REST) for each in tried):
            continue
        tried.append(way)
        axis, sides = np.cross(_UP, way), ConvexHull(corners @ np.column_stack([way, _UP]), qhull_options="QJ")
        # Each side of the hull, seen along the hinge, comes down after its own angle.
        for angle in np.sort(np.arctan2(sides.equations[:, 0], -sides.equations[:, 1])):
            rest, tilt = solid.nearest_rest(make_pose(rotation=rotation_about(axis, angle)) @ pose)
            if angle > _LEAST_ANGLE and tilt < _AT_REST and rest.line is None and rest.face is not None:
                yield Roll(_rolled(solid, pose, axis, float(angle), float(floor)), axis, rest.face)
                break


def _rolled(solid: Solid, pose: Pose, axis: Array, angle: float, floor: float) -> Array:
    """Without slipping, so over a rounded edge the hinge moves on."""
    poses, count = [pose], int(angle / _STEP) + 1
    turn = rotation_about(axis, angle / count)
    for _ in range(count):
        corners = transform_points(poses[-1], solid.corners)
        heights = corners[:, 2] + corners @ turn[2]  # halfway through this step
        tilted = turn_about(corners[heights.argmin()], turn) @ poses[-1]
        poses.append(shifted(tilted, (0, 0, floor - transform_points(tilted, solid.corners)[:, 2].min())))
    return np.array(poses)


def holds_for(part: Part, tool: EndEffector, roll: Roll, friction: float, rivals: Array) -> Grasps:
    """Where a tool's one cup seals and bears its share all the way, the surest first.

    It must also seal if the part lies as one of its `rivals`. `friction` is the table's.
    """
    solid = solid_of(part.mesh)
    points, faces = solid.surface.sample(_SAMPLES)[:2]
    ways = -solid.surface.normals[faces]
    usable = np.abs(ways @ (roll.axis @ roll.poses[0][:3, :3])) < _SQUARE
    usable &= (roll.poses[:, 2, :3] @ ways.T < _SQUARE).all(axis=0)
    points, ways = points[usable], ways[usable]
    margins = _margins(part, tool, roll, points, ways, friction)
    best = [each for each in np.argsort(-margins, kind="stable")[:_MOST_RATED] if margins[each] > 0]
    poses = np.reshape([make_pose(points[each], frame_with_z(ways[each])) for each in best], (-1, 4, 4))
    light = replace(part, mass=FEATHER)
    grasps = tool.rate(light, poses)
    seals = np.min([grasps.qualities, *(tool.rate(light, invert(each) @ poses).qualities for each in rivals)], axis=0)
    merits = np.where((seals > 0) & keeps_off(part, tool, grasps), seals + margins[best], 0)
    return grasps[np.argsort(-merits, kind="stable")[: np.count_nonzero(merits)]]


def _margins(part: Part, tool: EndEffector, roll: Roll, points: Array, ways: Array, friction: float) -> Array:
    """For a cup at each point: the least share of its force that is to spare, with the best shear at each angle.

    The cup counts as a ball joint. The table bears the rest of the weight, by friction and within the edge's length.
    """
    solid, cup, axis = solid_of(part.mesh), tool.mechanism.cups[0], roll.axis
    weight, most, grip = GRAVITY * mass_of(part), cup.force / _SAFETY, part.friction_with(cup.friction)
    shears, least = np.linspace(-1, 1, _SHEARS)[:, None] * grip * most, np.full(len(points), np.inf)
    for pose in roll.poses[1:-1:3]:
        corners = transform_points(pose, solid.corners)
        edge = corners[corners[:, 2] < corners[:, 2].min() + _FOOT]
        hinge, outward = corners[corners[:, 2].argmin()], -ways @ pose[:3, :3].T
        levers, along = transform_points(pose, points) - hinge, np.cross(axis, outward)
        center = transform_points(pose, solid.center_of_mass) - hinge
        by_pull, by_shear = (np.cross(levers, each) @ axis for each in (outward, along))
        by_pull = np.copysign(np.maximum(np.abs(by_pull), 1e-6), by_pull)
        pulls = (weight * np.cross(center, _UP) @ axis - shears * by_shear) / by_pull
        forces = pulls[..., None] * outward + shears[..., None] * along
        borne = np.maximum(weight - forces[..., 2], 1e-9)
        borne_at = (weight * center @ axis - forces[..., 2] * (levers @ axis)) / borne + hinge @ axis
        stands = np.linalg.norm(forces[..., :2], axis=-1) < friction * borne
        stands &= (borne_at > (edge @ axis).min()) & (borne_at < (edge @ axis).max())
        spare = 1 - (np.abs(pulls) + np.abs(shears) / grip) / most
        least = np.minimum(least, np.where(stands, spare, -1).max(axis=0))
    return least
