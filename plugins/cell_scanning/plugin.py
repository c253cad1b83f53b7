"""The hooks. They are kept out of the package itself, so that its commands import nothing heavy."""

from cell.interfaces import NodeSpec, ServiceSpec, Settings, hookimpl
from cell_scanning import nodes
from cell_scanning.interface import Scanner
from cell_scanning.settings import ScanSettings


@hookimpl
def register_nodes() -> list[NodeSpec]:
    return [
        nodes.begin_scan,
        nodes.scan_placement,
        nodes.is_scan_complete,
        nodes.turn_scanned_part,
        nodes.request_turning,
        nodes.save_scan,
    ]


@hookimpl
def register_services() -> list[ServiceSpec]:
    return [ServiceSpec("depth-fusion", Scanner, "cell_scanning.service:DepthScanner")]


@hookimpl
def register_settings() -> list[type[Settings]]:
    return [ScanSettings]
