"""The hooks of `cell_clutter`."""

from cell.interfaces import NodeSpec, ServiceSpec, Settings, hookimpl
from cell_clutter import nodes
from cell_clutter.interface import ClutterPlanner
from cell_clutter.settings import ClutterSettings


@hookimpl
def register_nodes() -> list[NodeSpec]:
    return [nodes.pick_any, nodes.lay_down, nodes.clear, nodes.unstack, nodes.singulate]


@hookimpl
def register_services() -> list[ServiceSpec]:
    return [ServiceSpec("height-map", ClutterPlanner, "cell_clutter.service:HeightMapPlanner")]


@hookimpl
def register_settings() -> list[type[Settings]]:
    return [ClutterSettings]
