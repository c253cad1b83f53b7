"""Any mesh as convex pieces, which is what MuJoCo collides fastest. Holes and recesses stay open.

Space is cut by planes, and a piece is the hull of the material in one cell. So the pieces cover the part.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from cell import Work
from cell.files import cached_arrays
from cell.geometry import shape_mesh, solid_of
from cell.model import LOOSE, Array, Mesh, Shape
from cell_sim.decomposition.concavity import Tolerance
from cell_sim.decomposition.cutting import cut
from cell_sim.decomposition.deviation import deviations
from cell_sim.decomposition.merging import merged
from cell_sim.mates import spacing

TOLERANCE = 0.2e-3
_AIM = 0.75 * TOLERANCE
_FINEST = 3e-6
_SHARE_OF_CLEARANCE = 0.1
_MOST_CUTS = 3000
_MOST_CUTS_MACHINE = 200  # its pieces move at every step, and nothing is fitted to them
_MOST_CUTS_OBSTACLE = 600


@dataclass(frozen=True)
class Decomposition:
    """The corners of each piece, and how far their surface is from the mesh: anywhere, and where it mates."""

    pieces: list[Array]
    error: float
    mating_error: float


def decompose(mesh: Mesh, mates: Array, clearance: float = LOOSE, most_cuts: int = _MOST_CUTS) -> Decomposition:
    """`mates` are the part's `mating_points`. The surface there is kept to a tenth of the `clearance`."""
    fine = round(min(max(_SHARE_OF_CLEARANCE * clearance, _FINEST), _AIM), 7) if len(mates) else _AIM

    def build() -> dict[str, Array]:
        cuts = [0]
        with Work(lambda: f"preparing a collision shape, {cuts[-1]} cuts of at most {most_cuts}"):
            surface = solid_of(mesh).surface
            tolerance = Tolerance(surface, _AIM, fine, mates, 1.5 * spacing(surface))
            pieces = [piece.hull.corners for piece in merged(cut(tolerance, most_cuts, cuts.append), tolerance)]
            pieces = pieces or [solid_of(mesh).corners]
            ends = np.cumsum([len(piece) for piece in pieces])
            return {"corners": np.vstack(pieces), "ends": ends, "errors": deviations(pieces, tolerance, mates)}

    found = cached_arrays("convex-10", [mesh.digest, fine, most_cuts, np.round(mates, 6).tobytes()], build)
    return Decomposition(np.split(found["corners"], found["ends"][:-1]), *map(float, found["errors"]))


def machine_pieces(mesh: Mesh) -> list[Array]:
    """For a robot's torso or a tool."""
    return decompose(mesh, np.zeros((0, 3)), LOOSE, _MOST_CUTS_MACHINE).pieces


@lru_cache(maxsize=32)
def obstacle_pieces(shape: Shape) -> Decomposition:
    """In the frame of its mesh file, so that moving it does not miss the cache."""
    own = shape_mesh(Shape(shape.kind, shape.size, np.eye(4), shape.file))
    return decompose(own, np.zeros((0, 3)), LOOSE, _MOST_CUTS_OBSTACLE)
