"""What a person has told the cell about a part: how to grasp it, where not to, and what it looks like."""

from msgspec import Struct

from cell.model.pose import Array, Pose


class TaughtGrasp(Struct, frozen=True, eq=False):
    name: str
    purpose: str
    tcp_in_part: Pose
    width: float


class Region(Struct, frozen=True, eq=False):
    """A box of full `size`, about the origin of `pose`."""

    size: Array
    pose: Pose


class Marks(Struct, frozen=True, eq=False):
    """Two bands of RGB `colors` around a tool that lies along x. Each is `width` wide, with its middle `at`."""

    colors: Array
    at: Array
    width: float
    diameter: float


class Picture(Struct, frozen=True, eq=False):
    """An RGB `image` of `size`. Its `pose` is at its middle, with x to the right, y up and z out of it."""

    image: Array
    size: Array
    pose: Pose
