"""The hooks. They are kept out of the package itself, so that its commands import nothing heavy."""

from cell.interfaces import ServiceSpec, hookimpl
from cell_calibration.interface import BoardService


@hookimpl
def register_services() -> list[ServiceSpec]:
    return [ServiceSpec("charuco", BoardService, "cell_calibration.service:Service")]
