"""Moving the arms to collect views of the board."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from cell import TaskFailure
from cell.interfaces import MotionPlanner, NodeSpec, Port, action, hookimpl
from cell.model import HALF_TURN, Array, Frame, Part, Scene
from cell.skills import go_home, move_to_joints
from cell_calibration.interface import THICKNESS, Board, BoardService, Corners
from cell_calibration.layout import on_the_area
from cell_calibration.settings import CalibrationSettings
from cell_vision import MANY, Exposure

if TYPE_CHECKING:
    from cell import Cell

_BLIND_VIEWS = 3


@dataclass(frozen=True)
class Sample:
    """`holder` is the arm that has the board, or empty while it lies on the area."""

    camera: str
    holder: str
    joints: dict[str, Array]
    corners: Corners


@dataclass(eq=False)
class Collector:
    """A plugin for one run. In each round the arm `holder` shows the board, or with none it lies on the area."""

    board: Board
    plate: Part
    cameras: list[str]
    views: int
    holder: str = ""
    samples: list[Sample] = field(default_factory=list)
    table: dict[str, tuple[Frame, Scene]] = field(default_factory=dict)

    @hookimpl
    def register_nodes(self) -> list[NodeSpec]:
        @action(Port("arm", "arm", default=None), uses=[BoardService, MotionPlanner])
        async def collect_views(cell: Cell, arm: None) -> None:
            """Collect views of the board."""
            await (self._show(cell, self.holder) if self.holder else self._look_down(cell))

        return [collect_views]

    async def _show(self, cell: Cell, arm: str) -> None:
        cameras, gripper = (
            [name for name in self.cameras if not cell.config.cameras[name].arm],
            cell.config.arms[arm].gripper,
        )
        await cell.take(arm)
        for name in cameras:
            self.table[name] = await Exposure(cell, name).mean(cell, MANY), cell.scene()
        if not cell.is_gripping(arm):
            await cell.open_gripper(arm, min(3 * THICKNESS, gripper.stroke))
            await _agree(
                cell, f"Hold the board's tab between the fingers of arm '{arm}', as deep as the pads. Close them?"
            )
        in_hand = self.board.in_hand(gripper.pad_length)
        await cell.close_gripper(arm, self.plate, in_hand, None)
        if not await self._tour(cell, arm, cameras):
            cell.say("the board was not seen; trying its other side")
            cell.world.attach(self.plate, arm, HALF_TURN @ in_hand, cell.tcp_in_world(arm))
            await self._tour(cell, arm, cameras)
        await go_home(cell, arm)
        await _agree(cell, f"Take hold of the board. Open the fingers of arm '{arm}'?")
        await cell.open_gripper(arm, gripper.stroke)
        cell.world.forget(self.plate.name)

    async def _look_down(self, cell: Cell) -> None:
        await _agree(cell, "Lay the board face up in the middle of the area, and step back. Move?")
        cell.world.put(self.plate, on_the_area(cell.config, self.board))
        for name in self.cameras:
            if arm := cell.config.cameras[name].arm:
                await self._tour(cell, arm, [name])
                self.table.setdefault(name, (await Exposure(cell, name).mean(cell, MANY), cell.scene()))
                await go_home(cell, arm)

    async def _tour(self, cell: Cell, arm: str, cameras: list[str]) -> bool:
        """Says whether the board was seen at all."""
        before = len(self.samples)
        for camera in cameras:
            try:
                views = await cell.call(BoardService.plan_views, cell.scene(), arm, camera, self.board, self.views)
            except TaskFailure as failure:
                cell.say(str(failure))
                continue
            for number, joints in enumerate(views, 1):
                await move_to_joints(cell, arm, joints)
                await cell.sleep(cell.settings(CalibrationSettings).settling_time)
                corners = await cell.call(BoardService.find, await cell.capture(camera), self.board)
                seen = len(corners.points) if corners else "no"
                cell.say(f"arm '{arm}', camera '{camera}', view {number} of {len(views)}: {seen} corners")
                if corners:
                    postures = {name: each.joints for name, each in cell.scene().arms.items()}
                    self.samples.append(Sample(camera, self.holder, postures, corners))
                if number == _BLIND_VIEWS and len(self.samples) == before:
                    return False
        return len(self.samples) > before


async def _agree(cell: Cell, question: str) -> None:
    if not await cell.ask(question):
        raise TaskFailure("the operator said no")
