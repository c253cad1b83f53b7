"""Pushing a held part along its insertion axis, under force control, until something stops it."""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from msgspec.structs import replace

from cell import Blocked, TaskFailure
from cell.interfaces import Line, MotionSettings
from cell.model import HELD, Array, Compliance, Pose, invert, make_pose, shifted, transform_points, turn_about_z, unit
from cell.skills import admittance_law, bearable, compliant_move, plan_line, straight_move, travel
from cell_assembly.interface import InsertionAxis, Touch
from cell_assembly.settings import InsertionSettings

if TYPE_CHECKING:
    from cell import Cell

_GLANCE, _GLANCES = 0.04, 5  # seconds between readings, and how many must agree
_STANDING = 1e-3  # over all of those, for each second between two
_SLOWEST = 0.15  # of the speed; a part that creeps in more slowly is jammed
_SLOWEST_SHARE = 0.4
_SHORTEST_SLIDE, _LEAST_OVERSHOOT = 2e-3, 0.5e-3
_SLANTED, _SAG_SHARE = 0.25, 0.25  # a sine; and of the push, the most that leads a part aside


@dataclass
class CompliantPress:
    """`seat` is the pose of the tip at full depth, where the cell believes that to be."""

    cell: Cell
    arm: str
    way: InsertionAxis
    part_in_tcp: Pose
    seat: Pose
    touching: list[str]
    settings: InsertionSettings
    sag: float = 0.0  # in a slanted hole it is led this far to the lower wall, for else it would roll there when let go
    drag: float = 0.0  # the share of the push that opposed the last slide, at the median of its way
    deepest: float = 0.0  # that the part has gone past the rim
    _zeroed: bool = False

    @property
    def tip_in_seat(self) -> Pose:
        return invert(self.seat) @ self.cell.tcp_in_world(self.arm) @ self.part_in_tcp @ self.way.tip_in_part

    @property
    def short(self) -> float:
        return -float(self.tip_in_seat[2, 3])

    def shift_in_tool(self, distance: float) -> None:
        """The part proves to reach that much further along the axis than was believed."""
        cell, tip = self.cell, self.way.tip_in_part
        self.part_in_tcp = self.part_in_tcp @ tip @ make_pose((0, 0, distance)) @ invert(tip)
        if held := cell.holding(self.arm):
            name = held.part.name
            cell.world.correct(name, cell.tcp_in_world(self.arm) @ self.part_in_tcp, cell.world.spreads.get(name))

    async def go(self, tip_in_seat: Pose, compliant: bool = False) -> None:
        """A short move. A `compliant` one is for a part that is in a hole."""
        speed, limit = self.settings.hover_speed, self.settings.force_limit
        goal, law = self._tcp_at(tip_in_seat), self._law(0.0, speed, sliding=True)
        if not compliant:
            await straight_move(self.cell, self.arm, goal, speed, self.touching)
        elif await compliant_move(self.cell, self.arm, goal, speed, law, limit, self.touching):
            raise TaskFailure(f"the part held by arm '{self.arm}' is stuck, and does not come out")

    async def hop(self, tip_in_seat: Pose) -> None:
        """Off the rim, and across to above the next probe, as one move."""
        speed, raised = self.settings.hover_speed, shifted(self.tip_in_seat, (0, 0, tip_in_seat[2, 3] + self.short))
        force = self.cell.settings(MotionSettings).collision_force
        up, across = (Line(self._tcp_at(each), speed, force, self.touching) for each in (raised, tip_in_seat))
        await travel(self.cell, self.arm, out=up, into=across)

    async def press(self, until: float, sliding: bool) -> Touch | None:
        """None if nothing stops the part before it is `until` short of the seat. `sliding` lets it tilt."""
        cell, settings = self.cell, self.settings
        force = settings.push_force if sliding else settings.probe_force
        speed = settings.push_speed if sliding else settings.probe_speed
        share = bearable(cell, self.arm, force) / force
        force, speed = share * force, max(share, _SLOWEST_SHARE) * speed
        until = await self._reserve_way(until, speed)
        distance = self.short - until
        seconds, touch = distance / (_SLOWEST * speed) + 1, None
        way_in: list[tuple[float, float]] = [(self.short, 0.0)]

        async def watch() -> None:
            nonlocal touch
            shorts: deque[float] = deque(maxlen=_GLANCES)
            glance = _GLANCE if sliding else _GLANCE / 2  # nothing hangs on a touch of the rim but the next probe
            for _ in range(round(seconds / glance)):
                await cell.sleep(glance)
                shorts.append(self.short)
                way_in.append((shorts[-1], -cell.load(self.arm)[2] / force))
                if shorts[-1] <= until:
                    return
                stands = len(shorts) == _GLANCES and np.ptp(shorts) < _STANDING * glance
                if stands and -cell.load(self.arm)[2] > 0.8 * force:
                    break
            tip = self.tip_in_seat
            touch = Touch(np.r_[tip[:2, 3], turn_about_z(tip[:3, :3])], shorts[-1], _pressure(cell.load(self.arm)))

        law = replace(self._law(force, speed, sliding), travel=distance + 2e-3 + self.sag, seconds=seconds + 1)
        if sliding and np.linalg.norm(downhill := -self.seat[2, :2]) > _SLANTED:
            law.target[:2] = min(settings.lateral_stiffness * self.sag, _SAG_SHARE * force) * unit(downhill)
        await cell.comply(self.arm, law, settings.force_limit, watch)
        self._zeroed, self.drag = True, _median_drag(np.array(way_in))
        self.deepest = max(self.deepest, self.way.catch - min(short for short, _ in way_in))
        return touch

    async def _reserve_way(self, until: float, speed: float) -> float:
        """Aside of where it was planned, the tool may have no room for all of the way past the seat."""
        while True:
            end = self._tcp_at(shifted(self.tip_in_seat, (0, 0, self.short - until)))
            try:
                await plan_line(self.cell, self.arm, end, speed, self.touching)
                return until
            except TaskFailure as failure:
                if isinstance(failure, Blocked) or (until := until / 2) > -_LEAST_OVERSHOOT:
                    raise

    def _tcp_at(self, tip_in_seat: Pose) -> Pose:
        return self.seat @ tip_in_seat @ invert(self.part_in_tcp @ self.way.tip_in_part)

    def _law(self, force: float, speed: float, sliding: bool) -> Compliance:
        """About the tip, so that a force from the side shifts the part and does not cock it."""
        turning, lateral = 6.0 if sliding else HELD, self.settings.lateral_stiffness
        law = admittance_law(
            [1000, 1000, force / speed or HELD, turning, turning, turning], [lateral, lateral, 0, 5, 5, 5]
        )
        return replace(
            law,
            target=np.array([0, 0, force, 0, 0, 0]),
            frame_in_tcp=self.part_in_tcp @ self.way.tip_in_part,
            speed=1.2 * speed,
            torque=self.settings.torque_limit,
            rezero=not self._zeroed,
            payload=self.way.mass,
            payload_in_tcp=transform_points(self.part_in_tcp, self.way.center_of_mass),
        )


def _median_drag(way_in: Array) -> float:
    """Weighted by distance, so that neither a brief snag nor the rest on the seat counts."""
    steps = np.maximum(-np.diff(way_in[:, 0]), 0)
    if steps.sum() < _SHORTEST_SLIDE:
        return 0.0
    return float(np.quantile(way_in[1:, 1], 0.5, weights=steps, method="inverted_cdf"))


def _pressure(load: Array) -> Array:
    return np.array([load[4], -load[3]]) / max(-load[2], 1.0)
