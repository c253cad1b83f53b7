"""What a monitor may ask of the cell. Each command is logged with its key's name, also when it is refused."""

import logging
from collections.abc import Callable
from typing import Any

import msgspec

from cell.errors import CellError, InputError, shorten, unknown
from cell.files.text import printable, without_secrets
from cell.monitoring.hub import Hub
from cell.monitoring.observer import Observer
from cell.monitoring.topics import FORMAT
from cell.runtime.operator import Operator

_ALWAYS_SAFE = ("pause", "abort")
_COMMANDS = (*_ALWAYS_SAFE, "resume", "speed", "confirm", "step", "start")

log = logging.getLogger("cell")


class Request(msgspec.Struct, forbid_unknown_fields=True):
    command: str
    protocol: int = FORMAT
    session: str = ""
    meshes: bool = False
    speed: float | None = None
    question_id: int | None = None
    answer: bool | None = None
    tree: str = ""
    set: dict[str, str] = {}


def _never(tree: str, settings: dict[str, str]) -> None:
    raise InputError("this cell runs one tree and ends; start it with --standby")


class Commands:
    def __init__(self, hub: Hub, observer: Observer, operator: Operator) -> None:
        self._hub, self._observer, self._operator = hub, observer, operator
        self.start: Callable[[str, dict[str, str]], None] = _never
        self.jobs: Callable[[], list[dict[str, Any]]] = list

    def answer(self, data: bytes, by: str, may_command: bool) -> dict[str, Any]:
        head = {"protocol": FORMAT, "session": self._hub.session}
        try:
            request = msgspec.json.decode(data, type=Request)
        except (msgspec.MsgspecError, ValueError, RecursionError) as error:
            return head | {"error": f'expected JSON such as {{"command": "snapshot"}}: {shorten(str(error), 200)}'}
        if request.command == "snapshot" and request.protocol == FORMAT:
            seq, messages = self._hub.snapshot()
            messages = [each for each in messages if request.meshes or each["topic"] != "mesh"]
            return head | {"error": "", "seq": seq, "may_command": may_command, "messages": messages}
        if request.command == "jobs" and request.protocol == FORMAT:
            return head | {"error": "", "jobs": self.jobs()}
        refusal = ""
        try:
            if not may_command:
                raise InputError(f"the key '{by}' may only watch")
            self._obey(request, by)
        except (CellError, ValueError) as error:
            refusal = without_secrets(str(error))
        said = _worded(request)
        log.info("monitor: '%s' sent %s%s", by, said, f", refused: {refusal!r}" * bool(refusal))
        self._observer.note("command", {"command": said, "by": by, "error": refusal})
        return head | {"error": refusal}

    def _obey(self, request: Request, by: str) -> None:
        operator, command = self._operator, request.command
        if request.protocol != FORMAT:
            raise InputError(f"this cell speaks protocol {FORMAT}, not {request.protocol}")
        if command not in _COMMANDS:
            raise InputError(unknown("command", command, ("snapshot", "jobs", *_COMMANDS)))
        # ZeroMQ holds a message until its peer is back, and by then it may be meant for a run that is over.
        if request.session != self._hub.session and (request.session or command not in _ALWAYS_SAFE):
            raise InputError("it must name this cell's `session`, from a snapshot; the cell may have restarted")
        if command == "speed":
            operator.set_speed(request.speed or 0.0)
        elif command == "confirm":
            if not (question := operator.question) or question.number != request.question_id:
                raise InputError("that question is not open; `question_id` is in the status")
            if request.answer is None:
                raise InputError("`answer` must be true or false")
            question.handle.finish(request.answer)
        elif command == "start":
            self.start(request.tree, request.set)
        elif command == "abort":
            operator.abort(f"aborted from a monitor, by '{by}'")
        else:
            getattr(operator, command)()


def _worded(request: Request) -> str:
    details = [f"{request.speed * 100:g}%"] if request.speed is not None else []
    details += [("no", "yes")[request.answer]] if request.answer is not None else []
    details += [request.tree, *(f"{name}={value}" for name, value in request.set.items())]
    text = " ".join(filter(None, [request.command, *details]))
    return shorten(printable(without_secrets(text)), 200)
