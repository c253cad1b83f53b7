"""The pluggy hooks. A plugin is a module named in the entry point group `cellwright`."""

import importlib
import threading
from dataclasses import KW_ONLY, dataclass, field
from pathlib import Path
from typing import Any, Literal

import pluggy

from cell.files import readers as r
from cell.files.document import Value
from cell.files.tools import MESH_SHAPE
from cell.interfaces.nodes import NodeSpec, Port
from cell.interfaces.services import Service
from cell.model import CellConfig
from cell.model.settings import Settings

hookimpl = pluggy.HookimplMarker("cellwright")
_importing = threading.RLock()
_hookspec = pluggy.HookspecMarker("cellwright")


@dataclass(frozen=True)
class DeviceContext:
    """What a driver is built from. `name` is the arm, camera or PLC, `options` its `driver:` entry as text.

    `settings` are the options that the driver declares: checked, in SI units, and with their defaults.
    """

    config: CellConfig
    name: str
    options: dict[str, str]
    simulator: Any = None  # for simulated devices
    settings: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class DriverSpec:
    """`factory` is 'module:name', imported only where the device runs, and called with a DeviceContext.

    `cell check` holds a cell file to the `options`, if any are declared. The flags say what an arm has.
    `requires` are the packages that a user is told to install if the driver cannot import its library.
    """

    name: str
    kind: Literal["arm", "gripper", "camera", "io", "line"]
    factory: str
    simulated: bool = False
    _: KW_ONLY
    options: tuple[Port, ...] = ()
    wrench: bool = True
    freedrive: bool = False
    signals: bool = False
    requires: tuple[str, ...] = ()
    registers: bool = False
    addresses: bool = False  # its signals have an `address` in place of a number

    def read_options(self, value: Value) -> dict[str, Any]:
        fields = {port.name: r.Field(_reader(port), port.help, port.default) for port in self.options}
        return r.record(fields).read(value) if fields else {}


@dataclass(frozen=True)
class ToolSpec:
    """A `kind` of tool file. `factory` is 'module:name', and gets the file's name and its `options` as keywords.

    It returns a Tool, or raises ValueError to refuse the file. Every command loads it, so it imports nothing heavy.
    """

    kind: str
    factory: str
    options: tuple[Port, ...] = ()

    @property
    def name(self) -> str:
        return self.kind

    def fields(self) -> dict[str, r.Field]:
        return {port.name: r.Field(_reader(port), port.help, port.default) for port in self.options}


def _reader(port: Port) -> r.Reader:
    if port.type in ("pose", "mesh"):
        return r.POSE if port.type == "pose" else MESH_SHAPE
    if port.type in ("text", "bool"):
        return r.TEXT if port.type == "text" else r.BOOL
    return r.whole(port.least, port.most) if port.type == "integer" else r.quantity(port.type, port.least, port.most)


@dataclass(frozen=True)
class RobotSpec:
    """A URDF that cell files can name, with the defaults for their `flange` and `omit`."""

    name: str
    urdf: Path
    flange: str = "tool0"
    omit: tuple[str, ...] = ()


@dataclass(frozen=True)
class ServiceSpec:
    """`factory` is 'module:name', imported only where the service runs, and called with the CellConfig."""

    name: str
    interface: type[Service]
    factory: str
    _: KW_ONLY
    requires: tuple[str, ...] = ()  # as for a driver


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
    """Drivers for arms, grippers, cameras and PLCs, and servers for the line."""
    raise NotImplementedError


@_hookspec
def register_tools() -> list[ToolSpec]:
    """Kinds of end effector."""
    raise NotImplementedError


@_hookspec
def register_robots() -> list[RobotSpec]:
    """Descriptions of arms."""
    raise NotImplementedError


@_hookspec
def register_services() -> list[ServiceSpec]:
    """Planners, detectors and other services."""
    raise NotImplementedError


@_hookspec
def register_settings() -> list[type[Settings]]:
    """Groups of settings, which files can give for the cell, a part or a step."""
    raise NotImplementedError


@_hookspec
def register_cell_checks() -> list[str]:
    """What `cell check` runs on a cell file: each is "module:function", from a CellConfig to a list of Problem."""
    raise NotImplementedError
