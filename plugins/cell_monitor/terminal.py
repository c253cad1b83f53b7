"""`cell watch`: a live picture on a terminal, and a line for each change elsewhere."""

import math
import time
from collections.abc import Iterator

from rich.console import Console
from rich.live import Live
from rich.text import Text

from cell.files import printable
from cell.monitoring import Message, State
from cell_monitor.remote import Mirror
from cell_monitor.summary import clock, headline, newest_first, summarize

_MARKS = {"running": (">", "bold cyan"), "success": ("+", "green"), "failure": ("x", "red"), "halted": ("-", "yellow")}
_MARKS |= {"false": ("o", "dim"), "recovered": ("~", "cyan")}
_BANNERS = {
    "working": "blue",
    "done": "green",
    "paused": "yellow",
    "waiting": "yellow",
    "stopped": "red",
    "down": "red",
}
_REDRAW_SECONDS = 0.1


def show(messages: Iterator[Message], mirror: Mirror, address: str) -> None:
    if not (console := Console(highlight=False)).is_terminal:
        shown = None
        for _ in messages:
            if (now := headline(mirror.state, mirror.linked)) != shown:
                shown = now
                print(printable(f"{time.strftime('%H:%M:%S')}  {': '.join(filter(None, now[1:]))}"), flush=True)
        return
    with Live(console=console, auto_refresh=False, screen=True) as live:
        drawn = 0.0
        for _ in messages:
            if time.monotonic() - drawn > _REDRAW_SECONDS or not mirror.linked:
                drawn = time.monotonic()
                live.update(picture(mirror, address, console.height), refresh=True)


def picture(mirror: Mirror, address: str, height: int) -> Text:
    state, summary = mirror.state, summarize(mirror.state, mirror.linked)
    top = [(" {title} {detail} ".format(**summary), f"bold reverse {_BANNERS.get(summary['tone'], 'white')}")]
    if alarm := summary["alarm"]:
        top.append(("Alarm {code}: {title}. {remedy}".format(**alarm), "bold"))
    top.append((f"{state.one('cell').get('name', '')} at {address}", "dim"))
    if summary["counts"]:
        top.append((summary["counts"], ""))
    bottom = [("", "")]
    for arm, each in state["arm"].items():
        place = "({:.0f}, {:.0f}, {:.0f}) mm".format(*(1000 * value for value in each["tcp"]))
        held = "".join(f", holds {part}" for part, belief in state["part"].items() if belief["holder"] == arm)
        force = f", {math.hypot(*each['wrench'][:3]):.0f} N" * bool(each["wrench"])
        bottom.append((f"{arm}: {'moving' if each['moving'] else 'still'} at {place}{force}{held}", ""))
    for each in newest_first(state["fault"].values())[:3]:
        bottom.append((f"{clock(each)} {each['status']} in {each['node'] or 'the cell'}: {each['cause']}", "red"))
    lines = [*top, ("", ""), *_tree(state, summary["outcomes"], max(height - len(top) - len(bottom) - 2, 3)), *bottom]
    text = Text("\n", no_wrap=True, overflow="ellipsis")
    return text.join(
        Text(printable(line), style if mirror.linked or not n else "dim") for n, (line, style) in enumerate(lines)
    )


def _tree(state: State, outcomes: dict[str, str], room: int) -> list[tuple[str, str]]:
    """Only the branches that run or have failed are opened, and the last of those stays in view."""
    lines, depths, focus = list[tuple[str, str]](), {-1: 0}, 0
    for index, node in enumerate(state.one("tree").get("nodes", [])):
        if node["parent"] in depths:
            status = outcomes.get(node["path"], "")
            mark, style = _MARKS.get(status, (" ", "dim"))
            lines.append((f"{'  ' * depths[node['parent']]}{mark} {node['label']}", style))
            if status not in ("", "success", "false") or not index:
                depths[index], focus = depths[node["parent"]] + 1, len(lines)
    return lines[max(min(focus + 2, len(lines)) - room, 0) :][:room]
