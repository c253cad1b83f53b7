"""Picking from clutter, with no model of what is picked."""

from cell.interfaces import ServiceSpec, hookimpl
from cell.interfaces.nodes import NodeSpec
from cell_clutter import nodes
from cell_clutter.interface import ClutterPlanner


@hookimpl
def register_nodes() -> list[NodeSpec]:
    return [nodes.pick_any, nodes.lay_down, nodes.clear, nodes.unstack, nodes.singulate]


@hookimpl
def register_services() -> list[ServiceSpec]:
    return [ServiceSpec("height-map", ClutterPlanner, "cell_clutter.service:Planner")]
