"""Running the `scan` tree under an operator."""

from msgspec.structs import replace

from cell import Aborted, Catalogue, Controller, Fault, InputError, Operator, Registry, TaskFailure, load_program
from cell.cli import attending, cell_path, read_speed_option, showing
from cell.files import shipped
from cell.model import Part

_ERRORS = {"failure": TaskFailure, "fault": Fault, "aborted": Aborted}
_FIRST_SPEED = "25%"


def scan_in_cell(
    cell: str | None, settings: dict[str, str], part: Part | None, speed: str | None, seed: int, world: str
) -> float:
    """Returns the cell time. The `part` goes to the simulator, and to no node or service."""
    registry = Registry()
    catalogue = Catalogue(config := registry.load_cell(cell_path(cell)), registry)
    if not any(camera.arm for camera in config.cameras.values()):
        raise InputError(f"{config.file}: scanning needs a camera on an arm; try --config workshop")
    if catalogue.simulated != (part is not None):
        raise InputError(
            "--part is what a simulated cell scans; to check a real cell's scan, use --compare"
            if part
            else "a simulated cell needs something to scan; name a mesh with --part"
        )
    program = load_program(shipped("trees")["scan"], registry.nodes, config, settings)
    share = read_speed_option(speed or ("100%" if catalogue.simulated else _FIRST_SPEED))
    controller = Controller(catalogue, program, operator := Operator(share, False, asks_first=True))
    if part:
        controller.layout = replace(controller.layout, parts=[part], world=world)
    with attending(operator), showing(controller), controller:
        result = controller.cycle(seed, "any")
        collisions = controller.verdict().collisions if part and result.status == "success" else []
    if result.status != "success":
        raise _ERRORS[result.status](result.cause)
    if collisions:
        raise TaskFailure(f"the scan was saved, but the simulator saw a collision: {'; '.join(collisions)}")
    return result.cell_seconds
