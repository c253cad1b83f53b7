"""Standing a fixed result in for chosen nodes, to try a tree's recovery branches."""

from collections.abc import Iterator, Mapping
from fnmatch import fnmatchcase

from cell.errors import InputError, unknown
from cell.tree.behaviour import Node


def descendants(root: Node) -> Iterator[Node]:
    pending = [root]
    while pending:
        yield (node := pending.pop())
        pending += reversed(node.children)


def apply_mocks(root: Node, mocks: Mapping[str, bool]) -> None:
    """A key is a node's name, or a pattern for its path as `cell show --paths` prints it."""
    for pattern, succeeds in mocks.items():
        matched = [node for node in descendants(root) if pattern == node.name or fnmatchcase(node.path, pattern)]
        if not matched:
            raise InputError(f"--mock: {unknown('node', pattern, {node.name for node in descendants(root)})}")
        for node in matched:
            node.mock = succeeds
