"""The cell as a unit of a line. Each protocol's server only carries these values to and from one state machine."""

from abc import ABC, abstractmethod
from concurrent.futures import Future
from enum import IntEnum

from msgspec import Struct

from cell.interfaces.devices import Device


class PackMlCommand(IntEnum):
    RESET = 1
    START = 2
    STOP = 3
    HOLD = 4
    UNHOLD = 5
    SUSPEND = 6
    UNSUSPEND = 7
    ABORT = 8
    CLEAR = 9


class LineControl(Struct, frozen=True):
    """All that a PLC has written. With `job` 0, the job is the tree `job_name`; `settings` are as for `--set`."""

    command: int = 0
    heartbeat: int = 0
    job: int = 0
    parameters: tuple[float, ...] = ()
    job_name: str = ""
    settings: tuple[str, ...] = ()


class LineStatus(Struct, frozen=True):
    """All that a PLC can read. `state` is PackML's number, and `heartbeat` the PLC's own last one."""

    state: int
    state_name: str
    alarm: int
    alarm_text: str
    job: int
    job_name: str
    settings: tuple[str, ...]
    good: int
    bad: int
    target: int
    lot: str
    serial: str
    simulated: bool
    heartbeat: int
    command_result: int
    command_message: str
    command_done: int


class LineUnit(ABC):
    """No method blocks, and any thread may call them. `by` names the server."""

    @abstractmethod
    def status(self, by: str) -> LineStatus:
        """The heartbeat and the command's fields are those of that server."""

    @abstractmethod
    def job_names(self) -> list[str]: ...

    @abstractmethod
    def write(self, control: LineControl, by: str) -> None:
        """After each write by a PLC. Only a change of `command` is obeyed, for PLCs write in every scan."""

    @abstractmethod
    def request(self, control: LineControl, by: str) -> Future[tuple[int, str]]:
        """Obey `command` once. The result is 0, or the code and the text of a refusal."""


class LineDriver(Device):
    """A server through which a PLC commands the cell. It runs in the runtime's process, on a thread of its own."""

    @abstractmethod
    def serve(self, unit: LineUnit) -> str:
        """Returns its address once it listens."""
