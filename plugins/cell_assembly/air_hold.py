"""Planning a step with the base in one gripper and the part in another, above where the product will lie.

The product is built in the orientation in which it is put down, so that nothing turns, and nothing falls out.
"""

from collections.abc import Iterator
from itertools import islice, permutations, product

import numpy as np
from msgspec.structs import replace

from cell import TaskFailure
from cell.geometry import Fit, mass_of, solid_of
from cell.interfaces import STANDOFF, Destination
from cell.model import (
    MOST_SLANT,
    Array,
    Belief,
    CellConfig,
    Grasp,
    Grasps,
    Mesh,
    Part,
    Pose,
    Scene,
    Step,
    invert,
    shifted,
    spun,
)
from cell_assembly.interface import AirHold, Pick
from cell_assembly.settings import InsertionSettings
from cell_assembly.table_support import slides_down
from cell_grasping import (
    PlacingSettings,
    Rejections,
    Surroundings,
    approaches,
    back_off,
    carried_to,
    find_grasps,
    free_spots,
    in_every_form,
    lift,
    low_grasps,
    plan_put,
    put_down_at,
    room_to_pick,
    sent_home,
    with_arm,
)
from cell_motion import Motions
from cell_regrasp import APART, SIDE_BY_SIDE

_HEIGHT = 0.1
_MOST_RESTS, _MOST_KINDS, _MOST_GRASPS, _MOST_PAIRS = 3, 150, 20, 3


def _joined(step: Step) -> Part:
    """The product of a step, in its base's frame."""
    mesh = Mesh.joined([step.base.mesh, step.part.mesh.moved(step.part_in_base)])
    return Part(f"{step.base.name} with {step.part.name}", mesh, mass=mass_of(step.base) + mass_of(step.part))


def plan_air_hold(config: CellConfig, scene: Scene, step: Step, arms: list[str], area: str) -> AirHold:
    whole, rejections = _joined(step), Rejections()
    if not (rests := _rests(config, step, whole)):
        raise TaskFailure(f"'{step.part.name}' would fall out of '{step.base.name}' however the two are put down")
    others = {name: each for name, each in scene.parts.items() if name not in (step.base.name, step.part.name)}
    around, place = Surroundings(config, replace(scene, parts=others), ""), config.places[area]
    for rest, (holder, inserter) in product(rests, permutations(arms, 2)):
        # A round product is rolled to the side that its base lies on now, where the grasps close level.
        phase = solid_of(whole.mesh).symmetry.toward(scene.parts[step.base.name].part_in_world[2, :3], rest[2, :3])
        lying = Belief(whole, place.place_in_world @ rest @ phase)
        spot = free_spots(lying, place, around.parts, PlacingSettings.of(config, step.base).spacing)[0]
        across = (config.arms[inserter].root_in_world - config.arms[holder].root_in_world)[:2, 3]
        way = spot[:2, :3] @ step.direction
        # The part comes from the side of its own arm.
        facing = np.arctan2(-across[1], -across[0]) - np.arctan2(way[1], way[0])
        center = (spot @ np.r_[solid_of(whole.mesh).center_of_mass, 1])[:2]
        for own, theirs in _grasp_pairs(config, scene, step, holder, inserter, around, spot):
            with rejections.noting():
                part, holding = _pick(config, scene, step.part, inserter, theirs, rejections)
                base, holding = _pick(config, holding, step.base, holder, own, rejections)
                for yaw in facing + np.radians([0, 45, -45, 90, -90]):
                    with rejections.noting():
                        down = put_down_at(around, whole, [spun(yaw, center) @ spun(0, -center) @ spot], f"on '{area}'")
                        return AirHold(base, part, _meeting(config, holding, step, down, rejections), down.poses[0])
    raise rejections.failure(
        f"no two grasps let one arm hold '{step.base.name}' up while another inserts '{step.part.name}'; "
        "it needs a fixture"
    )


def seat_in(step: Step, base_in_world: Pose) -> Destination:
    depth = Fit(step.part.mesh, step.base.mesh, step.part_in_base).depth(step.direction)
    direction, name = base_in_world[:3, :3] @ step.direction, step.base.name
    return Destination([base_in_world @ step.part_in_base], direction, max(depth, 0.0), [name], f"in '{name}'")


def _rests(config: CellConfig, step: Step, whole: Part) -> list[Pose]:
    """The product's stable placements in which the part stays in, with gravity on its side first."""
    settings, found = InsertionSettings.for_step(config, step), []
    for pose in (each.part_in_table for each in solid_of(whole.mesh).placements):
        if -pose[2, :3] @ step.direction > np.cos(MOST_SLANT) and (
            step.rests_on_seat(pose[2, :3]) or not slides_down(step, pose, settings)
        ):
            found.append(pose)
    return sorted(found, key=lambda pose: round(float(pose[2, :3] @ step.direction), 1))[:_MOST_RESTS]


