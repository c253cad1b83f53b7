"""The fixture planner, as a service."""

import numpy as np

from cell.geometry import mass_of, solid_of
from cell.model import Assembly, CellConfig, Part, Scene, invert, transform_points
from cell_fixtures import bed
from cell_fixtures.interface import FixturePlanner, Seat
from cell_fixtures.seats import find_seats

_TIPS = 0.1  # the least stability at which the opening jaws leave a part standing


class SeatPlanner(FixturePlanner):
    def __init__(self, config: CellConfig) -> None:
        self._config = config

    def seats(self, scene: Scene, part: Part, fixture: str, assembly: Assembly | None) -> list[Seat]:
        return find_seats(self._config, scene, part, fixture, assembly)

    def stands(self, scene: Scene, part: str) -> bool:
        if not (vise := self._config.vises.get(scene.fixture_of(part) or "")):
            return True
        members = [each for name, each in scene.parts.items() if part in (name, each.seated_in)]
        world_in_vise, base = invert(vise.fixture_in_world), scene.parts[part]
        centers = [transform_points(each.part_in_world, solid_of(each.part.mesh).center_of_mass) for each in members]
        center = transform_points(world_in_vise, np.average(centers, 0, [mass_of(each.part) for each in members]))
        edges = transform_points(world_in_vise @ base.part_in_world, bed.edges_of(base.part.mesh))
        edges[..., 2] -= edges[..., 2].min()
        return bed.stability(bed.footprint(vise, edges), center) > _TIPS
