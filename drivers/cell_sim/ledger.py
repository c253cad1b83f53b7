"""The score of what a long run has delivered, kept as the attendant takes it away."""

import numpy as np

from cell.geometry import solid_of
from cell.interfaces import Verdict
from cell.model import Assembly, Belief, Part, Postcondition, transform_points
from cell_sim import scoring
from cell_sim.truth import Truth

_SAME_PLACE = 0.02


class Ledger:
    def __init__(self) -> None:
        self._products: list[list[str]] = []  # for each, what is wrong with it
        self._reasons: list[str] = []
        self._errors: dict[str, dict[str, float]] = {}

    def note(
        self,
        world: Truth,
        taken: list[Part],
        beliefs: dict[str, Belief],
        promises: dict[str, Postcondition],
        as_products: bool,
    ) -> None:
        if as_products:
            self._products += _products_among(world, taken)
        centers = np.reshape([_center(world.body_in_world(part.name), part) for part in taken], (-1, 3))
        going = {
            name: each
            for name, each in beliefs.items()
            if (np.linalg.norm(centers - _center(each.part_in_world, each.part), axis=1) < _SAME_PLACE).any()
        }
        reasons, errors = scoring.judge_parts(
            world, going, {name: promises[name] for name in going if name in promises}
        )
        self._reasons += reasons
        self._errors |= {
            f"{name}, taken away as {len(self._errors) + n + 1}": errors[name] for n, name in enumerate(going)
        }

    def added_to(self, verdict: Verdict, world: Truth, output: list[Part]) -> Verdict:
        """`output` are the parts that are still where the products go."""
        products, errors = self._products + _products_among(world, output), verdict.errors | self._errors
        faults = [f"product {number + 1}: {fault}" for number, each in enumerate(products) for fault in each]
        if world.layout.output:
            errors["products"] = {"good": sum(not each for each in products), "bad": sum(map(bool, products))}
        reasons = verdict.reasons + self._reasons + faults
        return Verdict(not reasons, reasons, errors, verdict.collisions, verdict.unscored)


def _products_among(world: Truth, parts: list[Part]) -> list[list[str]]:
    """One for each base."""
    found = []
    for assembly in world.layout.assemblies:
        for base in (each for each in parts if each.mesh.digest == assembly.base.mesh.digest):
            others = [each for each in parts if each.mesh.digest != base.mesh.digest]
            found.append(scoring.product_faults(world, assembly, [base, *_near(world, assembly, base, others)]))
    return found


def _near(world: Truth, assembly: Assembly, base: Part, parts: list[Part]) -> list[Part]:
    middle = _center(world.body_in_world(base.name), base)
    reach = max(np.linalg.norm(_center(e.part_in_base, e.part) - _center(np.eye(4), base)) for e in assembly.steps)
    apart = (np.linalg.norm(_center(world.body_in_world(each.name), each) - middle) for each in parts)
    return [each for each, distance in zip(parts, apart, strict=True) if distance < reach + _SAME_PLACE]


def _center(pose: np.ndarray, part: Part) -> np.ndarray:
    return transform_points(pose, solid_of(part.mesh).center_of_mass)
