"""A suction cup as a tool. Every command loads this, so its geometry is imported when it is first needed."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from cell.interfaces import Tool
from cell.model import Array, Cup, Grasps, Mechanism, Part, Shape, make_pose


def suction_cup(
    name: str,
    *,
    diameter: float,
    vacuum: float,
    effective_area: float,
    friction: float,
    lip_gap: float,
    cup_height: float,
    length: float,
    body_diameter: float,
    mass: float,
) -> "SuctionCup":
    if length <= cup_height:
        raise ValueError(f"`length` must be more than `cup_height`, found {length:g} m and {cup_height:g} m")
    stem = np.array([body_diameter, body_diameter, length - cup_height])
    body = Shape("cylinder", stem, make_pose((0, 0, -(length + cup_height) / 2)))
    cup = Cup(np.eye(4), diameter, cup_height, lip_gap, vacuum * effective_area * np.pi * diameter**2 / 4, friction)
    return SuctionCup(name, Mechanism([body], cups=[cup]), length, mass)


@dataclass(frozen=True, eq=False)
class SuctionCup(Tool):
    symmetry: ClassVar[int] = 4  # any rotation would do; the planners try these
    contact_force: ClassVar[float] = 6.0

    @property
    def cup(self) -> Cup:
        return self.mechanism.cups[0]

    def find_grasps(self, part: Part) -> Grasps:
        from cell_suction.seal import candidate_poses, spread_out

        found = self.rate(part, candidate_poses(part, self.cup))
        return spread_out(found[found.qualities > 0], self.cup)

    def rate(self, part: Part, poses: Array) -> Grasps:
        from cell_suction.seal import seal_margins
        from cell_suction.wrench import load_margins

        seal, load = seal_margins(part, self.cup, poses), load_margins(part, self.cup, poses)
        zeros = np.zeros(len(poses))
        grasps = Grasps(poses, zeros, zeros, np.where((seal > 0) & (load > 0), 0.4 * seal + 0.6 * load, 0.0))
        held = np.flatnonzero(grasps.qualities)
        grasps.qualities[held[self.meets(part.mesh, grasps[held], 1.5e-3)]] = 0
        return grasps

    def why_no_grasp(self, part: Part) -> str:
        cup = f"{self.cup.diameter * 1000:.0f} mm wide and pulls with {self.cup.force:.1f} N"
        return f"it has no face on which a cup would seal and bear it, and the {self.name} is {cup}"

    def greatest_push(self, part: Part, poses: Array) -> Array:
        from cell_suction.wrench import prising_forces

        return prising_forces(part, self.cup, poses)
