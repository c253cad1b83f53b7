"""Assembly by disassembly: a beam search that takes one part at a time off the whole product."""

from typing import NamedTuple

from cell_sequencing.blocking import Blocking, members
from cell_sequencing.step_rules import Move, StepRules

FLAW = 100.0  # dearer than any order that has none
_WIDTH = 16
_LOW_FIRST = 1e-3
_LEVEL = 0.5  # a sine


class Order(NamedTuple):
    """`moves` are in the order of assembly. `rank` compares orders that have taken off different parts so far."""

    rank: float
    cost: float
    moves: tuple[Move, ...]


def best_order(blocking: Blocking, rules: StepRules, later: list[int], strict: bool) -> Order | None:
    """`later` has for each part those that must go in after it. Unless `strict`, steps may have flaws."""
    count, base = len(blocking.names), rules.stance.base
    heights = [round(float((each @ rules.stance.up).min()), 4) for each in blocking.corners]
    # Of equal orders, low parts go first. Those from the side go last, when fewest loose parts lie in the tool's way.
    lasts = [
        rules.best_move(part, (1 << count) - 1 - (1 << part), strict) if part != base else None for part in range(count)
    ]
    sideways = [bool(move and abs(blocking.axes[move.axis] @ rules.stance.up) < _LEVEL) for move in lasts]
    ranked = sorted(range(count), key=lambda part: (sideways[part], heights[part]))
    levels = {part: level for level, part in enumerate(ranked)}
    # Without this, the search would put off the parts that are dear in any order.
    usual: dict[int, float] = {}
    beam = {(1 << count) - 1: Order(0.0, rules.stance.cost, ())}
    for _ in range(count - 1):
        found: dict[int, Order] = {}
        for parts, order in beam.items():
            for part in members(parts & ~(1 << base)):
                earlier = parts & ~(1 << part)
                if later[part] & earlier or not (move := rules.best_move(part, earlier, strict)):
                    continue
                mates = members(blocking.neighbours[part] & earlier & ~(1 << base))
                if (stranded := sum(not rules.is_borne(each, earlier) for each in mates)) and strict:
                    continue
                cost = move.cost + FLAW * bool(move.flaw)
                regret = cost - usual.setdefault(part, cost) + FLAW * stranded
                regret += _LOW_FIRST * sum(levels[each] > levels[part] for each in members(earlier))
                longer = Order(round(order.rank + regret, 6), order.cost + cost, (move, *order.moves))
                if earlier not in found or longer.rank < found[earlier].rank:
                    found[earlier] = longer
        beam = dict(sorted(found.items(), key=lambda each: each[1].rank)[:_WIDTH])
    return next(iter(beam.values()), None)
