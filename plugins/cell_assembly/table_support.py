"""In which stable placements of its base a product can be built on a table."""

from contextlib import suppress

import numpy as np

from cell import TaskFailure
from cell.geometry import Recent, levers_out, mass_of, solid_of
from cell.interfaces import Destination
from cell.model import (
    LEVEL_SLOPE,
    MOST_SLANT,
    Assembly,
    Belief,
    CellConfig,
    Place,
    Pose,
    Scene,
    Step,
    invert,
    rotation_about,
    transform_points,
    turn_about,
)
from cell_assembly import hole_search
from cell_assembly.base_stability import beyond_support, unsteadiness
from cell_assembly.interface import InsertionAxis
from cell_assembly.settings import InsertionSettings
from cell_grasping import PlacingSettings, Surroundings, free_spots, put_down_at

_AS_GOOD = np.radians(5)
_MOST_FACES = 4
_ASKEW = np.radians(7)  # an edge along a row of pixels is located poorly
_AT_THE_TABLE = 0.7e-3  # a part that ends this near to it rests there, at its depth

_ways: Recent[InsertionAxis] = Recent(32)


def faces_to_turn_onto(config: CellConfig, assembly: Assembly, base_in_world: Pose, steady: bool) -> list[int]:
    """Empty if the base lies well. With `steady`, only where nothing need hold it."""
    placements = solid_of(assembly.base.mesh).placements
    # A base that rolls would not stand the push.
    poses = {face: opened_up(assembly, each.part_in_table) for face, each in enumerate(placements) if not each.rolls}
    present = opened_up(assembly, base_in_world)
    if not obstacle(config, assembly, present) and _is_steady(config, assembly, present):
        return []
    obstacles = {face: obstacle(config, assembly, pose) for face, pose in poses.items()}
    slants = {face: _slant(assembly, poses[face]) for face, found in obstacles.items() if not found}
    if faces := [face for face in slants if _is_steady(config, assembly, poses[face])]:
        return faces
    name = assembly.base.name
    if not slants:
        nearest = min(poses, key=lambda face: _slant(assembly, poses[face]), default=None)
        why = "it rolls" if nearest is None else f"in placement {nearest}, {obstacles[nearest]}"
        raise TaskFailure(f"no stable placement of '{name}' serves on the table: {why}; it needs a fixture")
    if steady:
        raise TaskFailure(f"on the table, the push could slide or tip '{name}' in each placement that serves")
    good = min(slants.values()) + _AS_GOOD
    if _slant(assembly, present) < good and not obstacle(config, assembly, present):
        return []
    return [face for face, slant in slants.items() if slant < good]


def building_faces(config: CellConfig, assembly: Assembly) -> list[int]:
    """The base's placements to build in. If it needs a fixture, those with its openings most nearly up."""
    placements = solid_of(assembly.base.mesh).placements
    with suppress(TaskFailure):
        return faces_to_turn_onto(config, assembly, placements[0].part_in_table, False) or [0]
    slants = np.array([_slant(assembly, opened_up(assembly, each.part_in_table)) for each in placements])
    return np.flatnonzero(slants < slants.min() + _AS_GOOD).tolist()


def base_destination(config: CellConfig, scene: Scene, assembly: Assembly, area: Place) -> Destination:
    """The spot nearest the area's middle, at every eighth of a turn."""
    base, around = assembly.base, Surroundings(config, scene, assembly.base.name)
    placements, poses = solid_of(base.mesh).placements, []
    for face in building_faces(config, assembly)[:_MOST_FACES]:
        lying = Belief(base, area.place_in_world @ placements[face].part_in_table)
        spot = free_spots(lying, area, around.parts, 3 * PlacingSettings.of(config, base).spacing)[0]
        center = transform_points(spot, solid_of(base.mesh).center_of_mass)
        poses += [turn_about(center, rotation_about((0, 0, 1), _ASKEW + step * np.pi / 4)) @ spot for step in range(8)]
    return put_down_at(around, base, poses, f"on '{area.name}'")


def opened_up(assembly: Assembly, base_in_world: Pose) -> Pose:
    """Of the base's equal poses, the one in which the steps go in most nearly from above."""
    turns = np.array(solid_of(assembly.base.mesh).symmetry.poses(turns=360))
    downs = -base_in_world[2, :3] @ turns[:, :3, :3] @ np.array([step.direction for step in assembly.steps]).T
    return base_in_world @ turns[downs.min(axis=1).round(4).argmax()]


