"""The two ways to command a tool and read it: through its driver, or by digital signals."""

from collections.abc import Callable, Mapping
from typing import Any

from cell.bus.client import Client
from cell.bus.handle import Handle
from cell.errors import Fault
from cell.interfaces.services import GripperService, IoService
from cell.interfaces.settings import GripperSettings
from cell.model import GripperState
from cell.model.signal import Signal
from cell.model.tool import ToolSignals
from cell.runtime.arm_link import raise_errors


class DriverChannel:
    state: GripperState

    def __init__(self, client: Client) -> None:
        self._client, self._number, self._done, self._stamp = client, 0, 0, 0.0
        self._poll: Handle[tuple[int, float, GripperState]] | None = None
        self._commands: list[Handle[None]] = []

    @property
    def still(self) -> bool:
        return self._done >= self._number and not self.state.moving

    def activate(self) -> Handle[None]:
        return self._client.call(GripperService.activate)

    def move(self, width: float, gripping: bool, gentle: bool, settings: GripperSettings) -> None:
        self._number += 1
        command = self._number, self._stamp, width, gentle
        if gripping and settings.max_force:
            self._commands.append(self._client.call(GripperService.grip, *command, settings.max_force))
        else:
            self._commands.append(self._client.call(GripperService.move, *command))

    def rest(self) -> None:
        """Fingers may stay as they are."""

    def ask(self) -> None:
        self._poll = self._poll or self._client.call(GripperService.poll)

    def update(self) -> None:
        """Take in the replies. Raises CellError."""
        raise_errors(self._commands)
        if self._poll and self._poll.done:
            poll, self._poll = self._poll, None
            self._done, self._stamp, self.state = poll.result()
            self._number = max(self._number, self._done)


class SignalChannel:
    def __init__(
        self, names: ToolSignals, lines: Mapping[str, Signal], clients: Mapping[str, Client], now: Callable[[], float]
    ) -> None:
        self._names, self._lines, self._clients, self._now = names, lines, clients, now
        self.state = GripperState(0.0, False, False)
        self._polls: list[Handle[Any]] = []
        self._commands: list[Handle[None]] = []
        self._on, self._wanted = False, None  # type: bool, bool | None
        self._since = self._sealing = self._venting = 0.0

    @property
    def still(self) -> bool:
        return self._wanted is None

    def activate(self) -> Handle[None]:
        raise Fault("it is switched by signals, and has nothing to activate")

    def move(self, width: float, gripping: bool, gentle: bool, settings: GripperSettings) -> None:
        self._wanted, self._since, self._polls = gripping, self._now(), []
        self._sealing = settings.sealing_time
        self._venting = settings.blow_off_time if self._names.release else settings.venting_time
        self._write(self._names.release, not gripping)
        self._write(self._names.grip, gripping)

    def rest(self) -> None:
        """A cup that lost its part would go on sucking, and pick up whatever it meets."""
        if self._on or self._wanted is not None:
            self._on, self._wanted, self._polls = False, None, []
            self._write(self._names.grip, False)
            self._write(self._names.release, False)

    def ask(self) -> None:
        lines = (self._lines[name] for name in (self._names.grip, self._names.held))
        self._polls = self._polls or [
            self._clients[line.device].call(IoService.read_signal, line.number, line.output) for line in lines
        ]

    def update(self) -> None:
        raise_errors(self._commands)
        if not self._polls or not all(poll.done for poll in self._polls):
            return
        (self._on, held), self._polls = (poll.result() for poll in self._polls), []
        if self._wanted is False and (held or self._on):
            self._since = self._now()
        waited = self._now() - self._since
        if self._wanted and self._on and (held or waited > self._sealing):
            self._wanted = None
        elif self._wanted is False and waited > self._venting:
            self._wanted = None
            self._write(self._names.release, False)
        self.state = GripperState(0.0, not self.still, held)

    def _write(self, name: str, value: bool) -> None:
        if name:
            line = self._lines[name]
            self._commands.append(self._clients[line.device].call(IoService.write_signal, line.number, value))
