"""Standing a fixed result in for chosen nodes, to try a tree's recovery branches.

A key is a node's name, or a pattern for its path as `cell show --paths` prints it.
"""

from collections.abc import Mapping
from fnmatch import fnmatchcase

from cell.errors import InputError, unknown
from cell.tree.behaviour import Node
from cell.tree.definition import TreeDef
from cell.tree.drawing import rows


def check_mocks(tree: TreeDef, mocks: Mapping[str, bool]) -> None:
    for pattern in mocks:
        nodes = rows(tree)[1:]
        if not any(_matches(pattern, node.name, node.path) for node in nodes):
            raise InputError(f"--mock: {unknown('node', pattern, {node.name for node in nodes})}")


def apply_mocks(root: Node, mocks: Mapping[str, bool]) -> None:
    pending = [root] if mocks else []
    while pending:
        pending += (node := pending.pop()).children
        for pattern, succeeds in mocks.items():
            if _matches(pattern, node.name, node.path):
                node.mock = succeeds


def _matches(pattern: str, name: str, path: str) -> bool:
    return pattern == name or fnmatchcase(path, pattern)
