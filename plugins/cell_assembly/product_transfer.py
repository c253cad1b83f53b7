"""Taking a finished assembly to an area, upright all the way, so that nothing falls out."""

from collections.abc import Iterator
from itertools import product

import numpy as np
from msgspec.structs import replace

from cell import TaskFailure
from cell.geometry import mass_of, solid_of, squared
from cell.interfaces import LIFT, OVERSHOOT, Destination
from cell.model import (
    Array,
    Assembly,
    Belief,
    CellConfig,
    Grasp,
    Grasps,
    Mesh,
    Part,
    Pose,
    Scene,
    angle_between,
    invert,
    shifted,
    spun,
    transform_points,
)
from cell_assembly.interface import Hold, Removal
from cell_assembly.table_support import building_faces, opened_up
from cell_grasping import (
    Approach,
    PlacingSettings,
    Rejections,
    Surroundings,
    approaches,
    back_off,
    find_grasps,
    free_spots,
    put_down_at,
    room_to_pick,
    room_to_put,
)
from cell_motion import Motions

_MOST_GRASPS, _MOST_SPOTS = 40, 12
_RISES = LIFT, 2 * LIFT, 3.5 * LIFT
_LEVEL = 1e-3
_AS_IT_STANDS = 0.15  # against a grasp's quality, for not having to rotate the tool
_OFF_ITS_SEAT = 1.5e-3  # else the part that leads would grind the base over the table
_UNTURNED = 0.02  # a round part that is slid would rotate without its base


def _as_one_part(assembly: Assembly) -> Part:
    meshes = [assembly.base.mesh, *(step.part.mesh.moved(step.part_in_base) for step in assembly.steps)]
    return Part(assembly.name + " product", Mesh.joined(meshes), mass=sum(map(mass_of, assembly.parts)))


def standing_size(config: CellConfig, assembly: Assembly) -> Array:
    """The product's length, width and height, at most, in the placements of its base in which it is built."""
    mesh, placements = _as_one_part(assembly).mesh, solid_of(assembly.base.mesh).placements
    poses = [opened_up(assembly, placements[face].part_in_table) for face in building_faces(config, assembly)]
    return np.max([np.ptp(transform_points(squared(mesh, pose), mesh.vertices), axis=0) for pose in poses], axis=0)


def require_room(config: CellConfig, scene: Scene, assembly: Assembly, area: str) -> None:
    place, base, around = config.places[area], assembly.base, Surroundings(config, scene, "")
    standing = solid_of(base.mesh).placements[building_faces(config, assembly)[0]].part_in_table
    spacing = PlacingSettings.of(config, base).spacing
    spots = free_spots(Belief(base, place.place_in_world @ standing), place, around.parts, spacing)
    put_down_at(around, base, spots, f"on '{area}'")


