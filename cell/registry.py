"""What the installed plugins offer. Each controller has its own registry."""

import logging
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import partial
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

import pluggy

from cell.files.cell import load_cell
from cell.files.settings import declare
from cell.files.storage import shipped
from cell.files.tools import load_tool
from cell.interfaces import hooks
from cell.interfaces.hooks import DriverSpec, RobotSpec, ServiceSpec, ToolSpec
from cell.interfaces.nodes import NodeSpec
from cell.model import CellConfig
from cell.model.settings import Settings
from cell.model.tool import ToolModel

log = logging.getLogger("cell")


@dataclass
class PluginInfo:
    name: str
    package: str
    version: str
    nodes: list[str] = field(default_factory=list)
    drivers: list[str] = field(default_factory=list)
    services: list[str] = field(default_factory=list)
    robots: list[str] = field(default_factory=list)
    tools: list[str] = field(default_factory=list)
    settings: list[str] = field(default_factory=list)
    error: str | None = None


def _same(plugin: object) -> object:
    return plugin


class Registry:
    def __init__(self, extra: Iterable[object] = ()) -> None:
        """`extra` are plugins that need have no entry point."""
        self.nodes: dict[str, NodeSpec] = {}
        self.drivers: dict[str, dict[str, DriverSpec]] = {"arm": {}, "gripper": {}, "camera": {}, "io": {}, "line": {}}
        self.robots: dict[str, RobotSpec] = {}
        self.services: dict[str, dict[str, ServiceSpec]] = {}
        self.tools: dict[str, ToolSpec] = {}
        self.settings: dict[str, type[Settings]] = {}
        self.cell_checks: list[str] = []
        self.plugins: list[PluginInfo] = []
        self._manager = pluggy.PluginManager("cellwright")
        self._manager.add_hookspecs(hooks)
        installed = [
            (PluginInfo(entry.name, entry.dist.name, entry.dist.version), entry.load)
            for entry in entry_points(group="cellwright")
            if entry.dist
        ]
        # Our own come first, so that installing a plugin never changes what a tree already means.
        installed.sort(key=lambda each: (each[0].package != "cellwright", each[0].name))
        for info, load in installed:
            self._try(info, load)
        for plugin in extra:
            if not self._manager.is_registered(plugin):
                self._try(
                    PluginInfo(getattr(plugin, "__name__", type(plugin).__name__), "", ""), partial(_same, plugin)
                )

    def _try(self, info: PluginInfo, load: Callable[[], object]) -> None:
        self.plugins.append(info)
        try:
            self._add(info, load())
        except (Exception, SystemExit) as error:
            info.error = f"{type(error).__name__}: {error}"
            log.warning("the plugin '%s' is left out: %s", info.name, info.error)

    def _add(self, info: PluginInfo, plugin: object) -> None:
        others = self._manager.get_plugins()
        self._manager.register(plugin)

        def offered(hook: str) -> list[Any]:
            return [each for found in self._manager.subset_hook_caller(hook, others)() for each in found]

        entries: list[tuple[dict[str, Any], Any, list[str], str]] = []
        entries += [(self.nodes, node, info.nodes, node.name) for node in offered("register_nodes")]
        entries += [(self.robots, robot, info.robots, robot.name) for robot in offered("register_robots")]
        entries += [(self.tools, tool, info.tools, tool.kind) for tool in offered("register_tools")]
        for driver in offered("register_drivers"):
            entries.append((self.drivers[driver.kind], driver, info.drivers, f"{driver.name} {driver.kind}"))
        for service in offered("register_services"):
            role = service.interface.role
            entries.append((self.services.setdefault(role, {}), service, info.services, role))
        if taken := [
            label
            for table, spec, _, label in entries
            if spec.name in table or (table is self.robots and spec.name in shipped("configs/robots"))
        ]:
            raise ValueError(f"another plugin already offers {', '.join(taken)}")
        groups = offered("register_settings")
        info.settings = list(declare(groups, self.settings))
        self.settings |= {each.group: each for each in groups}
        for table, spec, listed, label in entries:
            table[spec.name] = spec
            listed.append(label)
        self.cell_checks += offered("register_cell_checks")

    def load_cell(self, path: Path, any_driver: bool = False) -> CellConfig:
        drivers = None if any_driver else self.drivers
        return load_cell(path, drivers, self.services, self.robots, self.tools, declare(self.settings.values()))

    def load_tool(self, path: Path) -> ToolModel:
        return load_tool(path, self.tools)
