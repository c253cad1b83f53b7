"""Live progress on stderr: a line for each action that ends and, on a terminal, the branches now running."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from rich.console import Console
from rich.live import Live
from rich.text import Text

from cell.runtime.controller import Controller
from cell.runtime.events import Event
from cell.tree.drawing import doing

_MARKS = {"success": ("ok", "green"), "failure": ("FAILED", "red"), "halted": ("halted", "yellow")}
_MOST_LIVE_LINES = 20


class Progress:
    def __init__(self, controller: Controller, quiet: bool) -> None:
        self._controller, self._quiet = controller, quiet
        self.console = Console(stderr=True, highlight=False, soft_wrap=True)

    def __call__(self, event: Event) -> None:
        node, stamp = event.node, (f"{event.time:7.2f} s  ", "dim")
        if event.kind == "ask":
            self._print(("? ", "bold"), (event.text, "bold"), " Type yes or no, and Enter.")
        elif event.kind == "prompt":
            self._print(("? ", "bold"), (event.text, "bold"))
        elif self._quiet or node is None:
            return
        elif event.kind == "say":
            self._print(stamp, event.text)
        elif event.kind == "node" and event.text in _MARKS and node.takes_time:
            mark, style = _MARKS[event.text]
            reason = f": {node.failure.reason}" if node.failure else ""
            self._print(stamp, (f"{mark:<7}", style), doing(node), reason)

    def _print(self, *pieces: str | tuple[str, str]) -> None:
        with suppress(OSError):
            if self.console.is_terminal:
                self.console.print(Text.assemble(*pieces))
            else:
                print("".join(each if isinstance(each, str) else each[0] for each in pieces), file=sys.stderr)

    def running(self) -> Text:
        run, operator = self._controller.run, self._controller.operator
        lines: list[Text] = []
        pending = [(run.root, 0)] if run.root.active else []
        while pending and len(lines) < _MOST_LIVE_LINES:
            node, depth = pending.pop()
            lines.append(Text(" " * (11 + 2 * depth) + doing(node), "dim" if node.children else "bold cyan"))
            pending += [(child, depth + 1) for child in reversed(node.children) if child.active]
        state = "paused" if operator.paused else f"speed {operator.speed:.0%}" if lines else "starting"
        return Text("\n").join([*lines, Text(f"{run.now():7.2f} s  {state}", "dim")])


@contextmanager
def showing(controller: Controller, quiet: bool = False) -> Iterator[None]:
    progress = Progress(controller, quiet)
    controller.listeners.append(progress)
    if quiet or not progress.console.is_terminal:
        yield
        return
    live = Live(
        console=progress.console,
        get_renderable=progress.running,
        transient=True,
        redirect_stdout=False,
        auto_refresh=False,
    )
    done = threading.Event()

    def refresh() -> None:
        shown = None
        while not done.wait(0.12):
            # A redraw wipes what the operator is typing, so there is none while the cell waits for them.
            if not controller.operator.question and (now := progress.running()) != shown:
                shown = now
                live.refresh()

    with live:
        threading.Thread(target=refresh, daemon=True).start()
        try:
            yield
        finally:
            done.set()
