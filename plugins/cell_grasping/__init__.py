"""Grasps, and picking and placing with them."""

from cell.interfaces import CommandSpec, ServiceSpec, hookimpl
from cell.interfaces.nodes import NodeSpec
from cell_grasping import nodes
from cell_grasping.interface import GraspPlanner


@hookimpl
def register_nodes() -> list[NodeSpec]:
    return [nodes.pick, nodes.place]


@hookimpl
def register_services() -> list[ServiceSpec]:
    return [ServiceSpec("antipodal", GraspPlanner, "cell_grasping.service:Planner")]


@hookimpl
def register_commands() -> list[CommandSpec]:
    return [CommandSpec(name, f"cell_grasping.commands:{name}") for name in ("grasps", "placements")]