def _grasp_pairs(
    config: CellConfig, scene: Scene, step: Step, holder: str, inserter: str, around: Surroundings, down: Pose
) -> Iterator[tuple[Grasp, Grasp]]:
    """Of the base and of the part as they lie, such that neither tool meets the other part, or the other tool."""
    own_tool, their_tool = config.arms[holder].tool, config.arms[inserter].tool
    backs = np.outer(np.linspace(0, seat_in(step, np.eye(4)).depth + STANDOFF, 8), step.direction)

    def along_the_way(mesh: Mesh, sign: float) -> Mesh:
        return Mesh.joined([replace(mesh, vertices=mesh.vertices + sign * back) for back in backs])

    own = _as_it_lies(config, scene, step.base, holder)
    own = own[room_to_pick(around, own_tool, own, down, tight=True)]
    own = own[~own_tool.meets(along_the_way(step.part.mesh.moved(step.part_in_base), -1), own, APART)]
    theirs = _as_it_lies(config, scene, step.part, inserter)
    theirs = theirs[~their_tool.meets(along_the_way(step.base.mesh, 1), theirs.moved(step.part_in_base), APART)]
    placed = theirs.moved(step.part_in_base)
    # A tool that leans away from the opening leaves room for the other.
    wrists = (own.poses[:, :3, 3] - own_tool.length / 2 * own.poses[:, :3, 2]) @ step.direction
    for grasp in map(own.one, np.argsort(-own.qualities - wrists / own_tool.length, kind="stable")[:_MOST_GRASPS]):
        tool = along_the_way(own_tool.swept(grasp.width, grasp.opening).moved(grasp.tcp_in_part), 1)
        alike = placed.poses[:, :3, 2] @ grasp.tcp_in_part[:3, 2]
        free = np.flatnonzero((alike < SIDE_BY_SIDE) & (placed.poses[:, :3, 2] @ down[2, :3] < 0.5))
        free = free[~their_tool.meets(tool, placed[free], APART)]
        yield from (
            (grasp, theirs.one(index))
            for index in free[np.argsort(alike[free] / 4 - theirs.qualities[free], kind="stable")[:_MOST_PAIRS]]
        )


def _as_it_lies(config: CellConfig, scene: Scene, part: Part, arm: str) -> Grasps:
    """In each of the part's equal poses."""
    tool, pose, around = (
        config.arms[arm].tool,
        scene.parts[part.name].part_in_world,
        Surroundings(config, scene, part.name),
    )
    usual, low = find_grasps(part, tool), low_grasps(part, tool, pose)
    usual, low = usual[room_to_pick(around, tool, usual, pose)], low[room_to_pick(around, tool, low, pose, tight=True)]
    return in_every_form(part, usual[:: len(usual) // _MOST_KINDS + 1] + low[:: len(low) // _MOST_KINDS + 1])


def _pick(
    config: CellConfig, scene: Scene, part: Part, arm: str, grasp: Grasp, rejections: Rejections
) -> tuple[Pick, Scene]:
    """In whichever of the part's equal poses the grasp has room. Also the scene once the arm has carried it home."""
    around, tool = Surroundings(config, scene, part.name), config.arms[arm].tool
    for turn in solid_of(part.mesh).symmetry.poses():
        pose = scene.parts[part.name].part_in_world @ turn
        if not room_to_pick(around, tool, Grasps.of(grasp), pose, tight=True)[0]:
            continue
        lying = replace(scene, parts=scene.parts | {part.name: Belief(part, pose)})
        for approach in approaches(config, lying, arm, part.name, grasp, rejections):
            with rejections.noting():
                lifted, _, touching = lift(config, approach.scene_after(lying, part.name), arm)
                approach.motions.to_any(approach.before[None])
                homed, home = sent_home(config, lifted, arm), config.arms[arm].home
                carried = config.arms[arm].tcp_in_world(home) @ invert(approach.grasp.tcp_in_part)
                homed = with_arm(homed, arm, home, grasp.width, replace(homed.parts[part.name], part_in_world=carried))
                return Pick(arm, approach.grasp, approach.before, pose, touching), homed
    raise TaskFailure(f"arm '{arm}' has no way to that grasp of '{part.name}'")


def _meeting(config: CellConfig, scene: Scene, step: Step, support: Destination, rejections: Rejections) -> Array:
    """The joints at which the base is held, with both parts in hand."""
    base, inserter, down = scene.parts[step.base.name], scene.parts[step.part.name].holder, support.poses[0]
    assert base.holder and inserter and base.part_in_tcp is not None
    raised = shifted(down, (0, 0, _HEIGHT))
    for meeting in islice(carried_to(config, scene, base.holder, raised, rejections), 2):
        if put := plan_put(config, meeting, inserter, seat_in(step, raised), rejections):
            sent_home(config, put[1], inserter)
            joints, carrying = meeting.arms[base.holder].joints, Motions(config, scene, base.holder)
            lowered = carrying.line(joints, down @ invert(base.part_in_tcp), support.touching)[-1]
            left = replace(scene, parts=scene.parts | {step.base.name: Belief(step.base, down)})
            back_off(config, left, base.holder, lowered, base)
            return joints
    raise TaskFailure("the arms cannot meet there")