def obstacle(config: CellConfig, assembly: Assembly, base_in_world: Pose) -> str:
    """What keeps the product from being built on a base that lies so, and from staying together; or nothing."""
    points = transform_points(base_in_world, solid_of(assembly.base.mesh).corners)
    if fragile := [part.name for part, pose in assembly.placed(base_in_world) if not part.may_stand(pose[2, :3])]:
        return f"'{fragile[0]}' would fall apart"
    floor, members = points[:, 2].min(), [(assembly.base, base_in_world)]
    for step in assembly.steps:
        name, pose = step.part.name, base_in_world @ step.part_in_base
        corners = transform_points(pose, solid_of(step.part.mesh).corners)
        if base_in_world[2, :3] @ step.direction > -np.cos(MOST_SLANT):
            return f"'{name}' would go in from below"
        if (sunk := floor - corners[:, 2].min()) > _AT_THE_TABLE:
            return f"'{name}' would have to reach {sunk * 1000:.1f} mm into the table"
        if slides_down(step, base_in_world, InsertionSettings.for_step(config, step)) and not is_stopped(
            step, base_in_world
        ):
            return why_it_falls(step)
        hangs = sunk < -_AT_THE_TABLE and -base_in_world[2, :3] @ step.direction < LEVEL_SLOPE
        if hangs and levers_out(step, assembly.steps[: len(members) - 1]):
            return f"'{name}' would go in from the side, and lever out what it hangs on"
        members, points = [*members, (step.part, pose)], np.vstack([points, corners])
        centers = [transform_points(each, solid_of(part.mesh).center_of_mass)[:2] for part, each in members]
        center = np.average(centers, axis=0, weights=[mass_of(part) for part, _ in members])
        if beyond_support(points, center[None])[0] > 0:
            return f"it would fall over with '{name}' in it"
    return ""


def why_it_falls(step: Step) -> str:
    if step.has_seat:
        return f"'{step.part.name}' would tip off its seat, which is all to one side of its centre of mass"
    return f"nothing would stop '{step.part.name}' from sliding past its pose"


def is_stopped(step: Step, base_in_world: Pose, in_the_air: bool = False) -> bool:
    """Whether the part ends against an earlier one, or against what the base stands on."""
    up = base_in_world[2, :3]
    above = (transform_points(step.part_in_base, solid_of(step.part.mesh).corners) @ up).min()
    above -= (solid_of(step.base.mesh).corners @ up).min()
    return step.rests_on_seat(up) or bool(not in_the_air and max(above, 1e-4) < -_AT_THE_TABLE * up @ step.direction)


def slides_down(step: Step, base_in_world: Pose, settings: InsertionSettings) -> bool:
    """Whether the part's weight would take it further in, if nothing stopped it."""
    slope = np.arcsin(np.clip(-base_in_world[2, :3] @ step.direction, -1, 1))
    return bool(slope > np.arctan(settings.table_friction))


def _slant(assembly: Assembly, base_in_world: Pose) -> float:
    return float(np.arccos(np.clip(min(-base_in_world[2, :3] @ step.direction for step in assembly.steps), -1, 1)))


def _is_steady(config: CellConfig, assembly: Assembly, base_in_world: Pose) -> bool:
    members = [Belief(assembly.base, base_in_world)]
    for step in assembly.steps:
        settings = InsertionSettings.for_step(config, step)
        if unsteadiness(step, members, way_into(step, members), settings, settings.side_share):
            return False
        members.append(Belief(step.part, base_in_world @ step.part_in_base))
    return True


def way_into(step: Step, members: list[Belief]) -> InsertionAxis:
    """It depends only on how the members lie to each other, so it is kept."""
    poses = np.round([invert(members[0].part_in_world) @ each.part_in_world for each in members], 9) + 0
    meshes = tuple(part.mesh.digest for part in (*(each.part for each in members), step.part))
    placed = (np.round([*poses, step.part_in_base], 6) + 0).tobytes()
    key = meshes, placed, step.direction.tobytes(), step.clearance, mass_of(step.part)
    # In the base's frame, for else its last digits would depend on where the first base lay, and so would later runs.
    in_base = [Belief(each.part, pose) for each, pose in zip(members, poses, strict=True)]
    return _ways.get(key, lambda: hole_search.insertion_axis(step, in_base))
