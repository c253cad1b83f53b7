"""A tree as text, Mermaid or SVG."""

import html
from collections.abc import Iterator
from dataclasses import dataclass

from cell.errors import shorten
from cell.files.text import printable
from cell.tree.behaviour import Node
from cell.tree.definition import NodeDef, TreeDef
from cell.tree.types import to_text

_ROW, _INDENT, _LETTER = 34, 28, 7.9
_FILLS = {"action": "#dbeafe", "control": "#f1f5f9", "call": "#fef3c7"}


@dataclass(frozen=True)
class Row:
    """One node. `rails` is the text that joins it to its parent, which is row number `parent`."""

    path: str
    label: str
    kind: str
    parent: int
    depth: int
    rails: str
    name: str = ""
    ports: tuple[tuple[str, str], ...] = ()


def rows(tree: TreeDef) -> list[Row]:
    found = [Row(tree.name, tree.name, "call", -1, 0, "")]

    def add(node: NodeDef, role: str, path: str, parent: int, rails: str, last: bool) -> None:
        given = tuple((each.port.name, shorten(printable(each.source.written()), 48)) for each in node.bindings)
        ports = ", ".join(f"{name}: {value}" for name, value in given)
        label = printable(f"{role}{node.spec.name}" + (f" ({ports})" if ports else ""))
        kind = "call" if node.callee else "action" if node.spec.is_action else "control"
        joined = rails + ("└─ " if last else "├─ ")
        found.append(Row(path, label, kind, parent, found[parent].depth + 1, joined, node.spec.name, given))
        number, roles, below = len(found) - 1, dict(_roles(node)), node.below()
        for index, (name, child) in enumerate(below, 1):
            add(
                child,
                roles.get(child, ""),
                f"{path}/{name}",
                number,
                rails + ("   " if last else "│  "),
                index == len(below),
            )

    add(tree.root, "", tree.name, 0, "", True)
    return found


def doing(node: Node) -> str:
    """Its name, and the values that it was given."""
    ports = [each.port.name for each in node.definition.bindings if each.port.type != "condition"]
    given = {port: value for port in ports if (value := node.inputs.get(port)) is not None}
    settings = {port: value for port, value in given.items() if isinstance(value, int | float)}
    words = [shorten(to_text(value), 40) for port, value in given.items() if port not in settings]
    named = ", ".join(f"{port} {to_text(value)}" for port, value in settings.items())
    return printable(" ".join([node.name, *words, *[f"({named})"] * bool(named)]))


def as_text(tree: TreeDef) -> str:
    return "\n".join(row.rails + row.label for row in rows(tree))


def as_paths(tree: TreeDef) -> str:
    return "\n".join(printable(row.path) for row in rows(tree)[1:])


def as_mermaid(tree: TreeDef) -> str:
    lines = ["flowchart LR"]
    for number, row in enumerate(rows(tree)):
        label = "".join(f"#{ord(each)};" if each in '"#<>&`$' else each for each in row.label)
        opening, closing = {"action": "()", "control": "[]", "call": ("[[", "]]")}[row.kind]
        lines.append(f'  n{number}{opening}"{label}"{closing}')
        if number:
            lines.append(f"  n{row.parent} --> n{number}")
    return "\n".join(lines)


def as_svg(tree: TreeDef) -> str:
    found, shapes = rows(tree), []
    widths = [len(row.label) * _LETTER + 16 for row in found]
    for number, (row, width) in enumerate(zip(found, widths, strict=True)):
        x, y = 10 + row.depth * _INDENT, 10 + number * _ROW
        if number:
            shapes.append(
                f'<path d="M{x - _INDENT / 2} {row.parent * _ROW + 36}V{y + 13}H{x}" fill="none" stroke="#64748b"/>'
            )
        shapes.append(
            f'<rect x="{x}" y="{y}" width="{width:.0f}" height="26" rx="5" fill="{_FILLS[row.kind]}" stroke="#64748b"/>'
        )
        shapes.append(f'<text x="{x + 8}" y="{y + 17}">{html.escape(row.label)}</text>')
    right = max(row.depth * _INDENT + width for row, width in zip(found, widths, strict=True))
    size = f'width="{right + 20:.0f}" height="{len(found) * _ROW + 12}"'
    head = f'<svg xmlns="http://www.w3.org/2000/svg" {size} font-family="monospace" font-size="13">'
    return "\n".join([head, '<rect width="100%" height="100%" fill="white"/>', *shapes, "</svg>"])


def _roles(node: NodeDef) -> Iterator[tuple[NodeDef, str]]:
    for name, branch in node.branches.items():
        if isinstance(branch, dict):
            yield from ((child, f"case {to_text(case)}: ") for case, child in branch.items())
        elif name != "do":
            yield branch, f"{name}: "
