"""Parts and assembly files."""

import logging
from collections.abc import Callable, Iterator
from dataclasses import replace as replace_field
from pathlib import Path
from typing import Any

import numpy as np
from msgspec.structs import replace

from cell.errors import InputError, Problem, StepProblem, unknown
from cell.files import grasps
from cell.files import readers as r
from cell.files.document import Value
from cell.files.mesh import MESH_UNITS, read_mesh_and_unit
from cell.files.objects import FRICTION, load_object
from cell.files.readers import Field
from cell.files.settings import read_settings, settings_field
from cell.files.text import name_of
from cell.model import Array, Assembly, Part, Pose, Step
from cell.model.part import DEFAULT_CLEARANCE, DEFAULT_DENSITY, DEFAULT_TOLERANCE, LOOSE, MOST_OVERRULED
from cell.model.pose import unit
from cell.model.settings import Declared

log = logging.getLogger("cell")

PART_FIELDS = {
    "mesh": Field(r.file_or_shipped("part", "configs/parts"), "The CAD file, or an object file."),
    "unit": Field(r.one_of("unit", MESH_UNITS), "The unit of the mesh file.", None),
    "density": Field(r.quantity("density", 1, 25_000), "Gives the mass.", DEFAULT_DENSITY),
    "mass": Field(r.quantity("mass", 1e-4, 1000), "Overrides the density.", None),
    "friction": FRICTION,
    "tolerance": Field(
        r.quantity("length", 1e-5, 0.01), "How far any of its sizes may be off the mesh's.", DEFAULT_TOLERANCE
    ),
    "grasps": Field(
        r.RAW.then(lambda value, _: r.resolve(value)), "A grasp file; by default the one beside the mesh.", None
    ),
    "settings": settings_field("part"),
}
PART = r.text_or("mesh", r.record(PART_FIELDS))


def _direction(vector: Any, value: Value) -> Any:
    if np.linalg.norm(vector) < 1e-9:
        raise value.error("a direction cannot be all zeros")
    return unit(vector)


_STEP = {
    "part": Field(r.TEXT, "The part to add."),
    "pose": Field(r.POSE, "Its final pose in the base part's frame."),
    "direction": Field(
        r.vector(r.quantity("number", -1e6, 1e6)).then(_direction),
        "The way the part travels going in, in the base part's frame. By default it is found from the meshes.",
        None,
    ),
    "clearance": Field(
        r.quantity("length", 1e-5, 2e-3),
        "How far the real part can slide from wall to wall, where the meshes have less. "
        f"For meshes that touch, the default is {DEFAULT_CLEARANCE * 1000:g} mm.",
        None,
    ),
    "settings": settings_field("step"),
}
COMPONENT = r.text_or(
    "mesh",
    r.record(
        PART_FIELDS
        | {
            "pose": Field(r.POSE, "Without `steps`: where its mesh is in the product's frame.", None),
            "direction": replace_field(
                _STEP["direction"], help="Without `steps`: the way it travels going in, in the product's frame."
            ),
            "clearance": replace_field(_STEP["clearance"], help="Without `steps`: as a step's `clearance`."),
            "copy_of": Field(r.TEXT, "Without `steps`: a part of the same shape, saved in another pose.", None),
            "fitted_to": Field(r.TEXT, "Without `steps`: the part in which it arrives already fitted.", None),
            "omit": Field(r.BOOL, "Without `steps`: leave it out of the product.", False),
        }
    ),
)
FIELDS = {
    "format": r.FORMAT,
    "description": r.DESCRIPTION,
    "parts": Field(r.named(COMPONENT), "The parts, by name."),
    "base": Field(r.TEXT, "The part that the others go into. Without `steps`, the planner may choose it.", None),
    "steps": Field(r.list_of(r.record(_STEP)), "The order of assembly. By default it is planned.", None),
    "order": Field(r.list_of(r.TEXT), "Without `steps`: some or all parts, which must go in in this order.", ()),
}
_WITH_STEPS = {key: field for key, field in FIELDS.items() if key != "order"} | {
    "parts": Field(r.named(r.RAW), FIELDS["parts"].help),
    "base": Field(r.TEXT, "The part that the others go into."),
}
MakeStep = Callable[[Part, Pose, Array | None, list[tuple[Part, Pose]], float | None], Step]


