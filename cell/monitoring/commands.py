"""What a monitor may ask of the cell. Each command is logged with its sender's name, also when it is refused."""

import logging
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import msgspec

from cell.errors import CellError, InputError, shorten, unknown
from cell.files.text import printable, without_secrets
from cell.interfaces.records import ProductRecords
from cell.monitoring.history_writer import HistoryWriter
from cell.monitoring.hub import Hub
from cell.monitoring.jobs import Jobs, RefusedValues
from cell.monitoring.observer import Observer
from cell.monitoring.queries import Queries
from cell.monitoring.topics import FORMAT, QUERIES
from cell.runtime.operator import Operator

Reply = dict[str, Any]
LOCAL = "local"  # the sender, where there are no keys
_ALWAYS_SAFE = ("pause", "abort")
_STEERING = (*_ALWAYS_SAFE, "resume", "step")
_SLOW = ("start", "queue", "acknowledge")
_COMMANDS = (*_STEERING, "speed", "confirm", *_SLOW, "move", "cancel", "proceed")

log = logging.getLogger("cell")


class Request(msgspec.Struct, forbid_unknown_fields=True):
    command: str
    protocol: int = FORMAT
    session: str = ""
    user: str = ""
    run: int | None = None
    meshes: bool = False
    speed: float | None = None
    question_id: int | None = None
    answer: bool | None = None
    tree: str = ""
    set: dict[str, str] = {}
    job: int | None = None
    before: int | None = None
    alarm: str = ""
    serial: str = ""
    at: float | None = None
    offset: int = 0


class Later(NamedTuple):
    """Work that must not keep an abort waiting. That of one `lane` is done in order."""

    lane: str
    work: Callable[[], Reply]


class Commands:
    def __init__(
        self, hub: Hub, observer: Observer, operator: Operator, history_writer: HistoryWriter, queries: Queries
    ) -> None:
        self._hub, self._observer, self._operator = hub, observer, operator
        self._history_writer, self._queries = history_writer, queries
        self.jobs = Jobs()

    def reply(self, error: str = "", **fields: Any) -> Reply:
        return {"protocol": FORMAT, "session": self._hub.session, "error": error} | fields

    def answer(self, data: bytes, key: str, may_command: bool) -> Reply | Later:
        try:
            request = msgspec.json.decode(data, type=Request)
        except (msgspec.MsgspecError, ValueError, RecursionError) as error:
            return self.reply(f'expected JSON such as {{"command": "snapshot"}}: {shorten(str(error), 200)}')
        if request.command == "snapshot" and request.protocol == FORMAT:
            seq, messages = self._hub.snapshot()
            messages = [each for each in messages if request.meshes or each["topic"] != "mesh"]
            return self.reply(seq=seq, may_command=may_command, messages=messages)
        if request.command in QUERIES and request.protocol == FORMAT:
            return Later("offer" if request.command == "jobs" else "records", partial(self._look_up, request))
        obey = partial(self._logged, request, key, may_command, self._operator.abort_count)
        if request.command in _SLOW and may_command:
            return Later("records" if request.command == "acknowledge" else "orders", obey)
        return obey()

    def _look_up(self, request: Request) -> Reply:
        queries = self._queries
        look_ups: dict[str, Callable[[], Reply]] = {
            "jobs": self.jobs.offer,
            "shift": lambda: queries.shift(request.at),
            "history": lambda: queries.history(request.at),
            "alarm": lambda: queries.alarm(request.alarm),
            "recording": lambda: queries.recording(request.alarm, request.serial, request.offset),
        }
        try:
            return self.reply(**look_ups[request.command]())
        except CellError as error:
            return self.reply(without_secrets(str(error)))

    def _logged(self, request: Request, key: str, may_command: bool, aborts: int) -> Reply:
        reply, by = self.reply(), _sender(request, key)
        try:
            if not may_command:
                raise InputError(f"the key '{key}' may only watch")
            self._check(request)
            self._obey(request, by, aborts)
        except (CellError, ValueError) as error:
            reply["error"] = without_secrets(str(error))
            if isinstance(error, RefusedValues):
                reply["fields"] = {name: without_secrets(text) for name, text in error.fields.items()}
        said, refusal = _worded(request), reply["error"]
        log.info("monitor: '%s' sent %s%s", by, said, f", refused: {refusal!r}" * bool(refusal))
        self._observer.note("command", {"command": said, "by": by, "error": refusal})
        return reply

    def _check(self, request: Request) -> None:
        command = request.command
        if request.protocol != FORMAT:
            raise InputError(f"this cell speaks protocol {FORMAT}, not {request.protocol}")
        if command not in _COMMANDS:
            raise InputError(unknown("command", command, (*QUERIES, *_COMMANDS)))
        # ZeroMQ holds a message until its peer is back, and by then it may be meant for a run that is over.
        if request.session != self._hub.session and (request.session or command not in _ALWAYS_SAFE):
            raise InputError("it must name this cell's `session`, from a snapshot; the cell may have restarted")

    def _obey(self, request: Request, by: str, aborts: int) -> None:
        match request.command:
            case "speed":
                self._operator.set_speed(request.speed or 0.0)
            case "confirm":
                if not (question := self._operator.question) or question.number != request.question_id:
                    raise InputError("that question is not open; `question_id` is in the status")
                if request.answer is None:
                    raise InputError("`answer` must be true or false")
                question.answer(request.answer, by)
            case "acknowledge":
                self._acknowledge(request.alarm, by)
            case "start":
                self.jobs.start(request.tree, request.set, by, bool(request.user), aborts)
            case "queue":
                self.jobs.add(request.tree, request.set, by, aborts)
            case "move":
                self.jobs.move(_job(request), request.before)
            case "cancel" | "proceed":
                getattr(self.jobs, request.command)(_job(request))
            case _:
                self._steer(request, by)

    def _steer(self, request: Request, by: str) -> None:
        operator = self._operator
        with operator.between_runs:
            if request.run is not None and (request.run != operator.run or not operator.in_run):
                raise InputError("that run is over; look at what the cell does now")
            if operator.hindrance and request.command not in _ALWAYS_SAFE:
                raise InputError(operator.hindrance)
            if request.command != "abort":
                getattr(operator, request.command)()
            elif request.run is None or not operator.aborts:  # a run is aborted once, however many people ask
                operator.abort(f"aborted from a monitor, by '{by}'")

    def _acknowledge(self, alarm: str, by: str) -> None:
        recent = self._observer.alarms.acknowledge(alarm, by)
        if not (recent or self._history_writer.ask(ProductRecords.acknowledge, alarm, by)):
            raise InputError("the history has no such alarm")


def _job(request: Request) -> int:
    if request.job is None:
        raise InputError("`job` must be the number of a job in the queue")
    return request.job


def _sender(request: Request, key: str) -> str:
    """A viewer names the `user` whose token it has checked."""
    user = shorten(printable(request.user))
    return key if not user else user if key == LOCAL else f"{user} via {key}"


def _worded(request: Request) -> str:
    details = [f"{request.speed * 100:g}%"] if request.speed is not None else []
    details += [("no", "yes")[request.answer]] if request.answer is not None else []
    details += [f"job {request.job}"] if request.job is not None else []
    details += [request.alarm, request.tree, *(f"{name}={value}" for name, value in request.set.items())]
    text = " ".join(filter(None, [request.command, *details]))
    return shorten(printable(without_secrets(text)), 200)
