"""Moving a part to another spot of an area, on the face that it lies on."""

from collections.abc import Iterator

import numpy as np
from msgspec.structs import replace

from cell import TaskFailure
from cell.geometry import mass_of, solid_of, squared
from cell.interfaces import Destination
from cell.model import (
    GRAVITY,
    Array,
    Belief,
    CellConfig,
    EndEffector,
    Grasps,
    Place,
    Pose,
    Scene,
    invert,
    make_pose,
    transform_points,
    turn_about_z,
    unit,
)
from cell_grasping import (
    Rejections,
    Surroundings,
    approaches,
    arrangements,
    corners_of,
    find_grasps,
    gaps,
    keeps_off,
    lift,
    outline,
    plan_pick,
    plan_put,
    put_down_at,
    room_to_pick,
)
from cell_regrasp.interface import Relocation, Take
from cell_regrasp.pivot_geometry import FEATHER
from cell_regrasp.settings import RegraspSettings

_LEAST_GAP, _GOOD_GAP = 0.018, 0.04  # to other parts: for a finger, and for a camera too
_MOST_SPOTS, _MOST_GRASPS = 16, 12
_DOWN = np.array([0, 0, -1.0])
_LEVEL = 0.05
_LOAD = 3.0  # times its weight, for a part that hangs from the pads


def with_tool(config: CellConfig, scene: Scene, arm: str, tool: str) -> tuple[CellConfig, Scene]:
    config = config.using({arm: tool})
    posture = replace(scene.arms[arm], tool=tool, width=config.arms[arm].tool.stroke)
    return config, replace(scene, arms=scene.arms | {arm: posture})


def plan_clearing(
    config: CellConfig, scene: Scene, zone: Array, keep: list[str], arms: list[str], area: Place
) -> Relocation | None:
    taken = outline(area, zone)
    for name, belief in scene.parts.items():
        corners = corners_of(belief)
        if name not in keep and corners[:, 2].max() > zone[:, 2].min() and gaps(outline(area, corners), taken) < 0:
            return plan_relocation(config, scene, name, spots_outside(scene, name, taken, area), arms, area)
    return None


def spots_outside(scene: Scene, name: str, zone: Array, area: Place) -> list[Pose]:
    """Free ones for a part as it lies, best first, outside the outline `zone`."""
    belief, bases = scene.parts[name], [each.seated_in for each in scene.parts.values()]
    if belief.holder or belief.seated_in or name in bases or scene.fixture_of(name):
        raise TaskFailure(f"'{name}' is in the way, and is not loose")
    lying = invert(area.place_in_world) @ belief.part_in_world
    square = turn_about_z((squared(belief.part.mesh, lying) @ invert(lying))[:3, :3])
    motions, outlines = arrangements(area, corners_of(belief), np.r_[0, square + np.arange(4) * np.pi / 2])
    others = [outline(area, corners_of(each)) for other, each in scene.parts.items() if other != name]
    room = np.min([gaps(outlines, each) for each in (zone, *others)], axis=0)
    # Spots that are just roomy enough leave the most for the other parts.
    order = np.argsort(np.abs(room - _GOOD_GAP) * np.where(room < _GOOD_GAP, 10, 1), kind="stable")
    if not (spots := [motions[each] @ belief.part_in_world for each in order if room[each] > _LEAST_GAP]):
        raise TaskFailure(f"'{name}' is in the way, and '{area.name}' has no other room for it")
    return spots[:_MOST_SPOTS]


def plan_relocation(
    config: CellConfig, scene: Scene, name: str, poses: list[Pose], arms: list[str], area: Place
) -> Relocation:
    """A heavy part hangs from the fingers, and is kept upright."""
    part = scene.parts[name].part
    destination = put_down_at(Surroundings(config, scene, name), part, poses, f"on '{area.name}'")
    heavy = mass_of(part) > RegraspSettings.of(config, part).heavy_mass
    tools = [(rank, arm, tool) for arm in arms for rank, tool in enumerate(config.arms[arm].tools)]
    for _, arm, tool in sorted(tools):
        using = with_tool(config, scene, arm, tool)
        try:
            if heavy:
                return _hanging(*using, name, arm, destination)
            plan = plan_pick(*using, name, [arm], destination)
        except TaskFailure:
            continue
        return Relocation(part, tool, Take(arm, plan.grasp, plan.transit.positions[-1], plan.touching), destination)
    raise TaskFailure(f"no arm can move '{name}' to a free spot of '{area.name}' as it lies")


def _hanging(config: CellConfig, scene: Scene, name: str, arm: str, destination: Destination) -> Relocation:
    belief, tool, rejections = scene.parts[name], config.arms[arm].tool, Rejections()
    part = belief.part.kept_upright(belief.part_in_world[2, :3])
    scene = replace(scene, parts=scene.parts | {name: replace(belief, part=part)})
    grasps = hanging_grasps(belief, tool)
    grasps = grasps[room_to_pick(Surroundings(config, scene, name), tool, grasps, belief.part_in_world)]
    for index in range(min(len(grasps), _MOST_GRASPS)):
        for approach in approaches(config, scene, arm, name, grasps.one(index), rejections):
            with rejections.noting():
                lifted, _, touching = lift(config, approach.scene_after(scene, name), arm)
                if plan_put(config, lifted, arm, destination, rejections):
                    rejections.transit(approach.motions, approach.before)
                    take = Take(arm, approach.grasp, approach.before, touching)
                    return Relocation(part, config.arms[arm].in_use, take, destination)
    raise TaskFailure(f"arm '{arm}' cannot carry '{name}' upright")


def hanging_grasps(belief: Belief, tool: EndEffector) -> Grasps:
    """From straight above the centre of mass, best first. They would not bear the part in another orientation."""
    light, jaws = replace(belief.part, mass=FEATHER), tool.jaws
    if not jaws or _LOAD * GRAVITY * mass_of(belief.part) > 2 * belief.part.friction_with(jaws.friction) * jaws.force:
        return Grasps(np.zeros((0, 4, 4)), *np.zeros((3, 0)))
    poses = np.reshape(list(_over_center(belief, tool, find_grasps(light, tool))), (-1, 4, 4))
    grasps = tool.rate(light, poses)
    grasps = grasps[(grasps.qualities > 0) & keeps_off(light, tool, grasps)]
    return grasps[np.argsort(-grasps.qualities, kind="stable")]


def _over_center(belief: Belief, tool: EndEffector, grasps: Grasps) -> Iterator[Pose]:
    pose, seen = belief.part_in_world, set[bytes]()
    center = transform_points(pose, solid_of(belief.part.mesh).center_of_mass)
    for tcp in pose @ grasps.poses:
        offset, closing = tcp[:3, 3] - center, unit(tcp[:3, 0] * (1, 1, 0))
        if abs(tcp[2, 0]) < _LEVEL and offset[2] > 0 and abs(aside := offset @ closing) < tool.stroke / 8:
            key = (np.r_[np.abs(closing) * 10, offset[2] / 4e-3].round() + 0).tobytes()
            if key not in seen:
                seen.add(key)
                axes = np.column_stack([closing, np.cross(_DOWN, closing), _DOWN])
                yield invert(pose) @ make_pose(center + aside * closing - offset[2] * _DOWN, axes)
