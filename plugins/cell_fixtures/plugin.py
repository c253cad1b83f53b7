"""The hooks of `cell_fixtures`."""

from cell.interfaces import NodeSpec, ServiceSpec, Settings, hookimpl
from cell_fixtures import nodes
from cell_fixtures.interface import FixturePlanner
from cell_fixtures.settings import FixtureSettings


@hookimpl
def register_nodes() -> list[NodeSpec]:
    return [nodes.clamp, nodes.unclamp, nodes.is_clamped]


@hookimpl
def register_services() -> list[ServiceSpec]:
    return [ServiceSpec("seats", FixturePlanner, "cell_fixtures.service:SeatPlanner")]


@hookimpl
def register_settings() -> list[type[Settings]]:
    return [FixtureSettings]
