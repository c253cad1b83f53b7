"""Counting what a small file would unfold into, before anything unfolds it. Errors are ValueError."""

import re
from collections import defaultdict
from collections.abc import Iterable
from graphlib import CycleError, TopologicalSorter

from cell.files import limits
from cell.files.stl import check_triangle_count

_DAE = rb"<(/?)(geometry|node|visual_scene|instance_node|instance_geometry|triangles|polylist)\b([^>]*)>"
_3MF = rb"<(/?)(object|build|component|item)\b([^>]*)>"
_ROOTS = (b"visual_scene", b"build")


def check_dae(text: bytes) -> None:
    _check(re.finditer(_DAE, text), rb'\s(?:url|count)\s*=\s*["\']#?([^"\']*)')


def check_3mf(text: bytes) -> None:
    _check(re.finditer(_3MF, text), rb'\sobjectid\s*=\s*["\']([^"\']*)')


def _check(tags: Iterable[re.Match[bytes]], reference: bytes) -> None:
    uses: dict[object, list[object]] = defaultdict(list)
    own: dict[object, int] = defaultdict(int)
    inside: list[tuple[object, int]] = [(None, 0)]
    for count, tag in enumerate(tags):
        closes, name, attributes = tag.groups()
        check_body_count(count // 4)
        if name in (b"geometry", b"node", b"object", *_ROOTS):
            if closes and len(inside) > 1:
                key, start = inside.pop()
                own[key] += tag.string.count(b"<triangle ", start, tag.start()) if name == b"object" else 0
            elif not closes and not attributes.endswith(b"/"):
                named = re.search(rb'\sid\s*=\s*["\']([^"\']*)', attributes)
                key = named[1] if named and name not in _ROOTS else count
                uses["file" if name in _ROOTS else inside[-1][0]].append(key)
                inside.append((key, tag.end()))
        elif not closes and (found := re.search(reference, attributes)):
            if name in (b"triangles", b"polylist"):
                own[inside[-1][0]] += int(found[1])
            else:
                uses[inside[-1][0]].append(found[1])
    bodies: dict[object, int] = defaultdict(int)
    try:
        for key in TopologicalSorter(uses).static_order():
            bodies[key] = min(1 + sum(bodies[each] for each in uses.get(key, ())), 10**9)
            own[key] = min(own[key] + sum(own[each] for each in uses.get(key, ())), 10**12)
    except CycleError:
        raise ValueError("the file is damaged: a body in it contains itself") from None
    check_body_count(bodies["file"])
    check_triangle_count(own["file"])


def check_body_count(count: int) -> None:
    if count > limits.BODIES:
        raise ValueError(f"too many bodies once their copies are placed; the limit is {limits.BODIES:,}")
