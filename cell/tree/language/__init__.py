"""The nodes of the tree language, registered like any plugin's."""

from cell.interfaces import hookimpl
from cell.interfaces.nodes import NodeSpec
from cell.tree.language import composites, decorators, instances, leaves, signals
from cell.tree.language.leaves import broken as BROKEN
from cell.tree.language.leaves import call_tree
from cell.tree.language.leaves import set_ as ASSIGN

__all__ = ["ASSIGN", "BROKEN", "call_tree"]


@hookimpl
def register_nodes() -> list[NodeSpec]:
    modules = composites, decorators, leaves, signals, instances
    declared = [each for module in modules for each in vars(module).values()]
    return [each for each in declared if isinstance(each, NodeSpec) and each is not BROKEN]
