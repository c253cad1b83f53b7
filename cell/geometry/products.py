"""From parts and poses to an assembly: copies share a mesh, fitted parts become one, and a plugin plans the order."""

import logging
from collections.abc import Callable
from importlib.metadata import entry_points

import numpy as np
from msgspec.structs import replace

from cell.errors import InputError
from cell.files.assembly import MakeStep, checked_assembly
from cell.files.document import Value
from cell.files.product import ProductFile
from cell.geometry.congruence import congruence
from cell.geometry.solid import mass_of
from cell.geometry.subassemblies import as_whole, flattened
from cell.model import Assembly, Component, Mesh, Pose, Product, Sequence, invert, shifted

_PLANNERS = "cellwright.sequence_planners"

log = logging.getLogger("cell")


def sequenced(file: ProductFile, make_step: MakeStep) -> Assembly:
    components = _with_shared_meshes(file, _with_fitted_parts(file))
    sequence = _planner()(replace(file.product, components=list(components.values())))
    if sequence.problems:
        raise InputError(*(file.step_problem(*each) for each in sequence.problems))
    stages, sources = [], dict(file.sources)
    for group in sequence.groups:
        stage = _stage(file.name, sources, components, group.sequence, make_step)
        base, placed = components[stage.base.name], [(step.part, step.part_in_base) for step in stage.steps]
        whole = as_whole(group.name, [(stage.base, np.eye(4)), *placed], group.spills @ base.part_in_product[:3, :3])
        components[whole.name], sources[whole.name] = replace(base, part=whole), sources[stage.base.name]
        stages.append(replace(stage, whole=whole))
    last = _stage(file.name, sources, components, sequence, make_step)
    return flattened([*stages, last]) if stages else last


def _stage(
    name: str, sources: dict[str, Value], components: dict[str, Component], sequence: Sequence, make_step: MakeStep
) -> Assembly:
    base, *others = (components[name] for name in sequence.names)
    product_in_base = invert(base.part_in_product)
    steps = []
    for each, axis, gap in zip(others, sequence.directions, sequence.settling, strict=True):
        pose, direction = product_in_base @ each.part_in_product, product_in_base[:3, :3] @ axis
        if gap:
            pose, drawn = (
                shifted(pose, gap * direction),
                f"'{each.part.name}' is drawn {gap * 1000:.1f} mm above its seat",
            )
            log.warning("%s", sources[each.part.name].problem(f"{drawn}, and is taken to end on it"))
        steps.append(
            {"part": each.part, "pose": pose, "direction": direction, "clearance": each.clearance, "settings": {}}
        )
    return checked_assembly(name, base.part, steps, [sources[each.part.name] for each in others], make_step)


def _planner() -> Callable[[Product], Sequence]:
    """Another package's is preferred to the built-in one."""
    found = sorted(entry_points(group=_PLANNERS), key=lambda e: (bool(e.dist and e.dist.name == "cellwright"), e.name))
    if not found:
        raise InputError("no sequence planner is installed; install Cellwright again, or give the assembly `steps`")
    return found[0].load()


def _with_fitted_parts(file: ProductFile) -> dict[str, Component]:
    """A part and all that is fitted to it are one rigid part, in the frame of the first."""
    groups: dict[str, list[Component]] = {}
    for each in file.product.components:
        groups.setdefault(file.host_of(each.part.name), []).append(each)
    found = {each.part.name: each for each in file.product.components if each.part.name in groups}
    for name, members in groups.items():
        if len(members) > 1:
            host = found[name]
            meshes = [each.part.mesh.moved(invert(host.part_in_product) @ each.part_in_product) for each in members]
            joined = Mesh.joined(meshes)
            mesh, mass = Mesh(joined.vertices, joined.faces.astype(np.int32)), sum(mass_of(e.part) for e in members)
            found[name] = replace(host, part=replace(host.part, mesh=mesh, mass=mass))
    return found


def _with_shared_meshes(file: ProductFile, components: dict[str, Component]) -> dict[str, Component]:
    """No camera tells copies apart, and the cell knows them by their one mesh."""
    stated = {each.part.name: each.part.mesh for each in file.product.components}
    firsts: dict[str, str] = {}
    # Where the original is omitted, its first copy stands in for it.
    for name in sorted(stated, key=lambda name: name in file.copy_of):
        firsts.setdefault(file.original_of(name), name)
    originals = {name: firsts[file.original_of(name)] for name in stated}
    for name, original in originals.items():
        if congruence(stated[original], stated[name]) is None:
            message = f"'{name}' has not the shape of '{original}'; remove its `copy_of`, or import it again"
            raise file.sources[name].error(message)
    kinds: dict[str, list[Mesh]] = {}
    found = dict(components)
    for name in sorted(components, key=lambda name: name != originals[name]):
        kind, own = kinds.setdefault(stated[originals[name]].digest, []), components[name]
        matches = ((mesh, congruence(mesh, own.part.mesh)) for mesh in kind)
        mesh, mesh_in_file = next((each for each in matches if each[1] is not None), (own.part.mesh, None))
        if mesh_in_file is None:
            kind.append(mesh)
        elif mesh.digest != own.part.mesh.digest and not (own.part.marks or own.part.photo):
            found[name] = _as_copy(own, mesh, mesh_in_file)
    return found


def _as_copy(own: Component, mesh: Mesh, mesh_in_file: Pose) -> Component:
    back = invert(mesh_in_file)
    grasps = [replace(each, tcp_in_part=back @ each.tcp_in_part) for each in own.part.grasps]
    keep_off = [replace(each, pose=back @ each.pose) for each in own.part.keep_off]
    part = replace(own.part, mesh=mesh, mesh_in_file=mesh_in_file, grasps=grasps, keep_off=keep_off)
    return replace(own, part=part, part_in_product=own.part_in_product @ mesh_in_file)
