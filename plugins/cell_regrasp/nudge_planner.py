"""Pushing a part that no grasp fits as it lies: clear of what is in the way, or over onto another face."""

from collections.abc import Iterator

import numpy as np

from cell.geometry import Body, solid_of
from cell.interfaces import LEAST_GAP, TOOL_CLEARANCE, MotionSettings
from cell.model import (
    HAND,
    Array,
    Belief,
    CellConfig,
    Grasp,
    Place,
    Pose,
    Scene,
    invert,
    make_pose,
    rotation_about,
    shifted,
    transform_points,
    turn_about,
    unit,
)
from cell_grasping import Rejections, Surroundings, approaches, fallback_grasps, find_grasps, low_grasps, room_to_pick
from cell_regrasp.interface import Nudge
from cell_regrasp.settings import RegraspSettings

_WAYS = np.array([(np.cos(angle), np.sin(angle), 0) for angle in np.arange(16) * np.pi / 8])
_DISTANCES = (0.025, 0.05)
_LOW, _FROM_THE_TOP = 3 * TOOL_CLEARANCE, 6e-3  # of the fingertips
_TOP_SHARE = 0.85  # of the height of a low part
_PAST_BALANCE = np.radians(10)
_FOOT = 0.5e-3


def plan_nudge(
    config: CellConfig, scene: Scene, name: str, arms: list[str], area: Place, faces: list[int]
) -> Nudge | None:
    """Into one of the placements `faces`, or with none to where a grasp fits. None if no push is needed, or helps."""
    belief, around, rejections = scene.parts[name], Surroundings(config, scene, name), Rejections()
    solid, friction = solid_of(belief.part.mesh), RegraspSettings.of(config, belief.part).table_friction

    def serves(pose: Pose) -> bool:
        return solid.nearest_rest(pose)[0].face in faces if faces else _has_grasp(config, around, belief, pose)

    if serves(belief.part_in_world):
        return None
    body, others = Body.of_mesh(name, belief.part.mesh), around.bodies()

    def is_free(pose: Pose) -> bool:
        outline = transform_points(invert(area.place_in_world) @ pose, solid.corners)[:, :2]
        body.move(shifted(pose, (0, 0, _LOW)))
        return bool((np.abs(outline) < area.size / 2).all()) and not any(body.meets(other) for other in others)

    for way, height, travel, end, topples in (*_slides(belief), *_topples(belief, belief.part.friction_with(friction))):
        halfway = shifted(belief.part_in_world, travel / 2 * way)
        if topples and belief.part.spills is not None:
            break
        if not (is_free(end) and (topples or is_free(halfway)) and serves(end)):
            continue
        for arm in (each for each in arms if config.arms[each].tool.jaws):
            gap = MotionSettings.of(config, belief.part).approach_gap
            if (start := _behind(config, arm, belief, way, height, gap)) is None:
                continue
            fingertips = Grasp(invert(belief.part_in_world) @ start, LEAST_GAP, LEAST_GAP, 1.0)
            for approach in approaches(config, scene, arm, name, fingertips, rejections):
                with rejections.noting():
                    start = belief.part_in_world @ approach.grasp.tcp_in_part
                    stop = shifted(start, (gap + travel) * way)
                    approach.motions.line(approach.gripping, stop, [HAND, name])
                    approach.motions.to_any(approach.before[None])
                    return Nudge(arm, approach.before, start, stop, end, topples)
    return None


def _has_grasp(config: CellConfig, around: Surroundings, belief: Belief, pose: Pose) -> bool:
    part, tools = belief.part, [each.tool for arm in config.arms.values() for each in arm.tools.values()]
    usual = ((tool, find_grasps(part, tool)) for tool in tools)
    others = ((tool, low_grasps(part, tool, pose) + fallback_grasps(part, tool)) for tool in tools)
    return any(room_to_pick(around, *each, pose, tight=True).any() for kind in (usual, others) for each in kind)


def _slides(belief: Belief) -> Iterator[tuple[Array, float, float, Pose, bool]]:
    """Each push: its direction, its height, its length, where the part ends, and whether it falls over."""
    for distance in _DISTANCES:
        for way in _WAYS:
            yield way, _LOW, distance, shifted(belief.part_in_world, distance * way), False


def _topples(belief: Belief, friction: float) -> Iterator[tuple[Array, float, float, Pose, bool]]:
    solid, pose = solid_of(belief.part.mesh), belief.part_in_world
    corners, center = transform_points(pose, solid.corners), transform_points(pose, solid.center_of_mass)
    floor, top = corners[:, 2].min(), np.ptp(corners[:, 2])
    height = max(top - _FROM_THE_TOP, _TOP_SHARE * top)
    feet = corners[corners[:, 2] < floor + _FOOT]
    ways = _WAYS
    if (line := solid.nearest_rest(pose)[0].line) is not None:  # pushed any other way, it would roll
        ways = np.outer((1, -1), unit((pose[:3, :3] @ line) * (1, 1, 0)))
    for way in sorted(ways, key=lambda way: float(((feet - center) @ way).max())):
        edge = feet[(feet @ way).argmax()]
        if (lever := (edge - center) @ way) < friction * height:  # else it would slide
            tilt = np.arctan2(lever, center[2] - floor) + _PAST_BALANCE
            fallen = turn_about(edge, rotation_about(np.cross((0, 0, 1), way), np.pi / 2)) @ pose
            end = shifted(solid.laid_on(solid.nearest_rest(fallen)[0], fallen), (0, 0, floor))
            yield way, height, height * np.tan(min(tilt, np.pi / 4)), end, True


def _behind(config: CellConfig, arm: str, belief: Belief, way: Array, height: float, gap: float) -> Pose | None:
    """Closed fingers that point down, with the flat of one `gap` from the part, in line with its centre of mass."""
    tool, solid = config.arms[arm].tool, solid_of(belief.part.mesh)
    assert tool.jaws
    points = transform_points(belief.part_in_world, solid.surface.sample(4000)[0])
    center, across = transform_points(belief.part_in_world, solid.center_of_mass), np.cross((0, 0, -1), way)
    tips = points[:, 2].min() + height
    met = points[(np.abs((points - center) @ across) < tool.jaws.finger_width / 2) & (points[:, 2] > tips)]
    if not len(met):
        return None
    back = ((met - center) @ way).min() - gap - LEAST_GAP / 2 - tool.jaws.finger_thickness
    return make_pose(np.r_[(center + back * way)[:2], tips + tool.overhang], np.column_stack([way, across, (0, 0, -1)]))
