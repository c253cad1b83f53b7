"""The regrasp graph, weighted in seconds, and the search for its quickest route.

In the papers every two grasps at one placement share a transit edge, and every two placements of one
grasp a transfer edge. Here each such clique is a star about one vertex, "lying there" or "held so",
which keeps the routes and makes the edges as few as the nodes.
"""

from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from cell.model import Arm, Array
from cell_motion import njit
from cell_regrasp.handover import Handovers
from cell_regrasp.roadmap import ArmGrasps, Nodes

# What the straight lines, the fingers and the camera take.
_TAKE_SECONDS = 2.4
_PUT_SECONDS = 2.4
_HANDOVER_SECONDS = 4.5
_CARRY_SECONDS = 1.4  # typical, where it is not known where the tool comes from
_LEVER = 0.35  # a metre of the TCP's travel is about one over this in radians

START = 0


class Act(IntEnum):
    TAKE = 0
    PUT = 1
    HANDOVER = 2
    OTHER = 3


class Edge(NamedTuple):
    """For a handover, `arm` gives, `grasp` is the taking arm's number and `site` a row of their Handovers."""

    number: int
    act: Act
    arm: int
    site: int
    grasp: int


@dataclass
class Problem:
    """Site 0 is where the part starts. `holding` is the arm and grasp that have it there, if any."""

    workers: list[ArmGrasps]
    arms: list[Arm]
    poses: Array
    faces: Array
    delays: Array  # seconds that a stop at each site costs beyond the usual
    goals: Array
    nodes: list[Nodes]
    handovers: dict[tuple[int, int], Handovers]
    risks: list[Array]  # for each arm and grasp, the seconds that second tries are expected to cost
    holding: tuple[int, int] | None = None


