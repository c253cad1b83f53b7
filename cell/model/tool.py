"""A tool as a cell file has it: its model, where it sits on the arm, and how it is commanded."""

from functools import lru_cache
from importlib import import_module

from msgspec import Struct

from cell.model.end_effector import EndEffector
from cell.model.pose import Pose
from cell.model.robot import Shape


class Driver(Struct, frozen=True):
    """Which plugin runs a device, and that plugin's own settings as they were written."""

    use: str
    options: dict[str, str] = {}


class ToolSignals(Struct, frozen=True):
    """The names of the output that makes a tool grip, the input that says it holds, and an output that blows off."""

    grip: str
    held: str
    release: str = ""


class ToolModel(Struct, frozen=True, eq=False):
    """A tool file, once read. It is plain data, so that each process can build the tool for itself."""

    name: str
    factory: str
    values: dict[str, bool | int | float | str | None] = {}
    poses: dict[str, Pose] = {}
    meshes: dict[str, Shape] = {}

    @property
    def tool(self) -> EndEffector:
        return _built(self)


@lru_cache(maxsize=64)
def _built(model: ToolModel) -> EndEffector:
    module, _, name = model.factory.partition(":")
    return getattr(import_module(module), name)(model.name, **model.values, **model.poses, **model.meshes)


class MountedTool(Struct, frozen=True, eq=False):
    """A tool on an arm's last link. A `driver` moves its fingers, or else `signals` switch it."""

    model: ToolModel
    flange_in_last: Pose
    driver: Driver | None = None
    signals: ToolSignals | None = None

    @property
    def tool(self) -> EndEffector:
        return self.model.tool

    @property
    def tcp_in_last(self) -> Pose:
        return self.flange_in_last @ self.tool.tcp_in_flange
