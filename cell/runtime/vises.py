"""Closing and opening a vise by its signals. The world model stays true if the node is halted on the way."""

from contextlib import suppress

from cell.errors import CellError, Fault, TaskFailure
from cell.interfaces.services import IoService
from cell.model import Clamping, Part, Vise
from cell.runtime.motion_context import MotionContext
from cell.tree.behaviour import NextTick

_SLOWEST = 1.5  # times the stated time for a stroke
_SWITCHING_SECONDS = 1.0  # for the valve, and for the pressure to build up


class ViseContext(MotionContext):
    async def close_vise(self, name: str, part: Part, width: float) -> None:
        """On a part that leaves the jaws `width` apart. Fails, with the vise open again, if they close on nothing."""
        vise = self._vise(name)
        self._note(name, Clamping(part.name, width, moving=True))
        clamped = None
        try:
            await self.set_signal(vise.close, True)
            clamped = await self._comes_on(vise.clamped, _SLOWEST * vise.stroke / vise.speed)
        finally:
            if clamped is None and (held := self.world.beliefs.get(part.name)) and held.holder:
                self._reverse(vise, width)
        if not clamped:
            await self.open_vise(name)
            raise TaskFailure(f"the vise '{name}' closed on nothing, where '{part.name}' should be")
        self._note(name, Clamping(part.name, width))

    async def open_vise(self, name: str) -> None:
        """Whatever it holds is let go."""
        vise, state = self._vise(name), self.world.fixtures.get(name) or Clamping()
        self._note(name, Clamping(state.part, state.width, moving=True))
        await self.set_signal(vise.close, False)
        seconds = _SLOWEST * vise.stroke / vise.speed
        if not vise.opened:
            await self.sleep(seconds + _SWITCHING_SECONDS)
        elif not await self._comes_on(vise.opened, seconds):
            raise Fault(f"the vise '{name}' does not open: '{vise.opened}' stays off; check its air and its jaws")
        if await self.signal(vise.clamped):
            raise Fault(f"the vise '{name}' does not open: '{vise.clamped}' stays on; check its valve and its switch")
        self._note(name, None)

    async def release_fixture(self, part: Part) -> None:
        """Open the vise that holds a part, if one does."""
        if (name := self.world.fixture_of(part.name)) and name in self.config.vises:
            await self.open_vise(name)

    def note_nested(self, name: str, part: Part) -> None:
        self._note(name, Clamping(part.name))

    def _reverse(self, vise: Vise, width: float) -> None:
        """A halted arm no longer complies, so the jaws must not go on against it."""
        line = self.config.signals[vise.close]
        with suppress(CellError):  # the run reports a device that is lost
            self._run.services.clients[line.device].call(IoService.write_signal, line.number, False)
            self._note(vise.name, Clamping("", width, moving=True))

    def _vise(self, name: str) -> Vise:
        self._require_running()
        if (vise := self.config.vises.get(name)) is None:
            raise TaskFailure(f"the cell file has no vise '{name}'")
        return vise

    def _note(self, name: str, state: Clamping | None) -> None:
        self.world.note_fixture(name, state)
        self._devices.on_grip_change()

    async def _comes_on(self, signal: str, seconds: float) -> bool:
        """On the cell's clock, for jaws go on through a pause."""
        end = self.seconds() + seconds + _SWITCHING_SECONDS
        while not await self.signal(signal):
            if self.seconds() > end:
                return await self.signal(signal)
            await NextTick()
        return True