class Graph:
    def __init__(self, problem: Problem) -> None:
        self.problem, self._vertices = problem, len(problem.poses)
        self._columns: list[list[Array]] = [[] for _ in range(7)]
        held, giving = ([self._new(each.kind_count) for each in problem.workers] for _ in range(2))
        for arm, worker in enumerate(problem.workers):
            self._add_arm(arm, worker, held[arm], giving[arm])
        for (giver, taker), pairs in problem.handovers.items():
            given, taken = problem.workers[giver].repertoire, problem.workers[taker].repertoire
            seconds = pairs.seconds + _HANDOVER_SECONDS + problem.risks[taker][pairs.taken]
            ends = giving[giver][given.kinds[pairs.given]], held[taker][taken.kinds[pairs.taken]]
            self._add(*ends, seconds, Act.HANDOVER, giver, np.arange(len(seconds)), taker)
        self.sources, self.targets, self.seconds, self.acts, self.arms, self.sites, self.grasps = (
            np.concatenate(column) for column in self._columns
        )
        self.reached = np.zeros(0, bool)

    def quickest(self) -> tuple[list[Edge], float] | None:
        """This also notes the sites that can be `reached`."""
        seconds, last = np.full(self._vertices, np.inf), np.full(self._vertices, -1)
        seconds[START] = 0
        _relax(self.sources, self.targets, self.seconds, seconds, last)
        self.reached, goals = np.isfinite(seconds[: len(self.problem.poses)]), self.problem.goals
        if not self.reached[goals].any():
            return None
        edges, vertex = [], goals[seconds[goals].argmin()]
        while (edge := int(last[vertex])) >= 0:
            if self.acts[edge] != Act.OTHER:
                about = (int(each[edge]) for each in (self.arms, self.sites, self.grasps))
                edges.append(Edge(edge, Act(self.acts[edge]), *about))
            vertex = self.sources[edge]
        return edges[::-1], float(seconds[goals].min())

    def drop(self, edge: Edge, with_its_like: bool) -> None:
        """Its like are the same act with the same grasps, anywhere."""
        if edge.act == Act.HANDOVER:
            alike = self.sources == self.sources[edge.number] if with_its_like else self.sites == edge.site
            self.seconds[alike & (self.acts == edge.act) & (self.arms == edge.arm)] = np.inf
            return
        alike = np.flatnonzero((self.acts == edge.act) & (self.arms == edge.arm) & (self.grasps == edge.grasp))
        self.seconds[alike if with_its_like else alike[self.sites[alike] == edge.site]] = np.inf

    def drop_kind_at_goal(self, edge: Edge) -> None:
        """Every put at a goal with that grasp, or with one that the part's symmetry makes equal."""
        kinds = self.problem.workers[edge.arm].repertoire.kinds
        puts = np.flatnonzero(np.isin(self.targets, self.problem.goals) & (self.arms == edge.arm))
        self.seconds[puts[kinds[self.grasps[puts]] == kinds[edge.grasp]]] = np.inf

    def _add_arm(self, arm: int, worker: ArmGrasps, held: Array, giving: Array) -> None:
        problem, grasps, kinds = self.problem, worker.repertoire.grasps, worker.repertoire.kinds
        nodes = problem.nodes[arm]
        first, later = nodes[nodes.sites == START], nodes[nodes.sites != START]
        later = later[np.argsort(kinds[later.grasps].astype(np.int16), kind="stable")]
        risks, later_kinds = problem.risks[arm], kinds[later.grasps]
        putting = later.seconds + _PUT_SECONDS + problem.delays[later.sites]
        taking = later.seconds + _TAKE_SECONDS + risks[later.grasps]
        self._add(later.sites, held[later_kinds], taking, Act.TAKE, arm, later.sites, later.grasps)
        self._add(held[later_kinds], later.sites, putting + _CARRY_SECONDS, Act.PUT, arm, later.sites, later.grasps)
        self._add(held, giving, 0.0, Act.OTHER, arm)

        # The first grasp has vertices of its own: it is known where it comes from, and so how long each carry takes.
        in_hand = self._new(len(first))
        if problem.holding:
            self._add(START, in_hand, 0.0, Act.OTHER, arm)
        else:
            self._add(
                START, in_hand, first.seconds + _TAKE_SECONDS + risks[first.grasps], Act.TAKE, arm, 0, first.grasps
            )
        self._add(in_hand, giving[kinds[first.grasps]], 0.0, Act.OTHER, arm)
        low, high = (np.searchsorted(later_kinds, kinds[first.grasps] + step) for step in (0, 1))
        origin = np.repeat(np.arange(len(first)), high - low)
        node = np.arange(len(origin)) + (high - np.cumsum(high - low))[origin]
        starts = problem.poses[START] @ grasps.poses[first.grasps]
        turns = _turns(starts, origin, problem.poses, later.sites[node], grasps.poses, later.grasps[node])
        config = problem.arms[arm]
        top_speed = config.speed * min(joint.speed for joint in config.chain.joints)
        peaks = np.minimum(np.sqrt(turns * config.acceleration), top_speed)
        carrying = turns / peaks + peaks / config.acceleration
        sites = later.sites[node]
        self._add(in_hand[origin], sites, putting[node] + carrying, Act.PUT, arm, sites, later.grasps[node])

    def _new(self, count: int) -> Array:
        self._vertices += count
        return np.arange(self._vertices - count, self._vertices)

    def _add(
        self,
        sources: Array | int,
        targets: Array,
        seconds: Array | float,
        act: Act,
        arm: int,
        sites: Array | int = 0,
        grasps: Array | int = 0,
    ) -> None:
        values = np.broadcast_arrays(sources, targets, seconds, np.int8(act), np.int8(arm), sites, grasps)
        for column, value in zip(self._columns, values, strict=True):
            column.append(value)


@njit(cache=True, fastmath=True)
def _turns(starts: Array, origins: Array, poses: Array, sites: Array, grasps: Array, chosen: Array) -> Array:
    """About how far the busiest joint turns between two poses of the TCP."""
    turns = np.empty(len(origins))
    for row in range(len(origins)):
        start, site, grasp = origins[row], sites[row], chosen[row]
        across = along = squared = 0.0
        for axis in range(3):
            for column in range(4):
                end = 0.0
                for each in range(4):
                    end += poses[site, axis, each] * grasps[grasp, each, column]
                if column < 2:
                    across += end * starts[start, axis, column]
                elif column == 2:
                    along += end * starts[start, axis, column]
                else:
                    squared += (end - starts[start, axis, column]) ** 2
        angle = np.arccos(min(max((abs(across) + along - 1) / 2, -1.0), 1.0))
        turns[row] = np.sqrt(angle**2 + squared / _LEVER**2) + 1e-6
    return turns


@njit(cache=True)
def _relax(sources: Array, targets: Array, costs: Array, seconds: Array, last: Array) -> None:
    """Bellman and Ford. Routes have few edges, so a few sweeps settle it, and a dropped edge needs no rebuilding."""
    changed = True
    while changed:
        changed = False
        for edge in range(len(sources)):
            arrival = seconds[sources[edge]] + costs[edge]
            if arrival < seconds[targets[edge]]:
                seconds[targets[edge]], last[targets[edge]], changed = arrival, edge, True
