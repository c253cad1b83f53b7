"""The parts as they really are: made to a tolerance, of another mass and friction, or not the stated part at all."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from msgspec.structs import replace

from cell.geometry import mass_of
from cell.interfaces import Layout, Prop
from cell.model import Array, Mesh, Part, type_name
from cell_sim.mates import fits_of, fitting_mesh
from cell_sim.tools import is_gripping_body
from cell_sim.worlds import Departures

# ISO 2768-1, fine class: the sizes up to which each tolerance holds.
_SIZES = np.array([6, 30, 120, 400, 1000]) * 1e-3
_TOLERANCES = np.array([0.05, 0.1, 0.15, 0.2, 0.3, 0.5]) * 1e-3
_MOST_SHARE = 0.01  # of its size; a sheet is rolled more exactly than that standard asks


@dataclass(frozen=True)
class Specimen:
    """One made part: its mesh is stretched by `scale` about its centroid."""

    part: Part
    scale: Array
    mass: float

    def stretched(self, points: Array) -> Array:
        return points + (self.scale - 1) * (points - self.part.mesh.centroid)

    @property
    def made(self) -> Part:
        mesh = self.part.mesh
        return replace(self.part, mesh=Mesh(self.stretched(mesh.vertices), mesh.faces), mass=self.mass)


def as_supplied(part: Part, layout: Layout) -> Part | None:
    """A type's name stands for all its copies. None if the part is missing."""
    for name in (part.name, type_name(part.name)):
        if name in layout.actual:
            return None if (mesh := layout.actual[name]) is None else replace(part, mesh=mesh)
    return part


def supplied_props(layout: Layout) -> list[Prop]:
    return [replace(prop, part=part) for prop in layout.props if (part := as_supplied(prop.part, layout))]


def specimen_of(part: Part, layout: Layout, off: Departures, random: np.random.Generator) -> Specimen:
    sizes = np.ptp(part.mesh.vertices, axis=0)
    most = off.tolerances * np.minimum(_TOLERANCES[np.searchsorted(_SIZES, sizes)], _MOST_SHARE * sizes)
    # Mating parts are made to fit, so across an insertion axis each takes only a share of the clearance.
    for axis, clearance in fits_of(part, layout.assemblies):
        across = np.sqrt(np.maximum(1 - axis**2, 1e-12))
        most = np.minimum(most, off.clearance_share * clearance / across)
    if part.marks or part.photo:  # its shape is only a rough one, and its print must keep its scale
        most = 0 * most
    scale = 1 + most * random.uniform(-1, 1, 3) / sizes
    fitting = replace(part, mesh=fitting_mesh(part, layout.assemblies))
    return Specimen(fitting, scale, mass_of(part) * (1 + off.mass_share * random.uniform(-1, 1)))


def vary_friction(model: Any, off: Departures, random: np.random.Generator) -> None:
    """By one factor for the tools, and by another for everything else."""
    tools, others = 1 + off.friction_share * random.uniform(-1, 1, 2)
    gripping = [is_gripping_body(model.body(body).name) for body in model.geom_bodyid]
    model.geom_friction[:, 0] *= np.where(gripping, tools, others)
    model.pair_friction[:, :2] *= others
