"""The cell's one PackML state machine.

While a job runs, the state is read off the cell itself. So it is true whoever gave a command: a PLC, a monitor or
the terminal.
"""

import logging
import math
import queue
import threading
import time
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from dataclasses import dataclass, field
from pathlib import Path

from msgspec.structs import asdict

from cell.errors import CellError, InputError, shorten, unknown
from cell.interfaces.alarms import Alarm
from cell.interfaces.line import LineControl, LineStatus, LineUnit
from cell.interfaces.line import PackMlCommand as Command
from cell.interfaces.records import Counts
from cell.monitoring.alarms import Alarms, safe_text
from cell.monitoring.hub import Hub
from cell.production.jobs import settings_for, tree_files
from cell.production.packml import ALLOWED_IN, Refusal, State
from cell.runtime.controller import Controller
from cell.runtime.events import Event, Result
from cell.runtime.hosting import Catalogue
from cell.runtime.operator import Operator

_POLL_SECONDS = 0.05
_STILL_TICKS = 5
_MOVING_OFF = (Command.START, Command.UNHOLD, Command.UNSUSPEND)

log = logging.getLogger("cell")


@dataclass
class _Link:
    """What was last written through one server, and how its last command went."""

    written: LineControl = field(default_factory=LineControl)
    done: int = 0
    result: tuple[int, str] = 0, ""


class _Refused(Exception):
    def __init__(self, code: Refusal, text: str) -> None:
        super().__init__(text)
        self.code = code


def _no_standby(tree: str, settings: dict[str, str], by: str) -> None:
    raise InputError("this cell runs one tree and ends; start it with --standby")


