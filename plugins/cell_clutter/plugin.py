"""The hooks of `cell_clutter`."""

from cell.interfaces import ServiceSpec, Settings, hookimpl
from cell.interfaces.nodes import NodeSpec
from cell_clutter import nodes
from cell_clutter.interface import ClutterPlanner
from cell_clutter.settings import ClutterSettings


@hookimpl
def register_nodes() -> list[NodeSpec]:
    return [nodes.pick_any, nodes.lay_down, nodes.clear, nodes.unstack, nodes.singulate]


@hookimpl
def register_services() -> list[ServiceSpec]:
    return [ServiceSpec("height-map", ClutterPlanner, "cell_clutter.service:Planner")]


@hookimpl
def register_settings() -> list[type[Settings]]:
    return [ClutterSettings]
