"""The hooks. They are kept out of the package itself, so that its commands import nothing heavy."""

from cell.interfaces import GraspPlanner, GripperSettings, NodeSpec, ServiceSpec, Settings, hookimpl
from cell_grasping import nodes
from cell_grasping.settings import PlacingSettings


@hookimpl
def register_nodes() -> list[NodeSpec]:
    return [nodes.pick, nodes.place, nodes.knows_grasp]


@hookimpl
def register_services() -> list[ServiceSpec]:
    return [ServiceSpec("antipodal", GraspPlanner, "cell_grasping.service:PickPlacePlanner")]


@hookimpl
def register_settings() -> list[type[Settings]]:
    return [GripperSettings, PlacingSettings]
