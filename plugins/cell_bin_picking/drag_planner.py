"""Dragging an object out of a corner, or off its neighbours, by pressing on it with one fingertip.

A gripper's body is wider than its fingers. So by a tall wall it opens, leans inward, and uses its outer finger.
"""

from itertools import product, takewhile

import cv2
import numpy as np
from msgspec.structs import replace

from cell import TaskFailure
from cell.geometry import far_apart
from cell.interfaces import LEAST_GAP
from cell.model import (
    Array,
    Belief,
    CellConfig,
    EndEffector,
    Grasps,
    Pose,
    Scene,
    heap_name,
    invert,
    make_pose,
    rotation_about,
    shifted,
    transform_points,
    unit,
)
from cell_bin_picking.interface import HOVER, Drag
from cell_bin_picking.pile import Pile
from cell_bin_picking.reaching import body_meets, idle_tools_fit, is_among, ways_in
from cell_grasping import Rejections, Surroundings, with_arm
from cell_motion import Motions

_PULLS = 0.025, 0.08  # the shortest and the longest
_ROOM = 0.1  # from a wall, for a wide gripper with a camera
_VEER, _MOST_VEER = np.radians(20), np.radians(70)
_PULL_STEPS = 9
_SPOTS, _MOST_TRIED = 40, 40
_TILTS = np.radians([0, 8, 16, 25, 35, 45])
_YAWS = np.arange(8) * np.pi / 4
_BY_A_WALL = 0.05
_NEIGHBOURING, _REMOTE = 0.03, 3.0  # what lies further from a part is not in its way; and the cost of that
_TOP = 1.5e-3  # what is this near to the highest point around is a top
_INSET = 0.7  # of a fingertip's half size: where it bears when it leans
_STRAYS = 0.2e-3 * np.array([(1, 1, 0), (1, -1, 0), (-1, 1, 0), (-1, -1, 0)])  # an arm never stops just on its goal
_POINTING_DOWN = np.diag([1.0, -1, -1])


def plan_drag(
    config: CellConfig,
    scene: Scene,
    pile: Pile,
    wanted: list[Belief],
    arms: list[str],
    failed: list[Pose],
    random: np.random.Generator,
) -> Drag:
    place, heap, rejections = pile.place, heap_name(pile.place.name), Rejections()
    around = Surroundings(config, replace(scene, heaps={}), "")
    spots, half, to_world = _tops(pile), place.size[:2] / 2, place.place_in_world
    pulls = np.array([_pull(spot[:2], half, len(failed), random) for spot in spots])
    for arm in (each for each in arms if config.arms[each].tool.jaws and len(spots)):
        tool, tried = config.arms[arm].tool, list(failed)
        presses, index = _presses(tool, spots, half)
        # What lies by a wall is likeliest to be why nothing can be grasped, but only if it is near a wanted part.
        walls = np.minimum((half - np.abs(spots[:, :2])).min(axis=1) / _BY_A_WALL, 1)
        remote = np.minimum(_distances(transform_points(to_world, spots), wanted) / _NEIGHBOURING, 1)
        costs = (walls + _REMOTE * remote + random.random(len(spots)))[index] - presses.qualities
        pressed, pulled = presses.moved(make_pose((0, 0, -2 * HOVER))).poses, presses.poses.copy()
        pulled[:, :3, 3] += np.column_stack([_PULLS[0] * unit(pulls)[index], np.full(len(index), -2 * HOVER)])
        free = around.has_room(tool, presses, to_world)
        free[free] = idle_tools_fit(config.arms[arm], place, to_world @ pressed[free], to_world @ pulled[free])
        free[free] = ~tool.meets(pile.mesh, presses[free], 0.0)
        for each in np.flatnonzero(free)[np.argsort(costs[free], kind="stable")]:
            hover, opening, way = to_world @ presses.poses[each], float(presses.openings[each]), pulls[index[each]]
            if len(tried) > len(failed) + _MOST_TRIED or is_among(hover, tried):
                continue
            if (length := _clear_length(tool, pile, presses.poses[each], way)) < _PULLS[0]:
                continue
            tried.append(hover)
            motions = Motions(config, with_arm(scene, arm, scene.arms[arm].joints, opening), arm)
            for before, tcp in ways_in(motions, hover, rejections, from_above=True):
                with rejections.noting():
                    pull = _longest_pull(motions, before, tcp, length * to_world[:3, :2] @ unit(way), heap)
                    rejections.transit(motions, before)
                    return Drag(arm, before, tcp, opening, pull)
    raise (
        rejections.failure(f"no fingertip can get at what lies in '{place.name}'")
        if any(config.arms[arm].tool.jaws for arm in arms)
        else TaskFailure(f"dragging what lies in '{place.name}' needs a parallel gripper")
    )


