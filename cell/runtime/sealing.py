"""Keeping a simulator's truth from a running tree. The seal is in the simulator's own process."""

from typing import NoReturn

from cell.errors import TaskFailure
from cell.interfaces.services import Act, Layout, SealableSimulator, Simulator, Verdict
from cell.model import Array, Belief, Pose
from cell.model.scene import Postcondition


class Sealable(SealableSimulator):
    def __init__(self, simulator: Simulator) -> None:
        self.simulator = simulator
        self._key: str | None = None

    def seal(self, key: str) -> None:
        if self._key is not None:
            _refuse()
        self._key = key

    def unseal(self, key: str) -> None:
        if self._key not in (None, key):
            _refuse()
        self._key = None

    def abandon(self) -> None:
        """The runtime that held the key is gone, and its tree with it."""
        self._key = None

    def lay_out(self, layout: Layout) -> list[str]:
        return self._open().lay_out(layout)

    def judge(self, beliefs: dict[str, Belief], promises: dict[str, Postcondition]) -> Verdict:
        return self._open().judge(beliefs, promises)

    def true_mounts(self) -> dict[str, Pose]:
        return self._open().true_mounts()

    def export(self) -> dict[str, bytes]:
        return self._open().export()

    def picture(self) -> Array:
        return self._open().picture()

    def advance(self, seconds: float) -> None:
        self.simulator.advance(seconds)

    def attend(self, act: Act, place: str, beliefs: dict[str, Belief], promises: dict[str, Postcondition]) -> None:
        self.simulator.attend(act, place, beliefs, promises)

    def slip(self, arm: str) -> None:
        self.simulator.slip(arm)

    def _open(self) -> Simulator:
        if self._key is not None:
            _refuse()
        return self.simulator


def _refuse() -> NoReturn:
    raise TaskFailure("the simulator is sealed while a tree runs: a node gets only what real devices give")
