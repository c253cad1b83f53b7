"""The hooks of `cell_precision`."""

from cell.interfaces import NodeSpec, ServiceSpec, Settings, hookimpl
from cell_precision import nodes
from cell_precision.interface import PrecisionPlanner
from cell_precision.settings import PrecisionSettings


@hookimpl
def register_nodes() -> list[NodeSpec]:
    return [nodes.assume, nodes.fix_pose, nodes.square_up]


@hookimpl
def register_settings() -> list[type[Settings]]:
    return [PrecisionSettings]


@hookimpl
def register_services() -> list[ServiceSpec]:
    return [ServiceSpec("three-grasps", PrecisionPlanner, "cell_precision.service:MeasuringGraspPlanner")]
