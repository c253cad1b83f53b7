"""The shared vocabulary: plain typed data in metres, radians, seconds and newtons."""

from cell.model.config import Arm, Camera, CellConfig, Place
from cell.model.grasps import Grasps
from cell.model.image import Detection, Frame, Intrinsics
from cell.model.mechanism import Cup, Finger, Mechanism
from cell.model.motion import ArmState, GripperState, Trajectory
from cell.model.part import Assembly, Grasp, Mesh, Part, Placement, Step
from cell.model.pose import Array, Pose, invert, make_pose
from cell.model.robot import Chain, Gripper, Shape
from cell.model.scene import Belief, Posture, Scene

__all__ = [
    "Arm",
    "ArmState",
    "Array",
    "Assembly",
    "Belief",
    "Camera",
    "CellConfig",
    "Chain",
    "Cup",
    "Detection",
    "Finger",
    "Frame",
    "Grasp",
    "Grasps",
    "Gripper",
    "GripperState",
    "Intrinsics",
    "Mechanism",
    "Mesh",
    "Part",
    "Place",
    "Placement",
    "Pose",
    "Posture",
    "Scene",
    "Shape",
    "Step",
    "Trajectory",
    "invert",
    "make_pose",
]
