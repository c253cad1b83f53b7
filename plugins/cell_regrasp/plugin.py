"""The hooks. They are kept out of the package itself, so that its commands import nothing heavy."""

from cell.interfaces import ServiceSpec, hookimpl
from cell.interfaces.nodes import NodeSpec
from cell_regrasp import nodes
from cell_regrasp.interface import RegraspPlanner


@hookimpl
def register_nodes() -> list[NodeSpec]:
    return [nodes.reorient]


@hookimpl
def register_services() -> list[ServiceSpec]:
    return [ServiceSpec("roadmap", RegraspPlanner, "cell_regrasp.service:Planner")]
