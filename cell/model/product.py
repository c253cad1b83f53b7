"""A product as its CAD has it: parts and their poses, with no order."""

from msgspec import Struct

from cell.model.part import Part
from cell.model.pose import Array, Pose

MOST_COMPONENTS = 40  # of a product whose order is planned


class Component(Struct, frozen=True, eq=False):
    """A part in its place. Its `direction`, in the product's frame, and its `clearance` are a `Step`'s, if stated."""

    part: Part
    part_in_product: Pose
    direction: Array | None = None
    clearance: float | None = None


class Product(Struct, frozen=True, eq=False):
    """Any `base` is stated, and the parts in `order` must go in in that order."""

    components: list[Component]
    base: str | None = None
    order: list[str] = []


class Sequence(Struct, frozen=True, eq=False):
    """The parts by name, the base first, and the others' `directions` in the product's frame.

    `settling` is how far each sinks past its pose, onto a seat. Where there is no sequence,
    `problems` has parts and the reason for each. The `groups` are built first, in their order, and each then
    counts as one part. `up` is the product's direction that points up meanwhile.
    """

    names: list[str] = []
    directions: list[Array] = []
    settling: list[float] = []
    problems: list[tuple[str, str]] = []
    groups: "list[Group]" = []
    up: Array | None = None


class Group(Struct, frozen=True, eq=False):
    """A subassembly, or the product up to a turn. A part would slide out along any of `spills`."""

    name: str
    sequence: Sequence
    spills: Array
