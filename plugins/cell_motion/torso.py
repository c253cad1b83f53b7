"""Moving a torso, with the arms that it carries held still on it."""

from __future__ import annotations

from abc import abstractmethod
from typing import TYPE_CHECKING

from cell import TaskFailure
from cell.interfaces import Port, Service, action
from cell.model import Array, Scene, Trajectory

if TYPE_CHECKING:
    from cell import Cell


class TorsoPlanner(Service):
    role = "torso"

    @abstractmethod
    def carry_arms(self, scene: Scene, arm: str, torso: Array) -> dict[str, Trajectory]:
        """For this arm and each of its mates, the same straight move of the torso's joints."""


@action(
    Port("arm", "arm", "Any arm on that torso; by default the cell's first.", default=None),
    Port("to", "place", "`home`, or a place with joints for that arm. Only the torso's count."),
    uses=[TorsoPlanner],
    short="to",
)
async def move_torso(cell: Cell, arm: str | None, to: str) -> None:
    """Move the joints that several arms share. It takes all those arms."""
    config = cell.config.arms[arm or next(iter(cell.config.arms))]
    if not config.torso:
        raise TaskFailure(f"arm '{config.name}' shares no joint with another arm")
    if (goal := config.home if to == "home" else cell.config.places[to].joints.get(config.name)) is None:
        raise TaskFailure(f"the place '{to}' has no joints for arm '{config.name}'")
    for name in (config.name, *config.mates):
        await cell.take(name)
    torso = goal[: config.torso]
    await cell.move_together(lambda: cell.call(TorsoPlanner.carry_arms, cell.scene(), config.name, torso))
