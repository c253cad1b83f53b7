"""Leaves that choose among the instances of a part type."""

from typing import TYPE_CHECKING, Any

from cell.errors import TaskFailure
from cell.interfaces.nodes import Port, action
from cell.model import Part

if TYPE_CHECKING:
    from cell.runtime.cell import Cell


@action(
    Port("part", "part", "A part type, or any instance of it."),
    Port("found", "list of part", "Each names one instance, whichever is in work.", direction="out"),
)
async def list_instances(cell: "Cell", part: Part) -> dict[str, Any]:
    """Give every instance of a part that the cell knows of, in the order of their numbers."""
    return {"found": cell.world.instances_of(part)}


@action(
    Port("part", "part", "An instance, or with `name` its type."),
    Port("name", "text", "The instance's name, such as `peg#2`.", default=None),
    short="part",
)
async def select_instance(cell: "Cell", part: Part, name: str | None) -> None:
    """Make a known instance the one in work, together with the other members of its product."""
    known, name = [each.name for each in cell.world.instances_of(part)], name or part.name
    if name not in known:
        raise TaskFailure(f"the cell knows no instance '{name}'; of its type it knows {', '.join(known) or 'none'}")
    for member in [*cell.world.product_of(name), name]:
        cell.world.instances.work_on(member)


@action(Port("part", "part"), short="part")
async def next_instance(cell: "Cell", part: Part) -> None:
    """Finish the instance in work, which stays an obstacle. The part then means another, known or yet to be found."""
    cell.world.next_instance(part)


@action(Port("part", "part"), short="part", condition=True)
async def is_finished(cell: "Cell", part: Part) -> None:
    """Succeed if an instance was finished by `next-instance`, or is in a product that was put aside."""
    if part.name not in cell.world.beliefs or not cell.world.instances[part.name].finished:
        raise TaskFailure(f"'{part.name}' is not finished")
