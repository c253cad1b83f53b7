"""The base, the order and the insertion axes of a product that is built one way up, a part at a time."""

from functools import cached_property

import numpy as np

from cell.geometry import make_step, mass_of
from cell.model import MOST_OVERRULED, Product, Sequence, invert, shifted
from cell_sequencing.blocking import Blocking
from cell_sequencing.interlock import interlock_problems
from cell_sequencing.search import Order, best_order
from cell_sequencing.stances import Stance, find_stances
from cell_sequencing.step_rules import MOST_SETTLING, Mechanics, StepRules

_MOST_REFUSALS = 24
_MOST_DIAGNOSED = 8


class SingleStage:
    """A product that is to be `carried` afterwards may have no part that only the table stops."""

    def __init__(self, product: Product, carried: bool) -> None:
        self.blocking = blocking = Blocking(product.components)
        names, self._carried = blocking.names, carried
        stated = [names.index(name) for name in product.order]
        self._base = names.index(product.base) if product.base else None
        self._bases = [e for e in range(len(names)) if e not in stated[1:]] if self._base is None else [self._base]
        self._later = [
            sum(1 << e for e in stated[stated.index(part) + 1 :]) if part in stated else 0 for part in range(len(names))
        ]
        locked = [(_smaller(product, *pair), reason) for pair, reason in blocking.locked.items()]
        self.hopeless = [(names[part], reason) for part, reason in locked or _loose_parts(blocking)]

    @cached_property
    def mechanics(self) -> Mechanics:
        return Mechanics(self.blocking)

    @cached_property
    def _interlocks(self) -> list[tuple[str, str]]:
        found = interlock_problems(self.blocking, self._later, self._base)
        return [(self.blocking.names[part], reason) for part, reason in found]

    @cached_property
    def _stances(self) -> list[StepRules]:
        return [StepRules(self.mechanics, each, self._carried) for each in find_stances(self.blocking, self._bases)]

    def sequence(self) -> Sequence | None:
        orders: dict[StepRules, Order | None] = {}
        for _ in range(0 if self.hopeless or self._interlocks else _MOST_REFUSALS):
            if not (best := _cheapest(self.blocking, self._stances, self._later, orders)):
                break
            rules, order = best
            if _stays_together(rules, order) and (sequence := _checked(self.blocking, rules, order)):
                return sequence
            del orders[rules]
        return None

    @cached_property
    def flawed_orders(self) -> dict[StepRules, Order]:
        """The best in the most natural stance, and in those that come nearest to working."""
        if self.hopeless or self._interlocks:
            return {}
        nearest = sorted(self._stances, key=lambda rules: int(np.isinf(rules.least_costs).sum()))
        likely = dict.fromkeys([self._stances[0], *nearest[:_MOST_DIAGNOSED]])
        return {e: order for e in likely if (order := best_order(self.blocking, e, self._later, strict=False))}

    def problems(self) -> list[tuple[str, str]]:
        """Why there is no `sequence`."""
        return self.hopeless or self._interlocks or _flaws(self.blocking, self._stances[0], self.flawed_orders)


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
    bounds = {rules: round(rules.stance.cost + sum(rules.least_costs), 6) for rules in stances if rules.fits}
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
    directions = [blocking.axes[move.axis] for move in order.moves]
    return Sequence([part.name for part, _ in placed], directions, settling, up=rules.stance.up)


def _flaws(blocking: Blocking, natural: StepRules, orders: dict[StepRules, Order]) -> list[tuple[str, str]]:
    best, found = min(orders, key=lambda rules: round(orders[rules].cost, 6), default=None), []
    for rules in (each for each in orders if each in (natural, best)):
        setting = f"no order works: {'at best, ' * (rules is best)}with {_described(blocking, rules.stance)}"
        found += [(blocking.names[move.part], f"{setting}, {move.flaw}") for move in orders[rules].moves if move.flaw]
    remedy = "state a `base`, an `order` or `steps`"
    return found or [(blocking.names[natural.stance.base], f"the search found no order; {remedy}")]


def _described(blocking: Blocking, stance: Stance) -> str:
    where = {"table": "on the table", "fixture": "in a fixture", "air": "in the other gripper"}[stance.support]
    return "'{}' {} and [{:g}, {:g}, {:g}] up".format(blocking.names[stance.base], where, *stance.up.round(2) + 0.0)
