"""Where two arms can meet, and with which grasps one can take a part from the other."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from cell.geometry import Solid
from cell.interfaces import LIFT, RETREAT
from cell.model import Array, Place, Pose, invert, make_pose, rotation_about, unit
from cell_motion import BACK, REACHES, Reach, njit
from cell_regrasp.roadmap import ArmGrasps, Nodes

APART = 4e-3  # between the two tools
SIDE_BY_SIDE = 0.3  # approaches more alike than this bring the wrists together
_OWN_SIDE = -0.25  # a tool must not point back at its own arm by more than this
_HEIGHTS = (0.12, 0.2)


@dataclass(frozen=True)
class Handovers:
    """From one arm to another. Each row is a pair of grasps, with its least seconds over all meeting poses."""

    poses: Array
    giving: Nodes
    taking: Nodes
    given: Array
    taken: Array
    seconds: Array

    def meetings(self, row: int) -> Array:
        """The part's poses at which this pair can meet, quickest first."""
        total = np.zeros(len(self.poses))
        for nodes, grasp in ((self.giving, self.given[row]), (self.taking, self.taken[row])):
            own, seconds = nodes[nodes.grasps == grasp], np.full(len(total), np.inf)
            seconds[own.sites] = own.seconds
            total += seconds
        return self.poses[np.argsort(total, kind="stable")[: np.isfinite(total).sum()]]


def find_handovers(solid: Solid, area: Place, giver: ArmGrasps, taker: ArmGrasps) -> Handovers:
    own = giver.repertoire.grasps.poses[0] if len(giver.repertoire.kinds) else np.eye(4)
    poses = meeting_poses(solid, area, giver.base, taker.base, own)
    # The poses take in every orientation, so one grasp of each kind is enough for the giver.
    giving = _reachable(giver, taker, poses, giver.repertoire.firsts)
    taking = _reachable(taker, giver, poses, np.arange(len(taker.repertoire.kinds)))
    seconds = np.full((len(giver.repertoire.kinds), len(taker.repertoire.kinds)), np.inf, np.float32)
    starts = np.searchsorted(taking.sites, np.arange(len(poses) + 1))
    _least_sums(giving.sites, giving.grasps, giving.seconds, starts, taking.grasps, taking.seconds, seconds)
    theirs = taker.repertoire.grasps
    for given in np.unique(giving.grasps):
        grasp, taken = giver.repertoire.grasps.one(given), np.flatnonzero(np.isfinite(seconds[given]))
        relative = theirs[taken].moved(invert(grasp.tcp_in_part))
        clash = relative.poses[:, 2, 2] > SIDE_BY_SIDE
        clash[~clash] = taker.tool.meets(giver.tool.swept(grasp.width, grasp.opening), relative[~clash], APART)
        seconds[given, taken[clash]] = np.inf
    given, taken = np.nonzero(np.isfinite(seconds))
    return Handovers(poses, giving, taking, given, taken, seconds[given, taken].astype(float))


def meeting_poses(solid: Solid, area: Place, one_base: Array, other_base: Array, tcp_in_part: Pose) -> Array:
    """Above the area, and further out. A grasp rotates in steps that are square to the line between the arms."""
    line, center = unit((other_base - one_base) * (1, 1, 0)), area.place_in_world[:3, 3]
    middle = (one_base + other_base) / 2
    center = center + ((middle - center) @ line) * line
    outward = (center - middle) * (1, 1, 0)
    square = np.column_stack([line, np.cross((0, 0, 1), line), (0, 0, 1)])
    poses = []
    for slant, height, further in (
        (np.eye(3), _HEIGHTS[0], 0.1),
        (rotation_about((0, 0, 1), np.pi / 4), _HEIGHTS[0], 0.1),
        (rotation_about((0, 1, 0), np.pi / 4), _HEIGHTS[1], 0.1),
        (np.eye(3), _HEIGHTS[1], 0.4),
    ):
        where = center + further * outward + (0, 0, height + solid.radius / 2)
        for rotation in square @ slant @ Rotation.create_group("O").as_matrix() @ tcp_in_part[:3, :3].T:
            poses.append(make_pose(where - rotation @ solid.center_of_mass, rotation))
    return np.array(poses)


def _reachable(worker: ArmGrasps, other: ArmGrasps, poses: Array, grasps: Array) -> Nodes:
    seconds = meeting_seconds(worker.reach, other.base - worker.base, poses, worker.repertoire.grasps.poses[grasps])
    sites, chosen = np.nonzero(np.isfinite(seconds))
    return Nodes(sites, grasps[chosen], seconds[sites, chosen])


def meeting_seconds(reach: Reach, to_other: Array, poses: Array, tcps_in_part: Array) -> Array:
    """What it costs an arm to be at each grasp with the part at each pose, (poses, grasps); inf where it cannot."""
    ways = tcps_in_part[:, :3, 2]
    toward_other = unit(to_other) @ poses[:, :3, :3] @ ways.T
    sites, chosen = np.nonzero((toward_other > _OWN_SIDE) & (poses[:, 2, :3] @ ways.T < 0.5))
    flags, seconds = reach.recall(poses[sites] @ tcps_in_part[chosen], RETREAT, LIFT, REACHES | BACK)
    costs = np.full(toward_other.shape, np.inf)
    costs[sites, chosen] = np.where(flags == REACHES | BACK, seconds, np.inf)
    # A tool that points at the other arm keeps its own wrist out of the way.
    return costs + 0.5 * (1 - toward_other)


@njit(cache=True)
def _least_sums(
    sites: Array, given: Array, own: Array, starts: Array, taken: Array, theirs: Array, least: Array
) -> None:
    for one in range(len(sites)):
        for other in range(starts[sites[one]], starts[sites[one] + 1]):
            least[given[one], taken[other]] = min(least[given[one], taken[other]], own[one] + theirs[other])
