from .appearance import dress, exposed, shade, through_lens, uneven_light
from .assemblies import load_assembly, make_step
from .bodies import Bodies, Body
from .bounding_boxes import box_gap
from .congruence import congruence, shape_difference
from .fits import SKIN, Fit
from .footprints import squared
from .pictures import Sketch, literal_text, new_figure, save_figure
from .placements import Rest
from .ray_caster import Rendering, render
from .recent import Recent
from .seat_balance import falls_from_opening, levers_out
from .shapes import hull_mesh, shape_mesh
from .solid import Solid, mass_of, solid_of
from .steps import examine_step
from .subassemblies import as_whole
from .surface import Surface, edge_points, far_apart, spread_directions, subdivide
from .symmetry import Symmetry, find_symmetry
from .wall_gaps import wall_gaps
from .winding import outward_surface, shared_edges

__all__ = [
    "SKIN",
    "Bodies",
    "Body",
    "Fit",
    "Recent",
    "Rendering",
    "Rest",
    "Sketch",
    "Solid",
    "Surface",
    "Symmetry",
    "as_whole",
    "box_gap",
    "congruence",
    "dress",
    "edge_points",
    "examine_step",
    "exposed",
    "falls_from_opening",
    "far_apart",
    "find_symmetry",
    "hull_mesh",
    "levers_out",
    "literal_text",
    "load_assembly",
    "make_step",
    "mass_of",
    "new_figure",
    "outward_surface",
    "render",
    "save_figure",
    "shade",
    "shape_difference",
    "shape_mesh",
    "shared_edges",
    "solid_of",
    "spread_directions",
    "squared",
    "subdivide",
    "through_lens",
    "uneven_light",
    "wall_gaps",
]
