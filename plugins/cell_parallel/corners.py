"""Grasps by a corner of the pads, with the gripper at a slant over a low part.

They hold less surely than others. But one gripper can only flip a plate over its edge by a grasp that slants.
"""

import numpy as np

from cell.geometry import mass_of, solid_of
from cell.model import Array, Grasps, Gripper, Part
from cell_parallel.antipodal import closed_grasps, without_clashes
from cell_parallel.box_queries import tree_of
from cell_parallel.cover import Cover
from cell_parallel.jaws import close_on, jaw_geometry, spare_height

_SLANT = np.cos(np.radians([70, 20]))  # of the approach, from straight down
_LEVEL = 0.1
_SPARE = 2e-4
_MOST_PLANES, _MOST_GRASPS = 100, 3000


def table_planes(part: Part) -> Array:
    """The table under each stable placement, as rows of normal and offset in the part's frame."""
    solid = solid_of(part.mesh)
    planes = [(rest.part_in_table @ turn)[2] for rest in solid.firm_rests for turn in solid.symmetry.poses()]
    tables = np.unique(np.round(planes, 6).reshape(-1, 4) + 0, axis=0)
    return tables[:: len(tables) // _MOST_PLANES + 1]


def corner_grasps(part: Part, gripper: Gripper, grasps: Grasps, bulk: Cover | None = None) -> Grasps:
    """Each slanting grasp that would hit the table, raised straight up until it does not, and closed again."""
    solid, hand, tables = solid_of(part.mesh), jaw_geometry(gripper), table_planes(part)
    opened = grasps.poses, grasps.openings, tables
    lacking = -(bulk.spare_height(*opened) if bulk else spare_height(hand, *opened))
    closing, down = grasps.poses[:, :, 0] @ tables.T, -grasps.poses[:, :, 2] @ tables.T
    slants = (np.abs(closing) < _LEVEL) & (down > _SLANT[0]) & (down < _SLANT[1])
    index, table = (each[:_MOST_GRASPS] for each in np.nonzero(slants & (lacking > 0) & (lacking < hand.half_width)))
    poses = grasps.poses[index]
    poses[:, :3, 3] += (lacking[index, table, None] + _SPARE) * tables[table, :3]
    widths = grasps.widths[index].astype(float)  # stored ones are of single precision, which would be compiled anew
    closed = close_on(tree_of(part.mesh), hand, poses, widths, np.zeros(1), np.ones((len(poses), 1), bool))
    closed = without_clashes(tree_of(part.mesh), gripper, bulk, poses, np.zeros(1), closed)
    return closed_grasps(solid, gripper, mass_of(part), poses, np.zeros(1), closed)
