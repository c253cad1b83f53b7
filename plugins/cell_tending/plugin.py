"""The hooks of `cell_tending`."""

from cell.interfaces import NodeSpec, ServiceSpec, Settings, hookimpl
from cell_tending import machine_nodes, request_nodes, tray_nodes
from cell_tending.interface import MachinePlanner
from cell_tending.settings import MachineSettings


@hookimpl
def register_nodes() -> list[NodeSpec]:
    declared = (each for module in (tray_nodes, request_nodes, machine_nodes) for each in vars(module).values())
    return [each for each in declared if isinstance(each, NodeSpec)]


@hookimpl
def register_services() -> list[ServiceSpec]:
    return [ServiceSpec("tending", MachinePlanner, "cell_tending.service:TendingPlanner")]


@hookimpl
def register_settings() -> list[type[Settings]]:
    return [MachineSettings]
