"""Which steps of a run get a line, and with what mark. A failure is not called one until nothing can recover it."""

from collections.abc import Callable

from cell.runtime.events import Event
from cell.tree.behaviour import Node
from cell.tree.drawing import doing


class StepLog:
    def __init__(self, write: Callable[[float, str, str], None], verbose: bool) -> None:
        """`write` takes the time, the mark and the words."""
        self._write, self._verbose = write, verbose
        self._open: dict[Node, str] = {}  # failures that the tree has not yet recovered from
        self._unsaid: dict[Node, float] = {}  # those of this tick, whose fate the same tick may settle
        self._last_detail: dict[Node, str] = {}

    def __call__(self, event: Event) -> None:
        if event.kind != "node" or event.node is None:
            self._say_setbacks()
            if event.kind == "end":
                self._open.clear()
                self._last_detail.clear()
            return
        node, time = event.node, event.time
        if event.text == "failure":
            self._failed(node, time)
        elif event.text == "success":
            if node.definition.spec.condition:
                self._detail(time, "true", node)
            elif node.takes_time:
                self._line(time, "ok", doing(node))
            for each in node.recovered:
                self._unsaid.pop(each, None)
            for each in node.recovered:
                self._line(time, "recovered", self._open.pop(each, each.name))
        elif event.text == "halted" and node.takes_time and not node.definition.spec.condition:
            self._line(time, "halted", doing(node))
        elif node.takes_time and not node.definition.spec.condition:
            self._detail(time, "start", node)

    def _failed(self, node: Node, time: float) -> None:
        assert node.failure
        origin = node.failure.node
        if node.parent is None:
            self._unsaid.pop(origin, None)
            self._line(time, "FAILED", _with_reason(origin, node.failure.reason))
        elif origin is node and node.is_false:
            self._detail(time, "false", node)
        elif origin is node:
            words = _with_reason(node, node.failure.reason)
            if not (_is_polled(node) and self._open.get(node) == words):
                self._open[node], self._unsaid[node] = words, time

    def _detail(self, time: float, mark: str, node: Node) -> None:
        if self._verbose and not (_is_polled(node) and self._last_detail.get(node) == mark):
            self._last_detail[node] = mark
            reason = f": {node.failure.reason}" if node.failure else ""
            self._line(time, mark, f"{doing(node)}{reason}  [{node.where}]")

    def _line(self, time: float, mark: str, words: str) -> None:
        self._say_setbacks()
        self._write(time, mark, words)

    def _say_setbacks(self) -> None:
        unsaid, self._unsaid = self._unsaid, {}
        for node, time in unsaid.items():
            self._write(time, "setback", self._open[node])


def _with_reason(node: Node, reason: str) -> str:
    return f"{node.name if node.name == 'fail' else doing(node)}: {reason}"  # the input of `fail` is its reason


def _is_polled(node: Node) -> bool:
    """Whether it may run on every tick, so that only a change is worth a line."""
    above = node.parent
    while above and not above.name.startswith("reactive-"):
        above = above.parent
    return above is not None and not node.takes_time
