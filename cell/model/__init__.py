"""The shared vocabulary: plain typed data in metres, radians, seconds and newtons."""

from cell.model.config import FIRST_TOOL, LINE_PARAMETERS, Arm, Camera, CellConfig
from cell.model.covariance import FINE_SHIFT, FINE_TURN, SIGMAS, PoseCovariance, Uncertainty
from cell.model.distortion import distort, undistort
from cell.model.end_effector import WIDTH_TOLERANCE, EndEffector
from cell.model.fixture import SHUT, Clamping, Fixture, Nest, Vise
from cell.model.frames import named_frames
from cell.model.grasps import HALF_TURN, Grasps
from cell.model.image import Detection, Frame, Intrinsics
from cell.model.instance import Gauging, HistoryEntry, Instance, type_name
from cell.model.machine import Machine
from cell.model.mechanism import Cup, Finger, Mechanism
from cell.model.motion import HELD, ArmState, Compliance, GripperState, Route, Trajectory
from cell.model.part import (
    DEFAULT_DENSITY,
    LOOSE,
    MOST_OVERRULED,
    MOST_SLANT,
    Assembly,
    Grasp,
    Mesh,
    Part,
    Placement,
    Step,
)
from cell.model.place import BIN_WALL, Place
from cell.model.pose import (
    Array,
    Pose,
    angle_between,
    displaced,
    frame_with_z,
    invert,
    make_pose,
    rotation_about,
    rotation_from_rpy,
    shifted,
    spun,
    transform_points,
    turn_about,
    turn_about_z,
    unit,
)
from cell.model.product import MOST_COMPONENTS, Component, Product, Sequence
from cell.model.robot import Chain, Gripper, Link, Shape, Source
from cell.model.scene import HAND, Belief, PoseAmbiguity, Postcondition, Posture, Scene, Sweep, heap_name
from cell.model.signal import REGISTER_FORMATS, Signal
from cell.model.taught import Marks, Picture
from cell.model.tool import Driver, MountedTool, ToolModel

__all__ = [
    "BIN_WALL",
    "DEFAULT_DENSITY",
    "FINE_SHIFT",
    "FINE_TURN",
    "FIRST_TOOL",
    "HALF_TURN",
    "HAND",
    "HELD",
    "LINE_PARAMETERS",
    "LOOSE",
    "MOST_COMPONENTS",
    "MOST_OVERRULED",
    "MOST_SLANT",
    "REGISTER_FORMATS",
    "SHUT",
    "SIGMAS",
    "WIDTH_TOLERANCE",
    "Arm",
    "ArmState",
    "Array",
    "Assembly",
    "Belief",
    "Camera",
    "CellConfig",
    "Chain",
    "Clamping",
    "Compliance",
    "Component",
    "Cup",
    "Detection",
    "Driver",
    "EndEffector",
    "Finger",
    "Fixture",
    "Frame",
    "Gauging",
    "Grasp",
    "Grasps",
    "Gripper",
    "GripperState",
    "HistoryEntry",
    "Instance",
    "Intrinsics",
    "Link",
    "Machine",
    "Marks",
    "Mechanism",
    "Mesh",
    "MountedTool",
    "Nest",
    "Part",
    "Picture",
    "Place",
    "Placement",
    "Pose",
    "PoseAmbiguity",
    "PoseCovariance",
    "Postcondition",
    "Posture",
    "Product",
    "Route",
    "Scene",
    "Sequence",
    "Shape",
    "Signal",
    "Source",
    "Step",
    "Sweep",
    "ToolModel",
    "Trajectory",
    "Uncertainty",
    "Vise",
    "angle_between",
    "displaced",
    "distort",
    "frame_with_z",
    "heap_name",
    "invert",
    "make_pose",
    "named_frames",
    "rotation_about",
    "rotation_from_rpy",
    "shifted",
    "spun",
    "transform_points",
    "turn_about",
    "turn_about_z",
    "type_name",
    "undistort",
    "unit",
]
