from .addresses import read_address
from .console import attending, read_speed_option
from .entry import main
from .inputs import (
    cell_path,
    check_picture,
    load_both,
    pairs,
    read_assembly,
    read_cell,
    read_part,
    read_parts,
    read_tool,
)
from .options import (
    Config,
    Database,
    Faces,
    Json,
    Layout,
    MeshUnit,
    PartFile,
    Plot,
    Seed,
    Settings,
    Speed,
    World,
    Worlds,
)
from .output import leave, log, print_json, print_lines, reporting
from .progress import showing
from .status_line import mute

__all__ = [
    "Config",
    "Database",
    "Faces",
    "Json",
    "Layout",
    "MeshUnit",
    "PartFile",
    "Plot",
    "Seed",
    "Settings",
    "Speed",
    "World",
    "Worlds",
    "attending",
    "cell_path",
    "check_picture",
    "leave",
    "load_both",
    "log",
    "main",
    "mute",
    "pairs",
    "print_json",
    "print_lines",
    "read_address",
    "read_assembly",
    "read_cell",
    "read_part",
    "read_parts",
    "read_speed_option",
    "read_tool",
    "reporting",
    "showing",
]
