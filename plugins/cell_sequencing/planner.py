"""The base, the order and the insertion axes of a product, or why it has none."""

import numpy as np

from cell import Work
from cell.files import cached_arrays
from cell.geometry import make_step, mass_of
from cell.model import MOST_OVERRULED, Array, Product, Sequence, invert, shifted
from cell_sequencing.blocking import Blocking
from cell_sequencing.interlock import interlock_problems
from cell_sequencing.search import Order, best_order
from cell_sequencing.stances import Stance, find_stances
from cell_sequencing.step_rules import MOST_SETTLING, Mechanics, StepRules

_CACHE = "sequence-3"  # a new number whenever the same product gets another plan
_MOST_REFUSALS = 24
_MOST_DIAGNOSED = 8


def plan_sequence(product: Product) -> Sequence:
    """The same product always gets the same plan, whatever the cell. It is cached."""

    def build() -> dict[str, Array]:
        with Work("planning the order of assembly"):
            found = _plan(product)
        return {
            "names": np.array(found.names, str),
            "directions": np.array(found.directions),
            "settling": np.array(found.settling),
            "problems": np.array(found.problems, str),
        }

    key: list[object] = [product.base, product.order]
    for each in product.components:
        key += [each.part.name, each.part.mesh.digest, each.part.mass, each.part.density, each.clearance]
        key += [each.part_in_product.tobytes(), b"" if each.direction is None else each.direction.tobytes()]
    found = cached_arrays(_CACHE, key, build)
    problems = [(part, reason) for part, reason in found["problems"].tolist()]
    return Sequence(found["names"].tolist(), list(found["directions"]), found["settling"].tolist(), problems)


def _plan(product: Product) -> Sequence:
    blocking = Blocking(product.components)
    names = blocking.names
    stated, base = [names.index(name) for name in product.order], names.index(product.base) if product.base else None
    later = [
        sum(1 << e for e in stated[stated.index(part) + 1 :]) if part in stated else 0 for part in range(len(names))
    ]
    problems = [(_smaller(product, *pair), reason) for pair, reason in blocking.locked.items()]
    problems = problems or _loose_parts(blocking) or interlock_problems(blocking, later, base)
    if problems:
        return Sequence(problems=[(names[part], reason) for part, reason in problems])
    bases = [part for part in range(len(names)) if part not in stated[1:]] if base is None else [base]
    mechanics = Mechanics(blocking)
    stances = [StepRules(mechanics, stance) for stance in find_stances(blocking, bases)]
    orders: dict[StepRules, Order | None] = {}
    for _ in range(_MOST_REFUSALS):
        if not (best := _cheapest(blocking, stances, later, orders)):
            break
        rules, order = best
        if _stays_together(rules, order) and (sequence := _checked(blocking, rules, order)):
            return sequence
        del orders[rules]
    return Sequence(problems=_flaws(blocking, stances, later))


def _smaller(product: Product, *parts: int) -> int:
    return min(parts, key=lambda part: mass_of(product.components[part].part))


def _loose_parts(blocking: Blocking) -> list[tuple[int, str]]:
    remedy = "check its pose and the unit, or `omit` it"
    loose = [part for part, near in enumerate(blocking.neighbours) if not near]
    return [(part, f"'{blocking.names[part]}' touches no other part; {remedy}") for part in loose]


def _cheapest(
    blocking: Blocking, stances: list[StepRules], later: list[int], orders: dict[StepRules, Order | None]
) -> tuple[StepRules, Order] | None:
    """`orders` keeps what was found for each stance."""
    best: tuple[StepRules, Order] | None = None
    bounds = {rules: round(rules.stance.cost + sum(rules.least_costs), 6) for rules in stances if not rules.sunk}
    for rules in sorted(bounds, key=bounds.__getitem__):
        if bounds[rules] >= (best[1].cost if best else np.inf):
            break
        if rules not in orders:
            orders[rules] = best_order(blocking, rules, later, strict=True)
        if (order := orders[rules]) and (not best or order.cost < best[1].cost - 1e-6):
            best = rules, order
    return best


def _stays_together(rules: StepRules, order: Order) -> bool:
    """This and `_checked` are too slow for the search. The first step that fails either is refused from then on."""
    earlier = 1 << rules.stance.base
    for move in order.moves:
        if flaw := rules.disturbance(move, earlier):
            rules.refuse(move, earlier, flaw)
            return False
        earlier |= 1 << move.part
    return True


def _checked(blocking: Blocking, rules: StepRules, order: Order) -> Sequence | None:
    """Each step is judged as that of a file would be."""
    base, earlier = blocking.components[rules.stance.base], 1 << rules.stance.base
    placed, product_in_base, settling = [(base.part, np.eye(4))], invert(base.part_in_product), list[float]()
    for move in order.moves:
        own, direction = blocking.components[move.part], product_in_base[:3, :3] @ blocking.axes[move.axis]
        pose, gap = product_in_base @ own.part_in_product, 0.0
        needs_seat = rules.slides(move.axis) and not rules.ends_on_floor(move.part, move.axis)
        try:
            step = make_step(own.part, pose, direction, placed, own.clearance)
            if step.interference > MOST_OVERRULED:
                raise ValueError(f"'{own.part.name}' is {step.interference * 1000:.2f} mm too wide for that way in")
            if needs_seat and not step.has_seat and step.overtravel < MOST_SETTLING:
                gap = round(step.overtravel, 5)
                step = make_step(own.part, shifted(pose, gap * direction), direction, placed, own.clearance)
            if needs_seat and not step.rests_on_seat(product_in_base[:3, :3] @ rules.stance.up):
                raise ValueError(f"'{own.part.name}' would not stay on a seat")
        except ValueError as error:
            rules.refuse(move, earlier, str(error))
            return None
        placed, settling, earlier = [*placed, (own.part, step.part_in_base)], [*settling, gap], earlier | 1 << move.part
    return Sequence([part.name for part, _ in placed], [blocking.axes[move.axis] for move in order.moves], settling)


def _flaws(blocking: Blocking, stances: list[StepRules], later: list[int]) -> list[tuple[str, str]]:
    """Those of the best order in the most natural stance, and in the one that comes nearest to working."""

    def hopeless(rules: StepRules) -> int:
        return int(np.isinf(rules.least_costs).sum())

    likely = dict.fromkeys([stances[0], *sorted(stances, key=hopeless)[:_MOST_DIAGNOSED]])
    orders = {rules: order for rules in likely if (order := best_order(blocking, rules, later, strict=False))}
    best, found = min(orders, key=lambda rules: round(orders[rules].cost, 6), default=None), []
    for rules in (each for each in orders if each in (stances[0], best)):
        setting = f"no order works: {'at best, ' * (rules is best)}with {_described(blocking, rules.stance)}"
        found += [(blocking.names[move.part], f"{setting}, {move.flaw}") for move in orders[rules].moves if move.flaw]
    remedy = "state a `base`, an `order` or `steps`"
    return found or [(blocking.names[stances[0].stance.base], f"the search found no order; {remedy}")]


def _described(blocking: Blocking, stance: Stance) -> str:
    where = {"table": "on the table", "fixture": "in a fixture", "air": "in the other gripper"}[stance.support]
    return "'{}' {} and [{:g}, {:g}, {:g}] up".format(blocking.names[stance.base], where, *stance.up.round(2) + 0.0)
