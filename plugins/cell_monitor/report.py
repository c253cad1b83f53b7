"""`cell report`: one HTML file about a recording, with no script in it."""

import base64
import math
from collections import Counter
from html import escape
from itertools import pairwise
from typing import NamedTuple

from cell.monitoring.topics import Message
from cell_monitor.recording import Recording
from cell_monitor.summary import clock, headline

_LEFT, _WIDTH, _ROW = 150, 850, 20
_COLORS = {"success": "#2f8f57", "failure": "#c93434", "halted": "#c88a00", "running": "#2068d0"}
_LINES = ("#2068d0", "#d06a10", "#2f8f57", "#8a44ad")
_FORCE_SECONDS, _MOST_STOPS = 10.0, 20
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { font: 15px system-ui, sans-serif; max-width: 1020px; margin: 24px auto; padding: 0 12px; color: #1b2430 }
svg { width: 100%; font-size: 12px } td, th { padding: 3px 18px 3px 0; text-align: left }
code { overflow-wrap: anywhere }
section { border-left: 5px solid #c93434; padding-left: 14px; margin: 16px 0 }
"""


class Span(NamedTuple):
    start: float
    end: float
    status: str
    text: str


def report_html(recording: Recording) -> str:
    state, total = recording.state(recording.end), max(recording.end - recording.start, 1e-3)
    cycles, status, (_, title, detail) = state.one("cycles"), state.one("status"), headline(state)
    nodes, stops = _node_spans(recording), recording.stops()
    arms = {f"arm {name}": _moving_spans(found) for name, found in recording.history("arm", recording.start).items()}
    name = f"{state.one('tree')['name']} on {state.one('cell')['name']}"
    facts = [f"{total:.1f} s of {'simulated ' * state.one('cell')['simulated']}cell time"]
    facts.append(f"until {clock(state.one('heartbeat') or status, '%Y-%m-%d %H:%M:%S %Z')}")
    if cycles:
        facts += ["{succeeded} of {cycles} cycles succeeded; {planning_seconds:.1f} s planning".format(**cycles)]
    if not status["closed"]:
        title = f"The recording ends while the cell was still up. {title}"
    seconds = Counter({lane: sum(each.end - each.start for each in spans) for lane, spans in (nodes | arms).items()})
    rows = [
        f"<tr><td>{escape(lane)}<td>{len((nodes | arms)[lane])}<td>{took:.1f} s<td>{took / total:.0%}"
        for lane, took in sorted(seconds.most_common(), key=lambda each: each[0] in arms)
    ]
    return "\n".join(
        [
            '<!doctype html><html lang="en"><meta charset="utf-8">',
            f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
            f"<title>{escape(name)}</title><style>{_STYLE}</style><h1>{escape(name)}</h1>",
            f"<p><b>{escape(': '.join(filter(None, (title, detail))))}</b><p>{escape(', '.join(facts))}",
            f"<p>The last {_MOST_STOPS} of {len(stops)} stops follow." * (len(stops) > _MOST_STOPS),
            *(_stop(recording, each) for each in stops[-_MOST_STOPS:]),
            "<h2>Timeline</h2><p>Green succeeded, red failed, amber was halted, and blue is an arm in motion.",
            _timeline(nodes | arms, recording.start, total),
            "<h2>Where the time went</h2><table><tr><th>Node, or arm in motion<th>Times<th>In all<th>Share",
            *rows,
            "</table></html>",
        ]
    )


def _node_spans(recording: Recording) -> dict[str, list[Span]]:
    """Of the leaves that took time, by the kind of node."""
    lanes: dict[str, list[Span]] = {}
    for messages in recording.history("node").values():
        for one, then in pairwise([*messages, {"time": recording.end, "status": "running"}]):
            if one.get("status") == "running" and one["doing"] and then["time"] > one["time"]:
                text = ": ".join(filter(None, (one["doing"], then.get("reason"))))
                span = Span(max(one["time"], recording.start), then["time"], then.get("status", "halted"), text)
                lanes.setdefault(one["doing"].split()[0], []).append(span)
    return dict(sorted(lanes.items(), key=lambda each: min(each[1])))


def _moving_spans(readings: list[Message]) -> list[Span]:
    spans: list[Span] = []
    for one, then in pairwise(readings):
        if one["moving"]:
            start = spans.pop().start if spans and spans[-1].end == one["time"] else one["time"]
            spans.append(Span(start, then["time"], "running", "moving"))
    return spans


def _axis(start: float, total: float, height: float) -> list[str]:
    ticks = [(_LEFT + _WIDTH * step / 5, start + total * step / 5) for step in range(6)]
    label = '<path d="M{0} 0V{1}" stroke="#dde2e8"/><text x="{0}" y="{2}" text-anchor="end">{3:.1f} s</text>'
    return [label.format(x, height, height + 14, time) for x, time in ticks]


def _timeline(lanes: dict[str, list[Span]], start: float, total: float) -> str:
    shapes = _axis(start, total, _ROW * len(lanes))
    for row, (lane, spans) in enumerate(lanes.items()):
        shapes.append(f'<text y="{row * _ROW + 14}">{escape(lane)}</text>')
        for each in spans:
            x, width = _LEFT + _WIDTH * (each.start - start) / total, _WIDTH * (each.end - each.start) / total
            place = f'x="{x:.1f}" y="{row * _ROW + 2}" width="{max(width, 1):.1f}" height="{_ROW - 4}"'
            hint = f"<title>{escape(each.text)}, {each.end - each.start:.2f} s</title>"
            shapes.append(f'<rect {place} fill="{_COLORS.get(each.status)}">{hint}</rect>')
    return f'<svg viewBox="0 0 {_LEFT + _WIDTH + 2} {_ROW * len(lanes) + 20}">{"".join(shapes)}</svg>'


def _stop(recording: Recording, stop: Message) -> str:
    images = sorted(recording.state(stop["time"])["image"].values(), key=lambda each: -each["seq"])
    parts = [
        f"<section><h2>{escape(stop['status'].title())} at {clock(stop)}: {escape(stop['cause'])}</h2>",
        f"<p>In <code>{escape(stop['node'] or 'no node')}</code>, {stop['time']:.1f} s into the run",
    ]
    for image in images[:1]:
        parts.append(
            f"<p>The last image, from '{escape(image['key'])}', {stop['time'] - image['time']:.1f} s before:<p>"
        )
        data = base64.b64encode(base64.b64decode(image["data"])).decode()
        parts.append(f'<img alt="The last image" src="data:image/jpeg;base64,{data}">')
    return "".join([*parts, _forces(recording, stop["time"]), "</section>"])


def _forces(recording: Recording, end: float) -> str:
    start = max(end - _FORCE_SECONDS, recording.start)
    total, found = max(end - start, 1e-3), recording.history("arm", start, end)
    curves = {
        arm: [(e["time"], math.hypot(*e["wrench"][:3])) for e in each if e["wrench"]] for arm, each in found.items()
    }
    if not (curves := {arm: points for arm, points in curves.items() if points}):
        return ""
    most, shapes = max(10.0, *(force for points in curves.values() for _, force in points)), _axis(start, total, 120)
    for index, (arm, points) in enumerate(curves.items()):
        line = " ".join(
            f"{_LEFT + _WIDTH * (t - start) / total:.1f},{120 - 115 * force / most:.1f}" for t, force in points
        )
        color, peak = _LINES[index % len(_LINES)], max(force for _, force in points)
        shapes.append(f'<polyline points="{line}" fill="none" stroke="{color}"/>')
        shapes.append(f'<text y="{16 * index + 14}" fill="{color}">{escape(arm)}: up to {peak:.0f} N</text>')
    return (
        f'<p>The force on each tool before it:</p><svg viewBox="0 0 {_LEFT + _WIDTH + 2} 140">{"".join(shapes)}</svg>'
    )
