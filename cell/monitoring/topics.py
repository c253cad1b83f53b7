"""The monitor's messages. Each says what one `key` of one `topic` is from now on, or that it is `gone`.

So a snapshot, the live stream and a recording are all just messages, and one `State` follows any of them.
"""

from collections.abc import Iterable, Iterator
from typing import Any

FORMAT = 1
DEFAULT_ADDRESS = "tcp://127.0.0.1:5570"
HEARTBEAT_SECONDS = 0.5
SAVED_STATE = "cellwright-state-1.jsonl.zst"  # the name of an attachment in a recording, with its format
QUERIES = ("snapshot", "jobs", "shift", "history", "alarm", "recording")  # requests that change nothing

Message = dict[str, Any]


def _object(**fields: Any) -> dict[str, Any]:
    return {"type": "object", "properties": fields}


def _list(items: Any) -> dict[str, Any]:
    return {"type": "array", "items": items}


_TEXT, _NUMBER, _WHOLE, _FLAG = ({"type": each} for each in ("string", "number", "integer", "boolean"))
_NUMBERS = _list(_NUMBER)  # poses too, as 16 numbers row by row: Foxglove takes no nested arrays
_BODY = _object(mesh=_TEXT, pose=_NUMBERS, link=_WHOLE, kind=_TEXT, side=_NUMBER)
_ARM = _object(name=_TEXT, pose=_NUMBERS, joints=_list(_object(pose=_NUMBERS, slides=_FLAG)), bodies=_list(_BODY))
_NODE = _object(
    path=_TEXT, name=_TEXT, label=_TEXT, kind=_TEXT, parent=_WHOLE, ports=_list(_object(name=_TEXT, value=_TEXT))
)
_ORDER = {"name": _TEXT, "set": {"type": "object"}, "by": _TEXT}
_TALLY = {
    "cycles": _WHOLE,
    "succeeded": _WHOLE,
    "cell_seconds": _NUMBER,
    "planning_seconds": _NUMBER,
    "recent": _list(_object(status=_TEXT, seconds=_NUMBER)),
    "failures": _list(_object(cause=_TEXT, count=_WHOLE)),
}
_FIELDS: dict[str, dict[str, Any]] = {
    "cell": {
        "name": _TEXT,
        "simulated": _FLAG,
        "arms": _list(_ARM),
        "fixed": _list(_BODY),
        "areas": _list(_object(name=_TEXT, lines=_NUMBERS)),
        "focus": _NUMBERS,
    },
    "mesh": {"vertices": _TEXT, "faces": _TEXT},
    "tree": {"name": _TEXT, "nodes": _list(_NODE)},
    "status": {
        "state": _TEXT,
        "speed": _NUMBER,
        "question": _TEXT,
        "question_id": _WHOLE,
        "closed": _FLAG,
        "run": _WHOLE,
        "paused": _FLAG,
    },
    "job": _ORDER | {"run": _WHOLE, "done": _WHOLE, "total": _WHOLE, "seconds_left": _NUMBER},
    "queue": {"held": _FLAG, "jobs": _list(_object(job=_WHOLE, **_ORDER))},
    "alarm": {
        **dict.fromkeys(("title", "cause", "remedy", "job", "node", "place", "camera", "image"), _TEXT),
        **dict.fromkeys(("acknowledged_by", "answer"), _TEXT),
        **dict.fromkeys(("raised", "seconds", "acknowledged"), _NUMBER),
        **{"code": _WHOLE, "held": _FLAG, "active": _FLAG, "point": _NUMBERS},
    },
    "reject": {"serial": _TEXT, "node": _TEXT, "cause": _TEXT},
    "node": {"status": _TEXT, "doing": _TEXT, "reason": _TEXT, "condition": _FLAG, "recovered": _list(_TEXT)},
    "variables": {"values": {"type": "object"}},
    "arm": {"joints": _NUMBERS, "wrench": _NUMBERS, "width": _NUMBER, "moving": _FLAG, "tcp": _NUMBERS},
    "part": {"mesh": _TEXT, "pose": _NUMBERS, "holder": _TEXT},
    "vise": {"part": _TEXT, "width": _NUMBER, "bodies": _list(_BODY)},
    "door": {"state": _TEXT, "bodies": _list(_BODY)},
    "path": {"points": _NUMBERS},
    "image": {
        "timestamp": _object(sec=_WHOLE, nsec=_WHOLE),
        "frame_id": _TEXT,
        "format": _TEXT,
        "data": {"type": "string", "contentEncoding": "base64"},
    },
    "detection": {"camera": _TEXT, "outline": _NUMBERS, "score": _NUMBER},
    "log": {"node": _TEXT, "text": _TEXT},
    "fault": {"status": _TEXT, "node": _TEXT, "cause": _TEXT},
    "cycles": _TALLY | {"job": _object(**_TALLY)},
    "line": {"state": _TEXT, "alarm": _WHOLE, "text": _TEXT, "job": _TEXT},
    "products": {"good": _WHOLE, "bad": _WHOLE, "target": _WHOLE, "lot": _TEXT, "serial": _TEXT},
    "command": {"command": _TEXT, "by": _TEXT, "error": _TEXT},
    "heartbeat": {},
}
_COMMON = {"protocol": _WHOLE, "session": _TEXT, "seq": _WHOLE, "time": _NUMBER, "wall": _NUMBER}
_COMMON |= {"topic": _TEXT, "key": _TEXT, "gone": _FLAG}
SCHEMAS = {topic: _object(**_COMMON, **fields) for topic, fields in _FIELDS.items()}


class State:
    """The last message of each key."""

    def __init__(self, messages: Iterable[Message] = ()) -> None:
        self._topics: dict[str, dict[str, Message]] = {}
        for message in messages:
            self.apply(message)

    def __getitem__(self, topic: str) -> dict[str, Message]:
        return self._topics.get(topic, {})

    def __iter__(self) -> Iterator[Message]:
        found = [message for keys in self._topics.values() for message in keys.values()]
        return iter(sorted(found, key=lambda message: message["seq"]))

    def one(self, topic: str) -> Message:
        """Of a topic whose only key is empty."""
        return self[topic].get("", {})

    def apply(self, message: Message) -> None:
        keys = self._topics.setdefault(message["topic"], {})
        if message.get("gone"):
            keys.pop(message["key"], None)
        else:
            keys[message["key"]] = message
