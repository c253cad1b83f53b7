"""A product's whole plan. Only where one stage will not do does it use a subassembly, or a turn between steps.

Both are the same to the planner: some parts are built first, and then count as one base, or as one part that goes in.
"""

import json
from collections.abc import Iterator
from itertools import groupby
from typing import Any

import numpy as np
from msgspec.structs import replace

from cell import Work
from cell.files import cached_arrays
from cell.geometry import as_whole
from cell.model import Array, Component, Group, Product, Sequence, invert, shifted
from cell_sequencing.blocking import members
from cell_sequencing.single_stage import SingleStage
from cell_sequencing.stances import Stance
from cell_sequencing.step_rules import Move, StepRules
from cell_sequencing.subassembly_search import likely_groups, spills

_CACHE = "sequence-5"  # a new number whenever the same product gets another plan
_PARTS_REPLANNED, _FEWEST_TRIES = 60, 2  # each group that is tried takes as long as the product did


def plan_sequence(product: Product) -> Sequence:
    """The same product always gets the same plan, whatever the cell. It is cached."""

    def build() -> dict[str, Array]:
        tries = iter(range(max(_PARTS_REPLANNED // len(product.components), _FEWEST_TRIES)))
        with Work("planning the order of assembly"):
            stage = SingleStage(product, carried=False)
            found = _plan(product, stage, tries, False) or Sequence(problems=stage.problems())
        return {"plan": np.array(json.dumps(_plain(found)))}

    key: list[object] = [product.base, product.order]
    for each in product.components:
        key += [each.part.name, each.part.mesh.digest, each.part.mass, each.part.density, each.clearance]
        key += [each.part_in_product.tobytes(), b"" if each.direction is None else each.direction.tobytes()]
    return _sequence(*json.loads(str(cached_arrays(_CACHE, key, build)["plan"])))


def _plan(product: Product, stage: SingleStage, tries: Iterator[int], carried: bool) -> Sequence | None:
    """`tries` is shared by all levels, and bounds the groups that are tried."""
    if (found := stage.sequence()) or stage.hopeless:
        return found
    for group, _ in zip(likely_groups(stage), tries, strict=False):
        if not (built := _built_first(product, [stage.blocking.names[each] for each in members(group)])):
            continue
        first, rest = built
        later = _plan(rest, SingleStage(rest, carried), tries, carried)
        if later and _stays_together(stage, found := replace(later, groups=[first, *later.groups])):
            return found
    return None


def _built_first(product: Product, names: list[str]) -> tuple[Group, Product] | None:
    """Those parts as a group, and the product in which that is one part."""
    own = {each.part.name: each for each in product.components if each.part.name in names}
    base, order = product.base if product.base in own else None, [name for name in product.order if name in own]
    stage = SingleStage(Product(list(own.values()), base, order), carried=True)
    if not (sequence := stage.sequence()) or sequence.up is None:
        return None
    carrier, taken = own[sequence.names[0]], {each.part.name for each in product.components}
    name = f"{carrier.part.name} with {sequence.names[-1]}"
    group = Group(name, sequence, spills(stage.blocking, stage.blocking.names.index(carrier.part.name)))
    placed, rotation = [(carrier.part, np.eye(4))], carrier.part_in_product[:3, :3]
    for each, direction, gap in zip(sequence.names[1:], sequence.directions, sequence.settling, strict=True):
        placed.append(
            (own[each].part, invert(carrier.part_in_product) @ shifted(own[each].part_in_product, gap * direction))
        )
    whole = as_whole(name, placed, group.spills @ rotation)
    order = [key for key, _ in groupby(name if each in own else each for each in product.order)]
    if name in taken or order.count(name) > 1 or not whole.may_stand(sequence.up @ rotation):
        return None
    others: list[Component] = [each for each in product.components if each.part.name not in own]
    return group, Product([replace(carrier, part=whole), *others], name if base else product.base, order)


def _stays_together(stage: SingleStage, sequence: Sequence) -> bool:
    """The later stages were planned as if each group were rigid, and a push may move a part within one."""
    blocking = stage.blocking
    parts = {name: [number] for number, name in enumerate(blocking.names)}
    for name, each in [*((group.name, group.sequence) for group in sequence.groups), ("", sequence)]:
        placed, up = parts[each.names[0]], each.up
        assert up is not None
        floor = min(float((blocking.corners[part] @ up).min()) for part in placed)
        rules = StepRules(stage.mechanics, Stance(placed[0], up, "fixture", floor, 0.0))
        for moving, direction in zip(map(parts.__getitem__, each.names[1:]), each.directions, strict=True):
            move, earlier = Move(moving[0], blocking.axis_number(direction), 0.0), sum(1 << e for e in placed)
            placed = placed + moving
            if rules.disturbance(move, earlier) if len(moving) == 1 else not rules.stands(sum(1 << e for e in placed)):
                return False
        parts[name] = placed
    return True


def _plain(sequence: Sequence) -> list[Any]:
    groups = [[each.name, _plain(each.sequence), each.spills.tolist()] for each in sequence.groups]
    return [sequence.names, np.array(sequence.directions).tolist(), sequence.settling, sequence.problems, groups]


def _sequence(names: list[str], directions: list[Any], settling: list[float], problems: Any, groups: Any) -> Sequence:
    inner = [Group(name, _sequence(*plain), np.reshape(spills, (-1, 3))) for name, plain, spills in groups]
    return Sequence(names, list(np.array(directions)), settling, [(part, why) for part, why in problems], inner)
