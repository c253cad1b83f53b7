"""The seats of a part in a cell's fixtures, among all that is in the scene."""

import numpy as np
from msgspec.structs import replace

from cell import TaskFailure, unknown
from cell.geometry import Body, Recent, solid_of
from cell.interfaces import Destination
from cell.model import (
    MOST_SLANT,
    Array,
    Assembly,
    CellConfig,
    Clamping,
    Nest,
    Part,
    Pose,
    Scene,
    Step,
    Vise,
    spun,
    transform_points,
)
from cell_fixtures.interface import Seat
from cell_fixtures.settings import FixtureSettings
from cell_fixtures.vise_seats import ViseSeat, ViseSeats
from cell_grasping import Surroundings, fallback_grasps, find_grasps, room_to_put

_DOWN = np.array([0, 0, -1.0])
_found: Recent[tuple[list[ViseSeat], ViseSeats]] = Recent(32)


def find_seats(config: CellConfig, scene: Scene, part: Part, fixture: str, assembly: Assembly | None) -> list[Seat]:
    """As `FixturePlanner.seats`."""
    if not config.fixtures:
        raise TaskFailure(f"the cell has no fixture to hold '{part.name}'; add a vise or a nest under `fixtures`")
    if fixture and fixture not in config.fixtures:
        raise TaskFailure(unknown("fixture", fixture, config.fixtures))
    steps, seats, causes = assembly.steps if assembly else [], [], []
    for each in (each for name, each in config.fixtures.items() if fixture in ("", name)):
        try:
            _require_free(scene, part, each)
            seats += (
                _in_vise(config, scene, part, steps, each)
                if isinstance(each, Vise)
                else _in_nest(config, scene, part, steps, each)
            )
        except TaskFailure as failure:
            causes.append(str(failure))
    if not seats:
        raise TaskFailure("; ".join(causes))
    return sorted(seats, key=lambda seat: round(seat.slant, 1))


def _require_free(scene: Scene, part: Part, fixture: Vise | Nest) -> None:
    state, kind = scene.fixtures.get(fixture.name), "vise" if isinstance(fixture, Vise) else "nest"
    if state and state.part != part.name and (state.part or not state.moving):
        held = f"'{state.part}'" if state.part else "something that the cell has lost track of"
        raise TaskFailure(f"the {kind} '{fixture.name}' holds {held}; take that out first")
    shapes = fixture.jaws(Clamping(moving=True)).values() if isinstance(fixture, Vise) else [fixture.box]
    for name, other in scene.parts.items():
        if part.name not in (name, other.seated_in) and not other.holder:
            body = Body.of_mesh(name, other.part.mesh, other.part_in_world)
            if any(body.meets(Body.of_shape("", shape)) for shape in shapes):
                raise TaskFailure(f"'{name}' lies in the {kind} '{fixture.name}'; take that out first")


def _in_vise(config: CellConfig, scene: Scene, part: Part, steps: list[Step], vise: Vise) -> list[Seat]:
    settings, belief = FixtureSettings.of(config, part), scene.parts.get(part.name)
    key = vise, settings, part.mesh.digest, part.friction, part.name
    goals = tuple(
        (each.part.mesh.digest, each.part.name, each.part_in_base.tobytes(), each.direction.tobytes()) for each in steps
    )
    failures = []
    for up, slant in ViseSeats(vise, part, steps, settings).uprights(belief.part_in_world[2, :3] if belief else None):

        def search(up: Array = up, slant: float = slant) -> tuple[list[ViseSeat], ViseSeats]:
            return (finder := ViseSeats(vise, part, steps, settings)).standing(up, slant), finder

        found, finder = _found.get((*key, goals, up.tobytes()), search)
        seats = [_placed(vise, each) for each in found]
        if roomy := [each for each in seats if _tool_has_room(config, scene, part, each)]:
            return roomy
        no_room = (
            f"no tool has room to put '{part.name}' into the vise '{vise.name}'; that takes lower or narrower jaws"
        )
        failures.append(TaskFailure(no_room) if seats else finder.failure())
    raise failures[0]


def _placed(vise: Vise, seat: ViseSeat) -> Seat:
    contacts, frame = seat.contacts, vise.fixture_in_world
    poses = [frame @ spun(yaw) @ contacts.part_in_vise for yaw in (0, np.pi)]
    # The way in is planned between jaws that may be anywhere down to the part, and followed between open ones.
    destination = Destination(poses, -frame[:3, 2], float(vise.jaw[2]), [vise.bed, *vise.jaws()], f"in '{vise.name}'")
    rating = 1 - 1 / seat.factor, seat.slant, seat.stands, seat.lean, seat.locates
    return Seat(vise.name, poses[0], contacts.width, *rating, transform_points(frame, contacts.pivot), destination)


def _in_nest(config: CellConfig, scene: Scene, part: Part, steps: list[Step], nest: Nest) -> list[Seat]:
    if nest.part.digest != part.mesh.digest:
        raise TaskFailure(f"the nest '{nest.name}' is made for another mesh than that of '{part.name}'")

    def slant(pose: Pose) -> float:
        return max((float(np.arccos(np.clip(-pose[2, :3] @ each.direction, -1, 1))) for each in steps), default=0.0)

    solid = solid_of(part.mesh)
    pose = min((nest.part_in_world @ turn for turn in solid.symmetry.poses()), key=lambda each: round(slant(each), 3))
    if slant(pose) > MOST_SLANT:
        raise TaskFailure(f"in the nest '{nest.name}', some part would go into '{part.name}' from below")
    corners = transform_points(pose, solid.corners)
    depth = max(nest.top - float(corners[:, 2].min()), 0.0)
    destination = Destination([pose], _DOWN, depth, list(config.fixed_shapes()), f"in '{nest.name}'")
    pivot = np.r_[corners[:, :2].mean(axis=0), corners[:, 2].min()]
    seat = Seat(nest.name, pose, 0.0, 1.0, slant(pose), True, 0.0, [True] * 6, pivot, destination)
    if not _tool_has_room(config, scene, part, seat):
        raise TaskFailure(f"no tool has room to put '{part.name}' into '{nest.name}'; that takes a lower nest")
    return [seat]


def _tool_has_room(config: CellConfig, scene: Scene, part: Part, seat: Seat) -> bool:
    others = {name: each for name, each in scene.fixtures.items() if name != seat.fixture}
    closing = {} if seat.stands else {seat.fixture: Clamping("", seat.width, moving=True)}
    parts = {name: each for name, each in scene.parts.items() if each.seated_in != part.name}
    around = Surroundings(config, replace(scene, parts=parts, fixtures=others | closing), part.name)
    tools = [each.tool for arm in config.arms.values() for each in arm.tools.values()]
    return any(
        room_to_put(around, tool, find(part, tool), seat.part_in_world @ turn, seat.destination.direction).any()
        for find in (find_grasps, fallback_grasps)
        for tool in tools
        for turn in solid_of(part.mesh).symmetry.poses()
    )
