"""Telling a condition that came out false from a step that went wrong. A tree treats both as failures."""

from typing import Any, Protocol

from cell.errors import ServiceFailure, TaskFailure
from cell.tree.definition import NodeDef

_EXPECTING = ("invert", "force-success")
_CHOOSING = ("fallback", "reactive-fallback")


class _Played(Protocol):
    """A node that has run."""

    name: str
    definition: NodeDef
    acted: bool
    mock: bool | None
    parent: Any
    children: list[Any]


def is_false_condition(node: _Played, failure: TaskFailure) -> bool:
    """Of the node where a failure began.

    An action that is not declared a condition counts as one where the tree uses it as one.
    """
    spec = node.definition.spec
    if isinstance(failure, ServiceFailure):
        return False
    if spec.condition:
        return True
    if node.name == "invert":
        return _only_tests(node)
    if not spec.is_action or node.acted or node.mock is not None:
        return False
    above = node.parent
    while above and above.name not in (*_EXPECTING, *_CHOOSING, "retry"):
        above = above.parent
    return above is not None and (above.name in _EXPECTING or (above.name in _CHOOSING and not spec.uses))


def _only_tests(node: _Played) -> bool:
    return all(map(_only_tests, node.children)) if node.children else not (node.acted or node.name == "wait")
