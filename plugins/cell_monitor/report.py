"""`cell report`: one HTML file about a recording, with no script in it."""

import base64
import math
from html import escape
from typing import Any

from cell.files import printable
from cell_monitor.recording import Recording
from cell_monitor.summary import clock, newest_first, summarize
from cell_monitor.timeline import Timeline

_LEFT, _WIDTH, _ROW = 150, 850, 20
_COLORS = {"success": "#2f8f57", "failure": "#c93434", "halted": "#c88a00", "running": "#2068d0"}
_COLORS |= {"false": "#9aa4b0", "recovered": "#8a44ad"}
_LINES = ("#2068d0", "#d06a10", "#2f8f57", "#8a44ad")
_FORCE_SECONDS, _MOST_STOPS = 10.0, 20
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { font: 15px system-ui, sans-serif; max-width: 1020px; margin: 24px auto; padding: 0 12px; color: #1b2430 }
svg { width: 100%; font-size: 12px } td, th { padding: 3px 18px 3px 0; text-align: left }
code { overflow-wrap: anywhere }
section { border-left: 5px solid #c93434; padding-left: 14px; margin: 16px 0 }
"""


def report_html(recording: Recording) -> str:
    state, timeline = recording.state(recording.end), Timeline(recording, _WIDTH)
    summary, status = summarize(state), state.one("status")
    title, detail = summary["title"], summary["detail"]
    total, stops = timeline.total, recording.stop_count
    name = f"{state.one('tree')['name']} on {state.one('cell')['name']}"
    facts = [f"{total:.1f} s of {'simulated ' * state.one('cell')['simulated']}cell time"]
    facts.append(f"until {clock(state.one('heartbeat') or status, '%Y-%m-%d %H:%M:%S %Z')}")
    if summary["counts"]:
        facts.append(f"{summary['counts']}; {summary['cycles'].get('planning_seconds', 0):.1f} s planning")
    if not status["closed"]:
        title = f"The recording ends while the cell was still up. {title}"
    rows = [
        f"<tr><td>{_shown(title)}<td>{lane.count}<td>{lane.seconds:.1f} s<td>{lane.seconds / total:.0%}"
        for lanes in (timeline.nodes, timeline.arms)
        for title, lane in sorted(lanes.items(), key=lambda each: -each[1].seconds)
    ]
    return "\n".join(
        [
            '<!doctype html><html lang="en"><meta charset="utf-8">',
            f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
            f"<title>{_shown(name)}</title><style>{_STYLE}</style><h1>{_shown(name)}</h1>",
            f"<p><b>{_shown(': '.join(filter(None, (title, detail))))}</b><p>{_shown(', '.join(facts))}",
            f"<p>The last {_MOST_STOPS} of {stops} stops follow." * (stops > _MOST_STOPS),
            *(_stop(recording, each) for each in recording.stops()[-_MOST_STOPS:]),
            "<h2>Timeline</h2><p>Green succeeded, red failed, purple failed and was recovered from, amber was halted,",
            "grey is a condition that was false, and blue is an arm in motion.",
            _timeline(timeline),
            "<h2>Where the time went</h2><table><tr><th>Node, or arm in motion<th>Times<th>In all<th>Share",
            *rows,
            "</table></html>",
        ]
    )


def _shown(text: str) -> str:
    return escape(printable(text))


def _axis(start: float, total: float, height: float) -> list[str]:
    ticks = [(_LEFT + _WIDTH * step / 5, start + total * step / 5) for step in range(6)]
    label = '<path d="M{0} 0V{1}" stroke="#dde2e8"/><text x="{0}" y="{2}" text-anchor="end">{3:.1f} s</text>'
    return [label.format(x, height, height + 14, time) for x, time in ticks]


def _timeline(timeline: Timeline) -> str:
    lanes, start, total = timeline.nodes | timeline.arms, timeline.start, timeline.total
    shapes = _axis(start, total, _ROW * len(lanes))
    for row, (title, lane) in enumerate(lanes.items()):
        shapes.append(f'<text y="{row * _ROW + 14}">{_shown(title)}</text>')
        # Failures are drawn last, or the successes in the same column would hide them.
        for each in sorted(lane.bars.values(), key=lambda bar: (bar.status == "failure", bar.status != "success")):
            x, width = _LEFT + _WIDTH * (each.start - start) / total, _WIDTH * (each.end - each.start) / total
            place = f'x="{x:.1f}" y="{row * _ROW + 2}" width="{max(width, 1):.1f}" height="{_ROW - 4}"'
            more = f" and {each.count - 1} more" * (each.count > 1)
            hint = f"<title>{_shown(each.text)}{more}, {each.seconds:.2f} s</title>"
            shapes.append(f'<rect {place} fill="{_COLORS.get(each.status)}">{hint}</rect>')
    return f'<svg viewBox="0 0 {_LEFT + _WIDTH + 2} {_ROW * len(lanes) + 20}">{"".join(shapes)}</svg>'


def _stop(recording: Recording, stop: dict[str, Any]) -> str:
    state = recording.state(stop["time"], stop["seq"])
    images, alarm = newest_first(state["image"].values()), state["alarm"].get(stop.get("alarm", ""))
    parts = [
        f"<section><h2>{_shown(stop['title'])} at {clock(stop)}: {_shown(stop['cause'])}</h2>",
        f"<p>In <code>{_shown(stop['node'] or state.one('tree').get('name', ''))}</code>, ",
        f"{stop['time']:.1f} s into the run",
        "<p>" + _shown("Alarm {code}: {title}".format(**alarm)) if alarm else "",
    ]
    for image in images[:1]:
        parts.append(
            f"<p>The last image, from '{_shown(image['key'])}', {stop['time'] - image['time']:.1f} s before:<p>"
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
        shapes.append(f'<text y="{16 * index + 14}" fill="{color}">{_shown(arm)}: up to {peak:.0f} N</text>')
    return (
        f'<p>The force on each tool before it:</p><svg viewBox="0 0 {_LEFT + _WIDTH + 2} 140">{"".join(shapes)}</svg>'
    )
