"""`cell check`."""

from contextlib import suppress
from pathlib import Path

from cell.cli.inputs import cell_path, tree_path, warn_of_assumptions
from cell.cli.output import log, print_json, print_lines
from cell.errors import InputError, Problem
from cell.files import document
from cell.files.camera import ANY_SIZE, read_lens
from cell.files.grasps import load_grasps
from cell.files.markers import load_markers
from cell.files.mesh import read_part_mesh
from cell.files.mesh_formats import SUFFIXES
from cell.files.objects import load_object
from cell.files.readers import collecting, raise_any
from cell.files.storage import SHIPPED
from cell.files.urdf.chain import chain_of
from cell.files.urdf.description import load_description
from cell.geometry.assemblies import load_assembly
from cell.interfaces.hooks import load_factory
from cell.model import CellConfig
from cell.production.jobs import job_problems, tree_files
from cell.registry import Registry
from cell.runtime.scenario_layout import stage
from cell.tree.program import load_program

_TELLING_KEYS = {
    "tree": ("tree", "params"),
    "cell": ("arms", "cameras", "obstacles", "places", "services", "signals"),
    "assembly": ("parts", "base", "steps"),
    "gripper": ("stroke", "finger_length", "kind"),
    "grasps": ("grasps", "keep_off"),
    "object": ("tool", "flat"),
    "markers": ("parts", "dictionary"),
    "camera": ("fx", "camera_matrix", "intrinsic_matrix", "cam0", "K"),
}


def check_files(files: list[str], config: str | None, unit: str | None, as_json: bool) -> None:
    """Trees are checked against --config, or else the first cell file given, or else the default cell."""
    registry, problems = Registry(), list[Problem]()
    kinds = {file: _kind(Path(file)) for file in files}
    cells = [file for file, kind in kinds.items() if kind == "cell"]
    cell: CellConfig | None = None
    with collecting(problems):
        cell = registry.load_cell(cell_path(config or next(iter(cells), None)))
        if config and config not in cells:
            _check_cell(registry, cell)
    for file, kind in kinds.items():
        with collecting(problems):
            if kind == "tree":
                stage(load_program(tree_path(file, cell), registry.nodes, cell, unit=unit))
            elif kind == "cell":
                _check_cell(registry, registry.load_cell(Path(file)))
            elif kind == "assembly":
                load_assembly(Path(file), unit)
            elif kind == "gripper":
                registry.load_tool(Path(file))
            elif kind == "grasps":
                load_grasps(Path(file))
            elif kind == "object":
                load_object(Path(file))
            elif kind == "markers":
                load_markers(Path(file), unit)
            elif kind == "robot":
                _check_robot(Path(file))
            elif kind == "camera":
                read_lens(Path(file), ANY_SIZE)
            else:
                read_part_mesh(Path(file), unit)
    raise_any(problems)
    if as_json:
        print_json({"errors": []})
    print_lines(f"no errors in {', '.join(files)}", aside=as_json)


def _check_cell(registry: Registry, cell: CellConfig) -> None:
    warn_of_assumptions(cell)
    if not Path(cell.file).is_relative_to(SHIPPED / "configs"):  # those are tested, and this takes seconds
        problems = [problem for check in registry.cell_checks for problem in load_factory(check)(cell)]
        raise_any(problems + job_problems(cell, registry.nodes, tree_files(cell)))


def _check_robot(path: Path) -> None:
    """Every chain of it. Only a cell file says which one is the arm."""
    robot = load_description(path)
    ends = [link for link in robot.links if robot.moves(link) and not robot.above[link].first("mimic")]
    ends = [link for link in ends if not set(robot.carried_by(link)[1:]).intersection(ends)]
    for warning in dict.fromkeys(each for end in ends for each in chain_of(robot, end).warnings):
        log.warning("%s", warning)


def _kind(path: Path) -> str:
    """By its suffix or its top keys. What cannot be told is read as a tree, which says what is wrong."""
    if path.suffix.lower() in SUFFIXES:
        return "mesh"
    if path.suffix.lower() in (".urdf", ".xacro"):
        return "robot"
    with suppress(InputError):
        keys = document.top_keys(path)
        return max(_TELLING_KEYS, key=lambda kind: len(keys & set(_TELLING_KEYS[kind])))
    return "tree"