def load_part(
    entry: dict[str, Any],
    value: Value,
    name: str | None = None,
    unit: str | None = None,
    declared: Declared | None = None,
) -> Part:
    """The part that a PART entry describes. Mistakes in the mesh file are reported at the entry."""
    path: Path = entry["mesh"]
    settings = read_settings(entry["settings"], "part", declared)
    if path.suffix.lower() in (".yaml", ".yml"):
        part = load_object(path, declared)
    else:
        try:
            mesh, found_unit = read_mesh_and_unit(path, entry["unit"] or unit)
            part = Part(name_of(path), mesh, unit=found_unit)
        except InputError as error:
            if not value.line:
                raise
            raise value.error(f"{path}: {error.problems[0].message}") from None
    part = replace(part, name=name or part.name, density=entry["density"], mass=entry["mass"] or part.mass)
    part = replace(part, friction=entry["friction"] or part.friction, settings=part.settings | settings)
    part = replace(part, tolerance=entry["tolerance"])
    if entry["grasps"] or grasps.grasp_file_beside(path).exists():
        taught, regions = grasps.load_grasps(entry["grasps"] or grasps.grasp_file_beside(path))
        part = replace(part, grasps=taught, keep_off=regions)
    return part


def read_assembly(path: Path, unit: str | None, make_step: MakeStep, declared: Declared | None = None) -> Assembly:
    """A file with `steps`. `make_step` judges a step among the earlier parts, and raises ValueError to refuse it."""
    problems: list[Problem] = []
    found, root = r.read_file(path, _WITH_STEPS, problems)
    parts = {}
    for name, value in found.get("parts", {}).items():
        with r.collecting(problems):
            parts[name] = load_part(PART.read(value), value, name, unit, declared)
    for step in found.get("steps") or ():
        with r.collecting(problems):
            step["settings"] = read_settings(step["settings"], "step", declared)
    if "parts" in found:
        problems += _order_problems(root, list(found["parts"]))
    r.raise_any(problems)
    steps = [step | {"part": parts[step["part"]]} for step in found["steps"]]
    return checked_assembly(name_of(path), parts[found["base"]], steps, root.data["steps"].data, make_step)


def checked_assembly(
    name: str, base: Part, entries: list[dict[str, Any]], sources: list[Value], make_step: MakeStep
) -> Assembly:
    """Each entry has the keys of a step, and what is wrong with it is reported at its source."""
    placed, steps, problems = [(base, np.eye(4))], [], list[Problem]()
    for step, value in zip(entries, sources, strict=True):
        pose = step["pose"]
        try:
            made = make_step(step["part"], pose, step["direction"], placed, step["clearance"])
            for assumption in _assumptions(made, pose, step["clearance"]):
                log.warning("%s", value.problem(assumption))
            pose = made.part_in_base
            steps.append(replace(made, settings=step["settings"]))
        except ValueError as error:
            problems.append(StepProblem.of(step["part"].name, value.problem(str(error))))
        placed = [*placed, (step["part"], pose)]
    r.raise_any(problems)
    return Assembly(name, base, steps)


def _assumptions(step: Step, pose: Pose, clearance: float | None) -> Iterator[str]:
    """Where the step differs from the `pose` and `clearance` that its file states."""
    name, shift = f"'{step.part.name}'", (step.part_in_base - pose)[:3, 3]
    if shift.any():
        moved = "[{:g}, {:g}, {:g}] mm".format(*(shift * 1000).round(2) + 0.0)
        yield f"{name} overlaps an earlier part at this pose; it is taken to end {moved} from there, where it fits"
    if step.interference:
        remedy = "state the real parts' `clearance`" if step.interference <= MOST_OVERRULED else "correct the meshes"
        fit = f"an interference (press) fit, by {step.interference * 1000:.3f} mm"
        yield f"{name} is {fit}, which the cell cannot make; if the real part slides in, {remedy}"
    elif step.nominal and clearance is None:
        assumed = f"{step.clearance * 1000:g} mm is assumed; state the real parts' `clearance` in this step"
        yield f"the mesh of {name} has little or no clearance in its mate, so {assumed}"
    elif clearance is not None and abs(step.clearance - clearance) > 0.1 * clearance:
        found = "no walls confine it" if step.clearance >= LOOSE else f"its meshes have {step.clearance * 1000:.2f} mm"
        yield f"the `clearance` of {name} is not used: {found}"


def _order_problems(root: Value, names: list[str]) -> list[Problem]:
    base, steps = root.data.get("base"), root.data.get("steps")
    if base is None or steps is None or not isinstance(steps.data, list):
        return []
    problems = [] if steps.data else [steps.problem("an assembly needs at least one step")]
    uses = [base, *(step.data.get("part") for step in steps.data if isinstance(step.data, dict))]
    known, used = set(names), set()
    for use in uses:
        if use is None or not isinstance(use.data, str):
            continue
        if use.data not in known:
            problems.append(use.problem(unknown("part", use.data, names)))
        elif use.data in used:
            problems.append(use.problem(f"'{use.data}' is used twice; give each copy its own name under parts"))
        used.add(use.data)
    if not problems and None not in uses:
        message = "is neither the base nor in a step; add a step for it, or remove it"
        problems += [root.data["parts"].key_problem(n, f"'{n}' {message}") for n in names if n not in used]
    return problems
