"""The moments of a recording that a person looks for: failed cycles, rejected products, and alarms that held a job."""

from collections import deque
from typing import Any

from cell.monitoring import Message

TOPICS = ("fault", "reject", "alarm", "status")
_MOST_STOPS = 1000
_TITLES = {"failure": "Failure", "fault": "Fault", "aborted": "Aborted"}


class StopList:
    """The next cycle can begin at the very `time` of a stop, so each also has the `seq` of its own last message."""

    def __init__(self) -> None:
        self.count, self.latest = 0, deque[dict[str, Any]](maxlen=_MOST_STOPS)
        self._unsettled: dict[str, Any] = {}  # a fault whose alarm and status are yet to come
        self._alarm = ""

    def take(self, message: Message) -> None:
        match message["topic"]:
            case "fault":
                title = _TITLES.get(message["status"], "Stop")
                self._unsettled = self._add(message, message["status"], title)
            case "reject":
                self._add(message, "reject", f"{message['serial']} rejected").update(serial=message["serial"])
            case "alarm" if message["active"] and message["key"] != self._alarm:
                self._alarm = message["key"]
                if stop := self._add(message, "held", message["title"]) if message["held"] else self._unsettled:
                    stop.update(alarm=message["key"], code=message["code"])
            case "status" if self._unsettled and message["state"] == self._unsettled["status"]:
                self._unsettled.update(seq=message["seq"], time=message["time"])
                self._unsettled = {}

    def _add(self, message: Message, status: str, title: str) -> dict[str, Any]:
        stop = {key: message[key] for key in ("time", "seq", "wall", "node", "cause")}
        self.latest.append(stop := stop | {"status": status, "title": title})
        self.count += 1
        return stop
