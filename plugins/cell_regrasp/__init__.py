"""The grasp library, and turning parts over with it."""

from cell.interfaces import CommandSpec, ServiceSpec, hookimpl
from cell.interfaces.nodes import NodeSpec
from cell_regrasp import nodes
from cell_regrasp.interface import RegraspPlanner


@hookimpl
def register_nodes() -> list[NodeSpec]:
    return [nodes.reorient]


@hookimpl
def register_services() -> list[ServiceSpec]:
    return [ServiceSpec("roadmap", RegraspPlanner, "cell_regrasp.service:Planner")]


@hookimpl
def register_commands() -> list[CommandSpec]:
    return [
        CommandSpec("library", "cell_regrasp.commands:library"),
        CommandSpec("regrasp", "cell_regrasp.commands:regrasp"),
    ]
