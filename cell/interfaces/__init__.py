"""What plugins implement, and the hooks through which they arrive."""

from cell.interfaces.alarms import ADVICE, Alarm, without_numbers
from cell.interfaces.devices import ArmDriver, CameraDriver, GripperDriver, IoDriver
from cell.interfaces.grasping import LIFT, STANDOFF, Destination, GraspPlanner, PickPlan, PutPlan, grasps_named
from cell.interfaces.hooks import DeviceContext, DriverSpec, RobotSpec, ServiceSpec, ToolSpec, hookimpl
from cell.interfaces.libraries import install_command, missing_library
from cell.interfaces.line import LineControl, LineDriver, LineStatus, LineUnit, PackMlCommand
from cell.interfaces.nodes import NodeSpec, Port, action
from cell.interfaces.records import Counts, Job, OpenProduct, ProductRecords, Progress
from cell.interfaces.routing import Line, RoomyPlanner, Router
from cell.interfaces.services import (
    Act,
    Detections,
    Detector,
    Layout,
    MotionPlanner,
    Prop,
    Rough,
    Service,
    Simulator,
    Verdict,
)
from cell.interfaces.settings import AccuracySettings, GripperSettings, MotionSettings, ServoSettings, Settings, setting
from cell.interfaces.shift import Activity, AlarmRecord, Cause, Recording, Shift
from cell.interfaces.tools import GAPS, LEAST_GAP, OVERSHOOT, RETREAT, SEEKING, TOOL_CLEARANCE, Tool

__all__ = [
    "ADVICE",
    "GAPS",
    "LEAST_GAP",
    "LIFT",
    "OVERSHOOT",
    "RETREAT",
    "SEEKING",
    "STANDOFF",
    "TOOL_CLEARANCE",
    "AccuracySettings",
    "Act",
    "Activity",
    "Alarm",
    "AlarmRecord",
    "ArmDriver",
    "CameraDriver",
    "Cause",
    "Counts",
    "Destination",
    "Detections",
    "Detector",
    "DeviceContext",
    "DriverSpec",
    "GraspPlanner",
    "GripperDriver",
    "GripperSettings",
    "IoDriver",
    "Job",
    "Layout",
    "Line",
    "LineControl",
    "LineDriver",
    "LineStatus",
    "LineUnit",
    "MotionPlanner",
    "MotionSettings",
    "NodeSpec",
    "OpenProduct",
    "PackMlCommand",
    "PickPlan",
    "Port",
    "ProductRecords",
    "Progress",
    "Prop",
    "PutPlan",
    "Recording",
    "RobotSpec",
    "RoomyPlanner",
    "Rough",
    "Router",
    "Service",
    "ServiceSpec",
    "ServoSettings",
    "Settings",
    "Shift",
    "Simulator",
    "Tool",
    "ToolSpec",
    "Verdict",
    "action",
    "grasps_named",
    "hookimpl",
    "install_command",
    "missing_library",
    "setting",
    "without_numbers",
]
