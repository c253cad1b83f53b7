from .bus.security import Credentials
from .bus.wire import WIRE_FORMAT, Header, pack, unpack_body
from .control.priority import run_in_real_time, run_in_turn
from .errors import (
    Aborted,
    Absent,
    Blocked,
    CellError,
    Fault,
    InputError,
    LinkLost,
    LostGrip,
    NoSupport,
    Problem,
    ProtectiveStop,
    SafeguardStop,
    StepProblem,
    TaskFailure,
    unknown,
)
from .progress import Work, counted
from .registry import Registry
from .runtime.cell import Cell
from .runtime.cluster import dask_client
from .runtime.controller import Controller
from .runtime.hosting import Catalogue, Device, simulated_twin
from .runtime.operator import Operator
from .runtime.scenario_layout import stage
from .runtime.streams import stdout_error
from .tree.program import load_program

__all__ = [
    "WIRE_FORMAT",
    "Aborted",
    "Absent",
    "Blocked",
    "Catalogue",
    "Cell",
    "CellError",
    "Controller",
    "Credentials",
    "Device",
    "Fault",
    "Header",
    "InputError",
    "LinkLost",
    "LostGrip",
    "NoSupport",
    "Operator",
    "Problem",
    "ProtectiveStop",
    "Registry",
    "SafeguardStop",
    "StepProblem",
    "TaskFailure",
    "Work",
    "counted",
    "dask_client",
    "load_program",
    "pack",
    "run_in_real_time",
    "run_in_turn",
    "simulated_twin",
    "stage",
    "stdout_error",
    "unknown",
    "unpack_body",
]
