"""The hooks. They are kept out of the package itself, so that its commands import nothing heavy."""

from cell.interfaces import ServiceSpec, Settings, hookimpl
from cell.interfaces.grasping import GraspPlanner
from cell.interfaces.nodes import NodeSpec
from cell.interfaces.settings import GripperSettings
from cell_grasping import nodes
from cell_grasping.settings import PlacingSettings


@hookimpl
def register_nodes() -> list[NodeSpec]:
    return [nodes.pick, nodes.place, nodes.knows_grasp]


@hookimpl
def register_services() -> list[ServiceSpec]:
    return [ServiceSpec("antipodal", GraspPlanner, "cell_grasping.service:Planner")]


@hookimpl
def register_settings() -> list[type[Settings]]:
    return [GripperSettings, PlacingSettings]
