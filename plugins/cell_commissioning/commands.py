"""`cell new`. It imports its work only when it runs."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from cell import InputError
from cell.cli import print_lines, reporting


class Template(StrEnum):
    cell = "cell"
    driver = "driver"
    node = "node"


def new(
    kind: Annotated[Template, Argument(help="A project for a real cell, or a plugin with a driver or a node.")],
    folder: Annotated[Path, Argument(metavar="NAME", help="The folder to write, which also names a plugin.")],
    robot: Annotated[
        str | None, Option(metavar="URDF", help="Design the cell around this URDF, xacro file or named robot.")
    ] = None,
    arg: Annotated[list[str] | None, Option(metavar="NAME=VALUE", help="An argument of that xacro file.")] = None,
    flange: Annotated[
        list[str] | None, Option(metavar="LINK", help="The link that carries a gripper, once for each arm.")
    ] = None,
    gripper: Annotated[str | None, Option(metavar="FILE", help="A gripper file or name; by default hand-e.")] = None,
) -> None:
    """Start a cell's project, a driver or a tree node from a template."""
    with reporting(False):
        from cell.cli import pairs
        from cell_commissioning.template_writer import check_folder, write_new

        if robot is not None and kind != Template.cell:
            raise InputError(f"--robot is for `cell new cell`, not for a {kind.value}")
        if robot is None:
            if arg or flange or gripper:
                raise InputError("--arg, --flange and --gripper go with --robot URDF")
            return write_new(kind.value, folder)
        check_folder(folder)
        from cell_commissioning.cell_text import choices, template_words
        from cell_commissioning.design import design_cell

        design = design_cell(robot, pairs("--arg", arg or [], "NAME=VALUE"), flange or [], gripper or "hand-e")
        print_lines(*choices(design))
        return write_new("robot-cell", folder, template_words(design, folder / "cell.yaml"))
