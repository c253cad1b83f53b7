"""What the library holds for one part, and working it out. Nothing here touches the database."""

import hashlib
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from cell.geometry import mass_of, shape_mesh, solid_of
from cell.interfaces import LIFT, RETREAT
from cell.model import Array, CellConfig, EndEffector, Part, Place, Placement, spun
from cell_grasping import find_grasps
from cell_motion import ArmModel, Reach
from cell_regrasp.grasp_selection import Repertoire, choose, clear_of_table, faces_served, in_phase, with_equals

METHOD = "library-1"  # changes with every change to the results, so that no stored entry is stale
_FITTING = 160  # grasps over all placements: each stands for a table grasp at every position and angle
_ASKEW = np.radians(7)  # an edge that runs along a row of pixels is placed only to a whole pixel, or not seen
_FITTING_PER_FACE = 12


@dataclass(frozen=True)
class Grid:
    """Positions along the area's longer and shorter side, and angles about the vertical. The default is the paper's."""

    long: int = 13
    short: int = 7
    angles: int = 8

    def positions(self, area: Place) -> Array:
        counts = (self.long, self.short) if area.size[0] >= area.size[1] else (self.short, self.long)
        return np.array(list(product(*((np.arange(count) + 0.5) / count - 0.5 for count in counts)))) * area.size


@dataclass(frozen=True)
class Entry:
    """A part for one gripper, on a table of one size.

    `fitting` has rows of a placement and a grasp that clears the table there. `sites` has a row of
    placement, x, y and angle for each table placement.
    """

    repertoire: Repertoire
    placements: list[Placement]
    fitting: Array
    sites: Array

    @cached_property
    def parts_in_area(self) -> Array:
        faces = np.array([each.part_in_table for each in self.placements])
        return poses_at(faces[self.sites[:, 0].astype(int)], self.sites[:, 1:3], self.sites[:, 3])

    @cached_property
    def table_grasps(self) -> Array:
        """Rows of a table placement and a grasp."""
        fits = np.zeros((len(self.placements), len(self.repertoire.kinds)), bool)
        fits[self.fitting[:, 0], self.fitting[:, 1]] = True
        return np.argwhere(fits[self.sites[:, 0].astype(int)])


@dataclass(frozen=True)
class Survey:
    """The table grasps that one arm reaches, with their retraction flags and the seconds from home."""

    table_grasps: Array
    flags: Array
    seconds: Array


@dataclass(frozen=True)
class Job:
    """One part for the arms that have one gripper. It can be sent to another process."""

    config: CellConfig
    part: Part
    arms: tuple[str, ...]
    area: Place
    grid: Grid = Grid()

    @property
    def tool(self) -> EndEffector:
        return self.config.arms[self.arms[0]].tool

    @property
    def content(self) -> str:
        """All that an entry depends on but its grid. No name is in it."""
        tool, mass = self.tool, f"{mass_of(self.part):.6g}"
        return _digest(
            METHOD, tool.method, self.part.mesh.digest, mass, tool.fingerprint, self.area.size, *self.part.limits
        )

    @property
    def key(self) -> str:
        return _digest(self.content, self.grid)

    def robot_key(self, name: str) -> str:
        """All else that a survey depends on: the arm, where it stands, and the obstacles."""
        arm = self.config.arms[name]
        chain = [arm.base_in_world, arm.chain.flange_in_last]
        for joint in arm.chain.joints:
            chain += [joint.joint_in_parent, np.array([joint.slides, joint.lower, joint.upper])]
        pace = arm.home, arm.acceleration, [arm.speed * joint.speed for joint in arm.chain.joints]
        obstacles = [each for shape in self.config.fixed_shapes().values() for each in (shape.pose, shape.size)]
        links = [shape_mesh(shape).digest for link in arm.chain.links for shape in link.shapes]
        links += [shape_mesh(shape).digest for shape in arm.idle_shapes()]
        return _digest(METHOD, RETREAT, LIFT, self.area.place_in_world, *chain, *pace, *obstacles, *links)


@dataclass(frozen=True)
class Built:
    entry: Entry
    surveys: dict[str, Survey]
    seconds: float = 0.0


def jobs_for(config: CellConfig, part: Part, area: Place, grid: Grid) -> list[Job]:
    groups: dict[str, list[str]] = {}
    for name in config.arms:
        groups.setdefault(Job(config, part, (name,), area).content, []).append(name)
    return [Job(config, part, tuple(arms), area, grid) for arms in groups.values()]


def build(job: Job, known: Built | None = None) -> Built:
    """Whatever `known` lacks."""
    reaches = {arm: Reach(job.config, ArmModel(job.config.arms[arm])) for arm in job.arms}
    job.tool.warm_up()
    reaches[job.arms[0]].survey(np.eye(4)[None], RETREAT, LIFT)  # so that compiling does not count as building
    began, surveys = time.monotonic(), dict(known.surveys) if known else {}
    entry = known.entry if known else _entry(job)
    sites, grasps = entry.table_grasps.T
    tcps_in_world = (job.area.place_in_world @ entry.parts_in_area)[sites] @ entry.repertoire.grasps.poses[grasps]

    def survey(arm: str) -> Survey:
        flags, seconds = reaches[arm].survey(tcps_in_world, RETREAT, LIFT)
        return Survey(entry.table_grasps[flags > 0], flags[flags > 0], seconds[flags > 0])

    missing = [arm for arm in job.arms if arm not in surveys]
    with ThreadPoolExecutor() as pool:
        surveys |= dict(zip(missing, pool.map(survey, missing), strict=True))
    return Built(entry, surveys, time.monotonic() - began)


def poses_at(parts_in_table: Array, spots: Array, angles: Array) -> Array:
    distinct, index = np.unique(angles, return_inverse=True)
    poses = np.array([spun(angle) for angle in distinct]).reshape(-1, 4, 4)[index] @ parts_in_table
    poses[:, :2, 3] += spots
    return poses


def _entry(job: Job) -> Entry:
    solid = solid_of(job.part.mesh)
    grasps = in_phase(solid, find_grasps(job.part, job.tool))
    served = faces_served(solid, job.tool, grasps)
    budget = max(_FITTING, _FITTING_PER_FACE * len(solid.placements))
    repertoire = with_equals(solid, grasps[choose(solid, grasps, served > 0, served.sum(axis=1) + 0.5, budget)])
    planes = np.array([each.part_in_table[2] for each in solid.placements])
    fitting = np.argwhere(clear_of_table(job.tool, repertoire.grasps, planes).T)
    # Equal grasps that differ by a yaw are one: the table's angles supply the yaw.
    ups = np.einsum("ni,nij->nj", planes[fitting[:, 0]], repertoire.grasps.poses[fitting[:, 1]])
    marks = np.column_stack([fitting[:, 0], repertoire.kinds[fitting[:, 1]], ups.round(3) + 0])
    fitting = fitting[np.sort(np.unique(marks, axis=0, return_index=True)[1])]
    angles = _ASKEW + np.arange(job.grid.angles) * 2 * np.pi / job.grid.angles
    sites = product(range(len(planes)), job.grid.positions(job.area), angles)
    return Entry(repertoire, solid.placements, fitting, np.array([(face, *xy, angle) for face, xy, angle in sites]))


def _digest(*items: object) -> str:
    plain = [(np.round(item.astype(float), 9) + 0).tolist() if isinstance(item, np.ndarray) else item for item in items]
    return hashlib.sha256(repr(plain).encode()).hexdigest()[:32]
