"""The hooks. They are kept out of the package itself, so that its commands import nothing heavy."""

from cell.interfaces import NodeSpec, ServiceSpec, Settings, hookimpl
from cell_regrasp import nodes, nudge_node
from cell_regrasp.interface import RegraspPlanner
from cell_regrasp.settings import RegraspSettings


@hookimpl
def register_nodes() -> list[NodeSpec]:
    return [nodes.reorient, nudge_node.nudge]


@hookimpl
def register_services() -> list[ServiceSpec]:
    return [ServiceSpec("roadmap", RegraspPlanner, "cell_regrasp.service:GraphRegraspPlanner")]


@hookimpl
def register_settings() -> list[type[Settings]]:
    return [RegraspSettings]
