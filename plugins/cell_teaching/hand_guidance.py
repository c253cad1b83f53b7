"""Putting an arm somewhere by typed steps or by hand, to store a grasp or a place."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from msgspec.structs import replace

from cell import TaskFailure, skills
from cell.files import parse_quantity
from cell.interfaces import MotionPlanner, NodeSpec, Port, action, hookimpl
from cell.model import Array, Grasp, Part, Pose, Sweep, invert, make_pose, rotation_about, shifted, transform_points
from cell.skills import admittance_law, go_home, plan_line
from cell_teaching.interface import TakePlanner
from cell_teaching.settings import TeachingSettings
from cell_vision import area_named, look_for
from cell_vision.interface import DETECTORS

if TYPE_CHECKING:
    from cell import Cell

HELP = "x, y, z or in with mm (`z -10`); rx, ry or rz with degrees; above; free; save"
_LONGEST, _WIDEST = 0.3, np.radians(90)
_ABOVE = 0.05
_BY_HAND = replace(admittance_law([120, 120, 120, 3, 3, 3]), turn_speed=0.5, travel=0.5, turn=1.6, seconds=120.0)
_TORQUE_DEADBAND = 0.25


@dataclass(eq=False)
class Guide:
    """A plugin for one run. With a `part`, it is detected first, and `save` closes the fingers on it."""

    arm: str
    part: Part | None
    jogging: bool
    joints: Array | None = None
    grasp: Grasp | None = None

    @hookimpl
    def register_nodes(self) -> list[NodeSpec]:
        @action(Port("arm", "arm", default=None), uses=(MotionPlanner, TakePlanner, *DETECTORS) if self.jogging else ())
        async def guide_arm(cell: Cell, arm: None) -> None:
            """Let the operator move the arm."""
            await cell.take(self.arm)
            if self.part:
                await self._look(cell, self.part)
            while self.jogging:
                line = await cell.prompt(f"arm '{self.arm}' at {_where(cell.tcp_in_world(self.arm))}. Type {HELP}")
                try:
                    if await self._obey(cell, line):
                        break
                except TaskFailure as failure:
                    cell.say(str(failure))
            self.joints = cell.scene().arms[self.arm].joints

        return [guide_arm]

    async def _look(self, cell: Cell, part: Part) -> None:
        for arm in cell.config.arms:
            await go_home(cell, arm)
        await cell.open_gripper(self.arm, cell.config.arms[self.arm].gripper.stroke)
        pose = await look_for(cell, part, None, area_named(cell, None))
        cell.say(f"the middle of '{part.name}' is at {_where(shifted(pose, pose[:3, :3] @ part.mesh.centroid))}")

    async def _obey(self, cell: Cell, line: str) -> bool:
        """Says whether the teaching is done."""
        word, _, rest = line.partition(" ")
        if word == "save":
            await self._close(cell)
            return True
        if word == "free":
            await self._comply(cell)
        elif word == "above":
            goal = self._above(cell)
            await cell.follow(
                self.arm,
                await cell.plan_path(self.arm, lambda: cell.call(MotionPlanner.to_pose, cell.scene(), self.arm, goal)),
            )
        else:
            goal = _stepped(cell.tcp_in_world(self.arm), word, rest)
            settings = cell.settings(TeachingSettings)
            await cell.follow(self.arm, await plan_line(cell, self.arm, goal, settings.jog_speed), settings.jog_force)
        return False

    def _above(self, cell: Cell) -> Pose:
        """Pointing down over the part or the area, and closing across the part's length."""
        if not self.part:
            return cell.config.places[area_named(cell, None)].place_in_world @ make_pose(
                (0, 0, 3 * _ABOVE), np.diag([1.0, -1, -1])
            )
        points = transform_points(skills.located(cell, self.part).part_in_world, self.part.mesh.vertices)
        turns = np.array([rotation_about((0, 0, 1), angle) for angle in np.radians(np.arange(180))])
        turn = turns[np.ptp(points @ turns[:, :, 0].T, axis=0).argmin()] @ np.diag([1.0, -1, -1])
        local = points @ turn
        middle = turn @ (local.min(axis=0) + local.max(axis=0)) / 2
        return make_pose((*middle[:2], points[:, 2].max() + _ABOVE), turn)

    async def _comply(self, cell: Cell) -> None:
        native = cell.config.arms[self.arm].freedrive
        if not (native or cell.feels(self.arm)):
            raise TaskFailure(f"arm '{self.arm}' has no freedrive and no wrench sensor, so it cannot be guided by hand")

        async def standing() -> Sweep:
            return Sweep(cell.scene().arms[self.arm].joints[None])

        async def guided() -> None:
            await cell.prompt("Now guide the gripper; nothing keeps it off obstacles. Type done when it is there")

        settings = cell.settings(TeachingSettings)
        law = replace(_BY_HAND, speed=settings.guiding_speed, torque=settings.guiding_torque)
        law = replace(law, deadband=(settings.guiding_deadband, _TORQUE_DEADBAND))
        await cell.plan(standing, lambda sweep: (self.arm, sweep))
        await (
            cell.freedrive(self.arm, guided) if native else cell.comply(self.arm, law, settings.guiding_force, guided)
        )

    async def _close(self, cell: Cell) -> None:
        if not (part := self.part):
            return
        grasp, opening = (
            await cell.call(TakePlanner.present_grasp, cell.scene(), part.name, self.arm),
            cell.scene().arms[self.arm].width,
        )
        rough = part.marks or part.photo  # its shape is only a stand-in, so the fingers know better
        try:
            await cell.close_gripper(
                self.arm, part, invert(grasp.tcp_in_part), None if rough else grasp.width, gentle=True
            )
            self.grasp = replace(grasp, width=cell.scene().arms[self.arm].width) if rough else grasp
        finally:
            with suppress(TaskFailure):
                await cell.open_gripper(self.arm, opening)


def _stepped(tcp: Pose, word: str, amount: str) -> Pose:
    if word not in ("x", "y", "z", "in", "rx", "ry", "rz"):
        raise TaskFailure(f"unknown command '{word}'")
    kind, plain, most, limit = (
        ("angle", np.pi / 180, _WIDEST, "90 deg") if word[0] == "r" else ("length", 1e-3, _LONGEST, "300 mm")
    )
    try:
        number, dimension = parse_quantity(amount)
    except ValueError as error:
        raise TaskFailure(f"{word}: {error}") from None
    if dimension not in (None, kind) or abs(size := number if dimension else number * plain) > most:
        raise TaskFailure(f"{word}: expected at most {limit} either way, found '{amount}'")
    axis = tcp[:3, 2] if word == "in" else np.eye(3)["xyz".index(word[-1])]
    return (
        make_pose(tcp[:3, 3], rotation_about(axis, size) @ tcp[:3, :3])
        if kind == "angle"
        else shifted(tcp, size * axis)
    )


def _where(pose: Pose) -> str:
    return "({:.0f}, {:.0f}, {:.0f}) mm".format(*pose[:3, 3] * 1000)
