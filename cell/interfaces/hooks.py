"""The pluggy hooks. A plugin is a module named in the entry point group `cellwright`."""

import importlib
import threading
from dataclasses import dataclass
from typing import Any, Literal

import pluggy

from cell.interfaces.nodes import NodeSpec
from cell.interfaces.services import Service
from cell.model import CellConfig

hookimpl = pluggy.HookimplMarker("cellwright")
_importing = threading.RLock()
_hookspec = pluggy.HookspecMarker("cellwright")


@dataclass(frozen=True)
class DeviceContext:
    """What a driver is built from. `name` is the arm or camera, `options` its `driver:` entry."""

    config: CellConfig
    name: str
    options: dict[str, str]
    simulator: Any = None  # for simulated devices


@dataclass(frozen=True)
class DriverSpec:
    """`factory` is 'module:name', imported only where the device runs, and called with a DeviceContext."""

    name: str
    kind: Literal["arm", "gripper", "camera"]
    factory: str
    simulated: bool = False


@dataclass(frozen=True)
class ServiceSpec:
    """`factory` is 'module:name', imported only where the service runs, and called with the CellConfig."""

    name: str
    interface: type[Service]
    factory: str


def load_factory(factory: str) -> Any:
    module, _, name = factory.partition(":")
    with _importing:  # services start in threads, and two that import numba at once can each see half of it
        return getattr(importlib.import_module(module), name)


@_hookspec
def register_nodes() -> list[NodeSpec]:
    """Tree nodes."""
    raise NotImplementedError


@_hookspec
def register_drivers() -> list[DriverSpec]:
    """Drivers for arms, grippers and cameras."""
    raise NotImplementedError


@_hookspec
def register_services() -> list[ServiceSpec]:
    """Planners, detectors and other services."""
    raise NotImplementedError