class Unit(LineUnit):
    def __init__(self, catalogue: Catalogue, operator: Operator, alarms: Alarms | None = None) -> None:
        """`alarms` are those that monitors see, if there are any."""
        self._catalogue, self._line, self._operator = catalogue, catalogue.config.line, operator
        self._alarms = alarms or Alarms(Hub(), operator)
        self.start: Callable[[str, dict[str, str], str], None] = _no_standby
        self.trees: Callable[[], Mapping[str, Path]] = lambda: tree_files(catalogue.config)
        self.on_change: Callable[[LineStatus], None] = lambda status: None
        self.on_command: Callable[[str, str, str], None] = lambda command, by, refusal: None
        self._lock = threading.RLock()
        # Not Idle: a Start that a PLC has left standing must not set a restarted cell going.
        self._rest: State | None = State.STOPPED  # None while there is a job
        self._controller: Controller | None = None
        self._job, self._job_name, self._settings = 0, "", tuple[str, ...]()
        self._counts, self._serial = Counts(), ""
        self._executing = self._suspended = False
        self._still_ticks = _STILL_TICKS
        self._links: dict[str, _Link] = {}
        self._heard = -math.inf
        self._supervising = False  # from a heartbeat until its loss has been acted on
        self._requests: queue.SimpleQueue[tuple[LineControl, str, Future[tuple[int, str]] | None]] = queue.SimpleQueue()
        self._closing, self._thread = threading.Event(), threading.Thread(target=self._serve, name="line", daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._closing.set()
        self._thread.join(5.0)

    def begin(self, name: str, settings: Mapping[str, str]) -> None:
        """A job has been accepted."""
        with self._lock:
            self._rest, self._controller = None, None
            self._job, self._job_name = 0, name
            self._settings = tuple(safe_text(f"{key}={value}") for key, value in settings.items())
            self._counts, self._serial = Counts(), ""
            self._executing = self._suspended = False
            self._still_ticks = _STILL_TICKS

    def follow(self, controller: Controller) -> None:
        self._controller = self._alarms.controller = controller
        controller.listeners.append(self._hear)

    def end(self, result: Result | CellError) -> None:
        """The job is over, and its services are down."""
        status = (Result.of(result) if isinstance(result, CellError) else result).status
        stopped = status == "failure" or (status == "aborted" and self._operator.planned_stop)
        with self._lock:
            self._controller = None
            self._rest = State.COMPLETE if status == "success" else State.STOPPED if stopped else State.ABORTED

    def status(self, by: str = "") -> LineStatus:
        with self._lock:
            state, (alarm, text), link = self._state(), self._present_alarm(), self._links.get(by, _Link())
            return LineStatus(
                state=int(state),
                state_name=state.name.title(),
                alarm=int(alarm),
                alarm_text=text,
                job=self._job,
                job_name=self._job_name,
                settings=self._settings,
                serial=self._serial,
                simulated=self._catalogue.simulated,
                heartbeat=link.written.heartbeat,
                command_result=link.result[0],
                command_message=link.result[1],
                command_done=link.done,
                **asdict(self._counts),
            )

    def job_names(self) -> list[str]:
        return sorted(self.trees())

    def write(self, control: LineControl, by: str) -> None:
        with self._lock:
            link = self._links.setdefault(by, _Link())
            before, link.written = link.written, control
            if control.heartbeat != before.heartbeat:
                self._heard, self._supervising = time.monotonic(), True
            if control.command != before.command:
                self._requests.put((control, by, None))

    def request(self, control: LineControl, by: str) -> Future[tuple[int, str]]:
        self._requests.put((control, by, answer := Future[tuple[int, str]]()))
        return answer

    def _state(self) -> State:
        operator, run = self._operator, self._controller and self._controller.run
        if self._rest:
            return self._rest
        if operator.aborts:
            return State.STOPPING if operator.planned_stop else State.ABORTING
        if run and run.stopped and not run.safety_stop:
            return State.ABORTING
        still = self._still_ticks >= _STILL_TICKS
        if operator.question or (run and run.safety_stop) or (operator.paused and not self._suspended):
            return State.HELD if still else State.HOLDING
        if operator.paused:
            return State.SUSPENDED if still else State.SUSPENDING
        return State.EXECUTE if self._executing else State.STARTING

    def _present_alarm(self) -> tuple[Alarm, str]:
        return (alarm.code, alarm.cause) if (alarm := self._alarms.present()) else (Alarm.NONE, "")

    def _hear(self, event: Event) -> None:
        """On the runtime's thread."""
        if event.kind in ("tick", "rest") and (controller := self._controller):
            devices, operator = controller.devices, self._operator
            held = bool(operator.paused or operator.question or controller.run.safety_stop)
            # An arm that has just been sent off has no speed yet, so it must stay still for some ticks.
            still = not any(devices.is_moving(arm, held) for arm in devices.arms)
            self._still_ticks = self._still_ticks + 1 if still else 0
        elif event.kind == "begin":
            self._executing = True
        elif event.kind == "counts":
            with self._lock:
                self._counts, self._serial = event.value, event.text or self._serial

    def _serve(self) -> None:
        shown, closing = None, False
        while not closing:
            closing = self._closing.is_set()
            try:
                control, by, answer = self._requests.get(timeout=0 if closing else _POLL_SECONDS)
                result = self._answer(control, by) if control.command else (int(Refusal.NONE), "")
                if not answer:
                    with self._lock:
                        self._links[by].result, self._links[by].done = result, control.command
                elif answer.set_running_or_notify_cancel():
                    answer.set_result(result)
            except queue.Empty:
                pass
            self._supervise()
            if (status := self.status()) != shown:
                self.on_change(shown := status)

    @property
    def _link_is_up(self) -> bool:
        return not self._line.watchdog or time.monotonic() - self._heard < self._line.watchdog

    def _supervise(self) -> None:
        """A loss holds the cell once. A person who resumes it then has taken over."""
        with self._lock:
            if not self._operator.paused:
                self._suspended = False
            if self._supervising and not self._link_is_up:
                self._supervising = False
                if not self._rest:
                    text = f"the PLC's heartbeat has stood still for {self._line.watchdog:g} s, so the cell is held"
                    self._operator.pause((Alarm.LINK_LOST, text))
                    self._suspended = False
                    log.warning("%s", text)

    def _answer(self, control: LineControl, by: str) -> tuple[int, str]:
        code, refusal = Refusal.NONE, ""
        name = Command(control.command).name.title() if control.command in set(Command) else str(control.command)
        try:
            self._obey(control, by)
        except _Refused as error:
            code, refusal = error.code, safe_text(str(error))
        except Exception as error:  # the next command may be an abort, and the heartbeat must stay watched
            log.debug("a PLC's command raised", exc_info=True)
            code, refusal = Refusal.BAD_JOB, f"internal error, {type(error).__name__}"
        log.info("line: '%s' sent %s%s", by, name, f", refused: {refusal}" * bool(refusal))
        self.on_command(name, by, refusal)
        return int(code), refusal

    def _obey(self, control: LineControl, by: str) -> None:
        if control.command not in set(Command):
            known = ", ".join(f"{each.value} {each.name.title()}" for each in Command)
            raise _Refused(Refusal.UNKNOWN_COMMAND, f"unknown command {control.command}; choose from {known}")
        command = Command(control.command)
        with self._lock:
            if (state := self._state()) not in ALLOWED_IN[command]:
                allowed = ", ".join(each.name.title() for each in sorted(ALLOWED_IN[command]))
                raise _Refused(Refusal.WRONG_STATE, f"the cell is {state.name.title()}; that needs one of {allowed}")
            if command in _MOVING_OFF and not self._link_is_up:
                raise _Refused(Refusal.NO_HEARTBEAT, f"the heartbeat must change every {self._line.watchdog:g} s")
            if command is not Command.START:
                (self._change_rest if self._rest else self._steer)(command, by)
                return
        self._start_job(control, by)  # loading takes seconds, in which the status must be readable

    def _change_rest(self, command: Command, by: str) -> None:
        if command is Command.ABORT:
            if self._rest is not State.ABORTED:
                self._rest = State.ABORTED
                self._alarms.stop(Alarm.ABORTED, f"aborted by the PLC, through '{by}'")
        elif command is Command.STOP:
            self._rest = State.STOPPED
        else:
            self._rest = State.IDLE if command is Command.RESET else State.STOPPED
            self._alarms.clear(by)

    def _steer(self, command: Command, by: str) -> None:
        operator = self._operator
        if command in (Command.STOP, Command.ABORT):
            first = not operator.aborts  # a second would skip the cleanups
            operator.planned_stop = command is Command.STOP
            if first:
                operator.abort(f"{'stopped' if operator.planned_stop else 'aborted'} by the PLC, through '{by}'")
        elif command in (Command.HOLD, Command.SUSPEND):
            operator.pause()
            self._suspended = command is Command.SUSPEND
        elif operator.hindrance:
            raise _Refused(Refusal.NO_HEARTBEAT, operator.hindrance)
        elif not operator.paused:
            raise _Refused(Refusal.NEEDS_A_PERSON, f"the cell waits for a person: {self._present_alarm()[1]}")
        else:
            operator.resume()
            self._supervise()

    def _start_job(self, control: LineControl, by: str) -> None:
        try:
            tree, settings = control.job_name, dict[str, str]()
            if control.job:
                if not (job := self._line.jobs.get(control.job)):
                    known = ", ".join(map(str, sorted(self._line.jobs))) or "none"
                    raise InputError(f"unknown job {control.job}; under `line: jobs:` the cell file has {known}")
                if job.tree not in (trees := self.trees()):
                    raise InputError(unknown("tree", job.tree, trees))
                tree, settings = job.tree, settings_for(job, trees[job.tree], control.parameters)
            for entry in filter(None, control.settings):
                name, equals, value = entry.partition("=")
                if not (name and equals):
                    raise InputError(f"Settings: expected NAME=VALUE, found '{shorten(entry)}'")
                settings[name] = value
            self.start(tree, settings, by)
        except CellError as error:
            raise _Refused(Refusal.BAD_JOB, str(error)) from None
        self._job = control.job
