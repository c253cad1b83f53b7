"""What plugins implement, and the hooks through which they arrive."""

from cell.interfaces.devices import ArmDriver, CameraDriver, GripperDriver
from cell.interfaces.hooks import DeviceContext, DriverSpec, ServiceSpec, hookimpl
from cell.interfaces.nodes import Port, action
from cell.interfaces.services import Detector, MotionPlanner, Service

__all__ = [
    "ArmDriver",
    "CameraDriver",
    "Detector",
    "DeviceContext",
    "DriverSpec",
    "GripperDriver",
    "MotionPlanner",
    "Port",
    "Service",
    "ServiceSpec",
    "action",
    "hookimpl",
]
