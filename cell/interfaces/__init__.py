"""What plugins implement, and the hooks through which they arrive."""

from cell.interfaces.devices import ArmDriver, CameraDriver, GripperDriver, IoDriver
from cell.interfaces.hooks import DeviceContext, DriverSpec, RobotSpec, ServiceSpec, ToolSpec, hookimpl
from cell.interfaces.nodes import Port, action
from cell.interfaces.services import Detector, MotionPlanner, Service
from cell.interfaces.tools import Tool
from cell.model.settings import Settings, setting

__all__ = [
    "ArmDriver",
    "CameraDriver",
    "Detector",
    "DeviceContext",
    "DriverSpec",
    "GripperDriver",
    "IoDriver",
    "MotionPlanner",
    "Port",
    "RobotSpec",
    "Service",
    "ServiceSpec",
    "Settings",
    "Tool",
    "ToolSpec",
    "action",
    "hookimpl",
    "setting",
]