def plan_removal(
    config: CellConfig, scene: Scene, assembly: Assembly, arms: list[str], area: str, centred_on: Pose | None
) -> Removal:
    """Lifted by its base. If that is too wide or too hemmed in for the gripper, slid along by a part in it."""
    whole = _as_one_part(assembly)
    base, names = scene.parts[assembly.base.name], [part.name for part in assembly.parts]
    others = {name: each for name, each in scene.parts.items() if name not in names}
    closed = {name: state for name, state in scene.fixtures.items() if state.part not in names}  # its own vise opens
    merged = replace(scene, parts=others | {whole.name: Belief(whole, base.part_in_world)}, fixtures=closed)
    around, rejections = Surroundings(config, merged, whole.name), Rejections()
    spacing = PlacingSettings.of(config, assembly.base).spacing
    if centred_on is None:
        goals = free_spots(base, config.places[area], around.parts, spacing)
    else:
        goals = _centred(whole, base, centred_on)
        size = np.ptp(transform_points(invert(centred_on) @ goals[0], whole.mesh.vertices), axis=0)
        if (np.r_[-np.sort(-size[:2]), size[2]] > standing_size(config, assembly.last_stage) + OVERSHOOT).any():
            raise TaskFailure(f"'{assembly.name}' was built another way up than its room on '{area}' allows for")
    spots = put_down_at(around, whole, goals, f"on '{area}'")
    for gripped, arm in product(assembly.parts, arms):
        slid = None if gripped.name == assembly.base.name else gripped.name
        poses = [pose for pose in spots.poses if not slid or angle_between(pose, base.part_in_world) < _UNTURNED]
        for grasp in _grasps(config, scene, arm, gripped, base):
            tool, one = config.arms[arm].tool, Grasps.of(grasp)
            roomy = [pose for pose in poses if room_to_put(around, tool, one, pose, spots.direction)[0]]
            for approach in approaches(config, merged, arm, whole.name, grasp, rejections) if roomy else ():
                for pose, rise in product(roomy[:: len(roomy) // _MOST_SPOTS + 1], (0.0,) if slid else _RISES):
                    with rejections.noting():
                        destination = replace(spots, poses=[pose])
                        path = _rehearse(config, merged, whole, approach, destination, rise)
                        held = replace(whole, settings=gripped.settings)
                        return Removal(held, Hold(arm, approach.grasp, approach.before), path, destination, slid)
    raise TaskFailure(f"no arm can lift '{assembly.name}' by its base, or slide it, onto '{area}' and keep it upright")


def _centred(whole: Part, base: Belief, floor: Pose) -> list[Pose]:
    """Resting as it stands now, square to that frame and in its middle. The least rotated comes first."""
    solid, now = solid_of(base.part.mesh), invert(floor) @ base.part_in_world
    square, poses = squared(whole.mesh, solid.laid_on(solid.nearest_rest(now)[0], now)), []
    for turned in (spun(quarter * np.pi / 2) @ square for quarter in range(4)):
        points = transform_points(turned, whole.mesh.vertices)
        poses.append(floor @ shifted(turned, np.r_[-(points.min(axis=0) + points.max(axis=0))[:2] / 2, 0]))
    return sorted(poses, key=lambda pose: angle_between(pose, base.part_in_world))


def _grasps(config: CellConfig, scene: Scene, arm: str, part: Part, base: Belief) -> Iterator[Grasp]:
    """Of one member, clear of the others, in the base's frame. The most upright come first."""
    tool, pose = config.arms[arm].tool, scene.parts[part.name].part_in_world
    grasps = find_grasps(part, tool)
    grasps = grasps[room_to_pick(Surroundings(config, scene, part.name), tool, grasps, pose)]
    across = np.abs(
        grasps.poses[:, :3, 0] @ pose[:3, :3].T @ config.arms[arm].tcp_in_world(scene.arms[arm].joints)[:3, 0]
    )
    costs = grasps.poses[:, :3, 2] @ pose[2, :3] - grasps.qualities - _AS_IT_STANDS * across
    for index in np.argsort(costs, kind="stable")[:_MOST_GRASPS]:
        yield replace(grasps.one(index), tcp_in_part=invert(base.part_in_world) @ pose @ grasps.poses[index])


def _rehearse(
    config: CellConfig, scene: Scene, whole: Part, approach: Approach, destination: Destination, rise: float
) -> list[Pose]:
    """With no `rise`, it is slid."""
    lifted = rise > 0
    arm, holding = approach.motions.arm.name, approach.scene_after(scene, whole.name)
    ends = [pose @ approach.grasp.tcp_in_part for pose in (scene.parts[whole.name].part_in_world, *destination.poses)]
    if not lifted and abs(ends[1][2, 3] - ends[0][2, 3]) > _LEVEL:
        raise TaskFailure("it cannot be slid to another height")
    if not lifted:
        ends[1] = shifted(ends[0], (ends[1] - ends[0])[:3, 3])
    path = [*(shifted(end, (0, 0, rise or _OFF_ITS_SEAT)) for end in ends), ends[1]]
    carrying, joints = Motions(config, holding, arm), approach.gripping
    for tcp in [*path, shifted(ends[1], (0, 0, -OVERSHOOT))]:
        joints = carrying.line(joints, tcp, destination.touching)[-1]
    left = replace(holding, parts=scene.parts | {whole.name: Belief(whole, destination.poses[0])})
    back_off(config, left, arm, carrying.line(joints, ends[1], destination.touching)[-1], holding.parts[whole.name])
    approach.motions.to_any(approach.before[None])
    return path
