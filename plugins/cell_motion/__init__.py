"""Kinematics, collision checks and motion planning."""

from cell.interfaces import MotionPlanner, ServiceSpec, hookimpl
from cell.interfaces.nodes import NodeSpec
from cell_motion import nodes, torso


@hookimpl
def register_nodes() -> list[NodeSpec]:
    return [nodes.move, nodes.park, torso.move_torso]


@hookimpl
def register_services() -> list[ServiceSpec]:
    return [
        ServiceSpec("rrt-connect", MotionPlanner, "cell_motion.service:Planner"),
        ServiceSpec("straight", torso.TorsoPlanner, "cell_motion.service:Torso"),
    ]
