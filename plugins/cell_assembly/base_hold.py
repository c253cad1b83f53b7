"""How another arm keeps a base still where it lies: by a grasp, or else by pressing it down."""

from collections.abc import Iterator
from functools import reduce
from operator import add

import numpy as np
from msgspec.structs import replace

from cell import TaskFailure
from cell.geometry import solid_of
from cell.interfaces import GAPS, STANDOFF, Destination, MotionSettings
from cell.model import (
    Array,
    Belief,
    CellConfig,
    EndEffector,
    Grasps,
    Mesh,
    Scene,
    Step,
    invert,
    make_pose,
    transform_points,
)
from cell_assembly.base_stability import beyond_support, members_of
from cell_assembly.fingertip_pushes import downward_presses, touch_only_by_tips
from cell_assembly.interface import Hold
from cell_grasping import (
    Rejections,
    Surroundings,
    approaches,
    corners_of,
    find_grasps,
    plan_put,
    room_to_pick,
    with_arm,
)
from cell_precision import present_grasp
from cell_regrasp import APART

_MOST_GRASPS, _FURTHER = 40, 300
_PIVOTS = 0.01  # a lever that costs a press as much as coming from the wrong side
_INSIDE = 3e-3  # of the base's support, where it is pressed
_SEATED = 1e-3


def plan_hold(config: CellConfig, scene: Scene, step: Step, arms: list[str], destination: Destination) -> Hold:
    name, inserter, rejections = step.base.name, scene.parts[step.part.name].holder, Rejections()
    assert inserter
    if not (alone := plan_put(config, scene, inserter, destination, rejections)):
        raise rejections.cannot_bring(f"'{inserter}'", "the part", destination, "this grasp does not serve")
    base_in_world, tcp = scene.parts[name].part_in_world, alone[0].tcp_in_world
    pushed_at = tcp[:3, 3] if destination.pushed_at is None else destination.pushed_at
    busy = _busy_space(config, scene, step, inserter, destination, tcp)
    for arm, grasps, presses in _candidates(config, scene, step, arms):
        tool = config.arms[arm].tool
        grasps = grasps[~tool.meets(busy, grasps.moved(invert(tcp) @ base_in_world), APART)]
        # A gripper that comes from its own arm's side keeps that arm away from the other.
        side = config.arms[inserter].root_in_world[:3, 3] - config.arms[arm].root_in_world[:3, 3]
        merits = grasps.qualities + (base_in_world @ grasps.poses)[:, :3, 2] @ side / np.linalg.norm(side)
        if presses:  # off the line of the push, the base would pivot about the fingertips
            tips = transform_points(base_in_world, grasps.poses[:, :3, 3] + tool.overhang * grasps.poses[:, :3, 2])
            merits -= np.abs(np.cross(tips - pushed_at, destination.direction)[:, 2]) / _PIVOTS
        # The best are much alike, and may all be in the other arm's way. So some of the rest follow.
        order = np.argsort(-merits, kind="stable")
        for index in (*order[:_MOST_GRASPS], *order[_MOST_GRASPS :: len(order) // _FURTHER + 1][: _FURTHER * presses]):
            for approach in approaches(config, scene, arm, name, grasps.one(index), rejections):
                holding = approach.scene_after(scene, name)
                if presses:
                    holding = with_arm(scene, arm, approach.gripping, approach.grasp.width)
                with rejections.noting():
                    if plan_put(config, holding, inserter, destination, rejections):
                        rejections.transit(approach.motions, approach.before)
                        return Hold(arm, approach.grasp, approach.before, presses)
    raise TaskFailure(f"no free arm can hold '{name}' or press it down, and leave room to insert '{step.part.name}'")


def _candidates(config: CellConfig, scene: Scene, step: Step, arms: list[str]) -> Iterator[tuple[str, Grasps, bool]]:
    """A press is given where its guarded move begins, above the product."""
    base = scene.parts[step.base.name]
    around, up = Surroundings(config, scene, base.part.name), base.part_in_world[2, :3]
    for arm in arms:
        grasps = find_grasps(base.part, tool := config.arms[arm].tool)
        yield arm, grasps[room_to_pick(around, tool, grasps, base.part_in_world)], False
    members = members_of(scene, step)
    others = {name: each for name, each in scene.parts.items() if each.seated_in != base.part.name}
    around = Surroundings(config, replace(scene, parts=others), base.part.name)
    product = Mesh.joined([each.part.mesh.moved(invert(base.part_in_world) @ each.part_in_world) for each in members])
    for arm in (each for each in arms if config.arms[each].tool.jaws):
        tool = config.arms[arm].tool
        presses = reduce(add, (_presses_on(member, base, tool) for member in members))
        presses = presses[touch_only_by_tips(product, tool, presses, -up)]
        presses = presses[room_to_pick(around, tool, presses, base.part_in_world)]
        yield arm, presses.moved(make_pose(MotionSettings.of(config, base.part).approach_gap * up)), True


def _presses_on(member: Belief, base: Belief, tool: EndEffector) -> Grasps:
    """In the base's frame. The force must go straight down through the base, into what that stands on."""
    solid, in_base = solid_of(base.part.mesh), invert(base.part_in_world) @ member.part_in_world
    presses, points = downward_presses(member.part.mesh, tool, member.part_in_world[2, :3])
    in_world = transform_points(member.part_in_world, points)
    borne = beyond_support(transform_points(base.part_in_world, solid.corners), in_world[:, :2]) < -_INSIDE
    if member is not base and len(points):
        bottom = corners_of(member)[:, 2].min()
        drops = solid.surface.cast(transform_points(in_base, points), -base.part_in_world[2, :3])[0]
        borne &= in_world[:, 2] - drops > bottom - _SEATED
    presses = presses[borne].moved(in_base)
    return Grasps(presses.poses, presses.widths, presses.openings, presses.qualities * (1 if member is base else 0.5))


def _busy_space(config: CellConfig, scene: Scene, step: Step, arm: str, destination: Destination, tcp: Array) -> Mesh:
    """The inserting tool and its part along the insertion axis, in the frame of the TCP at the seat."""
    grasp = present_grasp(scene, step.part.name, GAPS[0])
    both = Mesh.joined(
        [config.arms[arm].tool.swept(grasp.width, grasp.opening), step.part.mesh.moved(invert(grasp.tcp_in_part))]
    )
    backs = np.outer(np.linspace(0, destination.depth + STANDOFF, 4), destination.direction @ tcp[:3, :3])
    return Mesh.joined([replace(both, vertices=both.vertices - back) for back in backs])
