"""Live progress on stderr: the log of a run's steps and, on a terminal, the branches now running."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial

from rich.console import Console
from rich.live import Live
from rich.text import Text

from cell.cli.status_line import long_work, muted
from cell.cli.step_log import StepLog
from cell.files.text import printable
from cell.progress import Work
from cell.runtime.controller import Controller
from cell.runtime.events import Event
from cell.runtime.operator import Operator
from cell.tree.behaviour import Node
from cell.tree.drawing import doing

_STYLES = {"ok": "green", "FAILED": "red", "halted": "yellow", "setback": "yellow", "recovered": "cyan"}
_MOST_LIVE_LINES = 20


class Progress:
    def __init__(self, controller: Controller, quiet: bool, verbose: bool = False) -> None:
        self._controller, self._quiet = controller, quiet
        self.console = Console(stderr=True, highlight=False, soft_wrap=True)
        self._steps = StepLog(self._print_step, verbose)
        self._actions: dict[Node, Work] = {}
        self._names_actions = not (quiet or self.console.is_terminal)  # a terminal has the running branches

    def __call__(self, event: Event) -> None:
        if not self._quiet:
            self._steps(event)
        if event.kind == "ask":
            self._print(("? ", "bold"), (printable(event.text), "bold"), " Type yes or no, and Enter.")
        elif event.kind == "prompt":
            self._print(("? ", "bold"), (printable(event.text), "bold"))
        elif event.kind == "say" and not self._quiet:
            self._print((f"{event.time:7.2f} s  ", "dim"), printable(event.text))
        elif event.kind == "node" and self._names_actions and (node := event.node) and node.takes_time:
            if node.active:
                self._actions[node] = Work(partial(doing, node)).__enter__()
            elif work := self._actions.pop(node, None):
                work.__exit__()

    def _print_step(self, seconds: float, mark: str, words: str) -> None:
        self._print((f"{seconds:7.2f} s  ", "dim"), (f"{mark:<10}", _STYLES.get(mark, "dim")), printable(words))

    def _print(self, *pieces: str | tuple[str, str]) -> None:
        with suppress(OSError):
            if self.console.is_terminal:
                self.console.print(Text.assemble(*pieces))
            else:
                print("".join(each if isinstance(each, str) else each[0] for each in pieces), file=sys.stderr)

    def running(self) -> Text:
        run, operator = self._controller.run, self._controller.operator
        lines: list[Text] = []
        pending = [(run.root, 0)] if run.root.active and not self._quiet else []
        while pending and len(lines) < _MOST_LIVE_LINES:
            node, depth = pending.pop()
            lines.append(Text(" " * (11 + 2 * depth) + doing(node), "dim" if node.children else "bold cyan"))
            pending += [(child, depth + 1) for child in reversed(node.children) if child.active]
        state = "paused" if operator.paused else f"speed {operator.speed * 100:g}%" if run.root.active else ""
        if work := long_work(time.monotonic()):
            state = "; ".join(filter(None, (state, "{} ({:.0f} s)".format(*work))))
        return Text("\n").join([*lines, Text(f"{run.now():7.2f} s  {state or 'starting'}", "dim")])


@contextmanager
def showing(controller: Controller, quiet: bool = False, verbose: bool = False) -> Iterator[None]:
    progress, operator = Progress(controller, quiet, verbose), controller.operator
    controller.listeners.append(progress)
    with Work(controller.services.work_elsewhere):
        if progress.console.is_terminal and not progress.console.is_dumb_terminal:
            with muted(), _redrawing(progress, operator):
                yield
        else:
            with muted(lambda: bool(operator.question or operator.paused)):
                yield


@contextmanager
def _redrawing(progress: Progress, operator: Operator) -> Iterator[None]:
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
            if not operator.question and (now := progress.running()) != shown:
                shown = now
                live.refresh()

    with live:
        threading.Thread(target=refresh, daemon=True).start()
        try:
            yield
        finally:
            done.set()