def _distances(points: Array, parts: list[Belief]) -> Array:
    """From each point to the nearest part's bounding box. With no parts, all are zero."""

    def to_box(each: Belief) -> Array:
        inside, vertices = transform_points(invert(each.part_in_world), points), each.part.mesh.vertices
        return np.linalg.norm(inside - np.clip(inside, vertices.min(axis=0), vertices.max(axis=0)), axis=1)

    return np.min([to_box(each) for each in parts], axis=0) if parts else np.zeros(len(points))


def _longest_pull(motions: Motions, before: Array, hover: Pose, pull: Array, heap: str) -> Array:
    """All of it, or else the shortest. Raises TaskFailure if the arm cannot do even that."""
    pressed, short = shifted(hover, (0, 0, -2 * HOVER)), _PULLS[0] * unit(pull)
    if any(motions.checker.tool_obstruction(shifted(pressed, stray), [heap]) for stray in _STRAYS):
        raise TaskFailure("the tool would pass too close to a wall")
    joints = motions.line(motions.line(before, pressed, [heap])[-1], shifted(pressed, short), [heap])[-1]
    try:
        motions.line(joints, shifted(pressed, pull), [heap])
    except TaskFailure:
        return short
    return pull


def _clear_length(tool: EndEffector, pile: Pile, hover: Pose, pull: Array) -> float:
    """How much of a pull keeps the gripper's body above the pile."""
    lengths = np.linspace(0, np.linalg.norm(pull), _PULL_STEPS)
    meets = body_meets(tool, pile.mesh, (shifted(hover, np.r_[each * unit(pull), -HOVER]) for each in lengths))
    return float(
        max((length for length, _ in takewhile(lambda e: not e[1], zip(lengths, meets, strict=True))), default=0)
    )


def _tops(pile: Pile) -> Array:
    """Points well inside the tops of objects."""
    window = np.ones((5, 5), np.uint8)
    rows, columns = np.nonzero((cv2.erode(pile.seen, window) > 0) & (pile.seen > cv2.dilate(pile.seen, window) - _TOP))
    points = np.column_stack([pile.at(rows, columns), pile.heights[rows, columns]])
    return points[far_apart(points, _SPOTS)] if len(points) else points


def _presses(tool: EndEffector, spots: Array, half: Array) -> tuple[Grasps, Array]:
    """Poses with the finger at +x hovering over a spot, the more upright the better. Also the number of each spot."""
    jaws, poses, rows = tool.jaws, [], []
    assert jaws
    size = np.array([jaws.finger_thickness, jaws.finger_width]) / 2
    for number, spot in enumerate(spots):
        inward = unit(np.r_[-np.sign(spot[:2]) * np.maximum(_BY_A_WALL - half + np.abs(spot[:2]), 1e-6), 0])
        tilts = [rotation_about(np.cross((0, 0, 1), inward), tilt) for tilt in _TILTS]
        for tilt, yaw, opening in product(tilts, _YAWS, (LEAST_GAP, tool.stroke / 2, tool.stroke)):
            pose = np.eye(4)
            pose[:3, :3] = turn = tilt @ rotation_about((0, 0, 1), yaw) @ _POINTING_DOWN
            tip, lowest = np.array([opening / 2 + size[0], 0, tool.overhang]), -np.sign(turn[2, :2].round(2)) * size
            pose[:3, 3] = spot - turn @ (tip + np.r_[_INSET * lowest, 0])
            pose[2, 3] += HOVER - (1 - _INSET) * turn[2, :2] @ lowest
            poses.append(pose)
            rows.append((number, opening, tilt[2, 2]))
    index, openings, qualities = np.array(rows).T
    return Grasps(np.array(poses), openings, openings.copy(), qualities), index.astype(int)


def _pull(spot: Array, half: Array, failures: int, random: np.random.Generator) -> Array:
    """To where a tool is clear of the walls, or from there in any direction.

    What jams one way may roll another, so failures veer it.
    """
    way = np.clip(spot, *np.outer((-1, 1), np.maximum(half - _ROOM, 0))) - spot
    length = float(np.clip(np.linalg.norm(way), 2 * _PULLS[0], _PULLS[1]))
    veer = rotation_about((0, 0, 1), random.uniform(-1, 1) * min(failures * _VEER, _MOST_VEER))[:2, :2]
    return length * veer @ unit(way if np.linalg.norm(way) > _PULLS[0] else random.normal(size=2))
