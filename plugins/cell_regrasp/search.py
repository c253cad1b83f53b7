"""The lazy search: take the graph's quickest route, plan its motions, drop what fails and search again."""

import time
from collections import Counter
from dataclasses import dataclass

import numpy as np

from cell import TaskFailure
from cell.model import invert
from cell_grasping import Rejections, no_grasp_as_it_lies, no_grasp_fits
from cell_regrasp.graph import START, Act, Edge, Graph
from cell_regrasp.interface import Route
from cell_regrasp.problem import Query
from cell_regrasp.route_validation import RouteValidator

_MORE_GRASPS = ((0, False), (60, False), (400, False), (100, True))  # how many, and whether fallbacks too
_FEW_GRASPS = 2  # a route with more is kept only if a wider choice of grasps gives none that is quicker
_TRIES = 30  # routes for each of those
_FAILURES_OF_A_GRASP = 3
_MOST_WITHOUT_PATH = 300  # motions; so many mean that an arm is shut in, and more would take minutes


@dataclass
class Found:
    """`graph_seconds` is the time that went into building and searching graphs, not into motions."""

    route: Route
    graph: Graph
    edges: list[Edge]
    graph_seconds: float


def search(query: Query, stops_short: bool = False) -> Found:
    rejections, graph_seconds, routes, unserving, best = Rejections(), 0.0, 0, 0, None
    # The library's grasps were chosen to join placements, and may have none that suits a socket or a pose in the air.
    on_the_table = query.faces or (query.way_in and not stops_short)
    for more, query.with_fallbacks in _MORE_GRASPS[0 if on_the_table else 1 :]:
        began = time.perf_counter()
        if more and not best and not _has_grasps(query):
            continue
        graph, failures = Graph(query.problem(more)), Counter[tuple[int, ...]]()
        rehearsal = RouteValidator(query, graph.problem, rejections, stops_short)
        for _ in range(_TRIES):
            quickest = graph.quickest()
            while quickest and quickest[0] and not rehearsal.can_end_with(last := quickest[0][-1]):
                graph.drop_kind_at_goal(last)
                quickest, unserving = graph.quickest(), unserving + 1
            graph_seconds += time.perf_counter() - began
            if (
                quickest is None
                or rejections["no path"] > _MOST_WITHOUT_PATH
                or (best and quickest[1] >= best.route.seconds)
            ):
                break
            routes, outcome = routes + 1, rehearsal.play(quickest[0])
            if isinstance(outcome, list):
                best = Found(Route(outcome, quickest[1]), graph, quickest[0], graph_seconds)
                break
            began = time.perf_counter()
            which = graph.sources[outcome.number] if outcome.act == Act.HANDOVER else outcome.grasp
            failures[key := (outcome.act, outcome.arm, which)] += 1
            graph.drop(outcome, with_its_like=failures[key] >= _FAILURES_OF_A_GRASP)
        if best and sum(edge.act != Act.PUT for edge in best.edges) <= _FEW_GRASPS:
            break
    if best:
        return best
    if routes := routes + unserving:
        causes = ", ".join(f"{count} x {cause}" for cause, count in rejections.most_common())
        raise rejections.failure(f"none of {routes} routes for '{query.belief.part.name}' can be moved along: {causes}")
    raise _why_none(query, graph)


def _has_grasps(query: Query) -> bool:
    """Raises where even the fallbacks do not serve the start or the goal."""
    try:
        _require_grasps(query)
    except TaskFailure:
        if query.with_fallbacks:
            raise
        return False
    return True


def _require_grasps(query: Query) -> None:
    name, found = query.belief.part.name, [query.candidates(arm) for arm in query.arms]
    if not any(len(each.grasps) for each in found):
        raise no_grasp_fits(query.belief.part, query.known.workers[query.arms[0]].tool)
    if not any(each.at_start.any() for each in found):
        raise no_grasp_as_it_lies(name)
    if not any(each.at_goal.any() for each in found):
        raise TaskFailure(f"no grasp fits '{name}' {_goal(query)}: the tool would hit its support or a neighbour")


def _goal(query: Query) -> str:
    if query.way_in:
        return query.way_in.description
    return f"in placement {_listed(query.faces, 'or')}" if query.faces else "at its goal"


def _why_none(query: Query, graph: Graph) -> TaskFailure:
    known, name, problem, goal = query.known, query.belief.part.name, graph.problem, _goal(query)
    who = " or ".join(f"'{arm}'" for arm in query.arms)
    if not any(START in nodes.sites for nodes in problem.nodes):
        return TaskFailure(f"unreachable: every grasp of '{name}' as it lies is out of reach of arm {who}")
    if query.faces and not query.open_sites()[0][np.isin(known.faces, query.faces)].any():
        return TaskFailure(f"no room for '{name}' {goal} on '{known.area.name}'")
    if not any(np.isin(nodes.sites, problem.goals).any() for nodes in problem.nodes):
        if query.last_grasp:
            return TaskFailure(f"by the grasp '{query.last_grasp}', arm {who} has no room or reach for '{name}' {goal}")
        return TaskFailure(f"unreachable: '{name}' {goal} is out of reach of arm {who}")
    start = "the grasp that holds it"
    if not query.belief.holder:
        rest = known.solid.nearest_rest(invert(known.area.place_in_world) @ query.belief.part_in_world)[0]
        start = f"placement {rest.face}"
    faces = sorted(set(problem.faces[graph.reached].tolist()) - {-1})
    leads = f"only to placement {_listed(faces, 'and')}" if faces else "to no placement"
    alone = "; one arm alone can do no handover" if len(query.arms) < 2 else ""
    return TaskFailure(f"not connected: from {start}, grasps of '{name}' lead {leads}, and none gets it {goal}{alone}")


def _listed(faces: list[int], last: str) -> str:
    return f" {last} ".join(filter(None, [", ".join(map(str, faces[:-1])), str(faces[-1])]))
