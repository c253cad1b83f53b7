"""The hooks. They are kept out of the package itself, so that its commands import nothing heavy."""

from cell.interfaces import ServiceSpec, hookimpl
from cell.interfaces.grasping import GraspPlanner
from cell.interfaces.nodes import NodeSpec
from cell_grasping import nodes


@hookimpl
def register_nodes() -> list[NodeSpec]:
    return [nodes.pick, nodes.place, nodes.knows_grasp]


@hookimpl
def register_services() -> list[ServiceSpec]:
    return [ServiceSpec("antipodal", GraspPlanner, "cell_grasping.service:Planner")]
