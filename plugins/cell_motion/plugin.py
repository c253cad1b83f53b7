"""The hooks of `cell_motion`."""

from cell import skills
from cell.interfaces import (
    AccuracySettings,
    MotionPlanner,
    MotionSettings,
    NodeSpec,
    RoomyPlanner,
    Router,
    ServiceSpec,
    ServoSettings,
    Settings,
    hookimpl,
)
from cell_motion import gripper_nodes, nodes, torso


@hookimpl
def register_nodes() -> list[NodeSpec]:
    return [
        nodes.move,
        nodes.park,
        skills.stay_near,
        torso.move_torso,
        gripper_nodes.open_gripper,
        gripper_nodes.close_gripper,
    ]


@hookimpl
def register_cell_checks() -> list[str]:
    return ["cell_motion.first_move:check_first_move"]


@hookimpl
def register_services() -> list[ServiceSpec]:
    return [
        ServiceSpec("rrt-connect", MotionPlanner, "cell_motion.service:RrtConnectPlanner"),
        ServiceSpec("t-rrt", RoomyPlanner, "cell_motion.service:TransitionPlanner"),
        ServiceSpec("overlapping", Router, "cell_motion.service:Routes"),
        ServiceSpec("straight", torso.TorsoPlanner, "cell_motion.service:Torso"),
    ]


@hookimpl
def register_settings() -> list[type[Settings]]:
    return [MotionSettings, ServoSettings, AccuracySettings]
