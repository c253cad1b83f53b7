"""The hooks of `cell_motion`."""

from cell.interfaces import MotionPlanner, ServiceSpec, Settings, hookimpl
from cell.interfaces.nodes import NodeSpec
from cell.interfaces.routing import RoomyPlanner, Router
from cell.interfaces.settings import MotionSettings, ServoSettings
from cell.skills import standby
from cell_motion import nodes, torso


@hookimpl
def register_nodes() -> list[NodeSpec]:
    return [nodes.move, nodes.park, standby.stay_near, torso.move_torso]


@hookimpl
def register_cell_checks() -> list[str]:
    return ["cell_motion.first_move:check_first_move"]


@hookimpl
def register_services() -> list[ServiceSpec]:
    return [
        ServiceSpec("rrt-connect", MotionPlanner, "cell_motion.service:Planner"),
        ServiceSpec("t-rrt", RoomyPlanner, "cell_motion.service:TransitionPlanner"),
        ServiceSpec("overlapping", Router, "cell_motion.service:Routes"),
        ServiceSpec("straight", torso.TorsoPlanner, "cell_motion.service:Torso"),
    ]


@hookimpl
def register_settings() -> list[type[Settings]]:
    return [MotionSettings, ServoSettings]
