"""The machine planner, as a service."""

from collections.abc import Iterator

import numpy as np
from msgspec.structs import replace

from cell import TaskFailure
from cell.geometry import Body
from cell.model import CellConfig, Machine, Part, Scene, Shape, shifted, unit
from cell_fixtures import find_seats
from cell_fixtures.interface import Seat
from cell_tending.interface import MachinePlanner
from cell_tending.settings import MachineSettings

_PATH_STEP = 0.02  # of the joint that moves most, between the positions at which a reserved path is checked


class TendingPlanner(MachinePlanner):
    def __init__(self, config: CellConfig) -> None:
        self._config = config
        self._as_vise = {
            name: replace(config, machines={}, fixtures={each.chuck.name: each.chuck})
            for name, each in config.machines.items()
        }

    def seats(self, scene: Scene, machine: str, part: Part) -> list[Seat]:
        seats = find_seats(self._as_vise[machine], replace(scene, fixtures=scene.chucks), part, "", None)
        if standing := [seat for seat in seats if seat.stands]:
            return standing
        raise TaskFailure(f"'{part.name}' would not stand in the chuck of '{machine}' while the jaws close")

    def in_the_way(self, scene: Scene, machine: str, opening: bool) -> list[str]:
        found, clearance = self._config.machines[machine], MachineSettings.of(self._config).door_clearance
        shapes = [_beside_doorway(found)] if opening else [found.door.shape(None), found.interior]
        spaces = [Body.of_shape("", each, clearance) for each in shapes]
        return [arm for arm in scene.arms if any(e.meets(space) for e in self._bodies(scene, arm) for space in spaces)]

    def _bodies(self, scene: Scene, name: str) -> Iterator[Body]:
        """Each piece of an arm, where it stands and along the path that it has reserved."""
        arm, posture, held = self._config.arms[name], scene.arms[name], scene.held_by(name)
        last, tcp_in_last = len(arm.home), arm.tools[arm.in_use].tcp_in_last
        shapes = [(index, shape) for index, link in enumerate(arm.chain.links) for shape in link.shapes]
        shapes += [(last, shape) for shape in arm.idle_shapes()]
        tool = *arm.tool.mechanism.shapes(posture.width), *arm.tool.mechanism.lips()
        shapes += [(last, replace(shape, pose=tcp_in_last @ shape.pose)) for shape in tool]
        bodies = [(index, Body.of_shape("", shape)) for index, shape in shapes]
        if held and held.part_in_tcp is not None:
            bodies.append((last, Body.of_mesh("", held.part.mesh, tcp_in_last @ held.part_in_tcp)))
        path = np.vstack([posture.joints, *([posture.sweep.positions] if posture.sweep else [])])
        way = np.r_[0, np.cumsum(np.abs(np.diff(path, axis=0)).max(axis=1))]
        for joints in path[[*np.unique(way // _PATH_STEP, return_index=True)[1], -1]]:
            poses = arm.chain.link_poses(joints)
            yield from (body.move(arm.base_in_world @ poses[index]) for index, body in bodies)


def _beside_doorway(machine: Machine) -> Shape:
    """What an opening door moves into. An arm in the doorway of one that is ajar is not in its way."""
    door, leaf = machine.door, machine.door.leaf
    length = np.abs(unit(door.travel) @ leaf.pose[:3, :3]) @ leaf.size
    past = door.travel * min(length / np.linalg.norm(door.travel), 1.0)
    return replace(door, leaf=replace(leaf, pose=shifted(leaf.pose, past)), travel=door.travel - past).shape(None)
