"""SRDF, in which MoveIt's setup assistant lists the pairs of links that need no collision check."""

from contextlib import suppress
from itertools import combinations
from pathlib import Path

from msgspec.structs import replace

from cell.errors import InputError
from cell.files.urdf.description import Description
from cell.files.urdf.elements import Element, parse
from cell.files.urdf.macros import expand, has_macros
from cell.files.urdf.packages import package_root
from cell.model import Chain


def with_srdf(chain: Chain, robot: Description, path: Path | None = None) -> Chain:
    """With no `path`, the SRDF near the URDF, if there is one."""
    try:
        found = path or _find_srdf(robot)
        return replace(chain, disabled_pairs=_disabled_pairs(found, robot, chain)) if found else chain
    except InputError as error:
        if path:
            raise
        # Nobody asked for this one, and without it more is checked.
        return replace(chain, warnings=[*chain.warnings, f"{error}; that SRDF is not used"])


def _find_srdf(robot: Description) -> Path | None:
    """The one SRDF for a robot of this name: beside the URDF, in its package, or in a MoveIt package beside that."""
    path, name = robot.robot.path, robot.robot.text("name", "")
    root = package_root(path)
    for folder, pattern in (
        (path.parent, "*.srdf"),
        (root, "srdf/*.srdf"),
        (root, "config/*.srdf"),
        (root.parent, "*moveit_config/config/*.srdf"),
    ):
        found = []
        for each in sorted(folder.glob(pattern)):
            with suppress(InputError):
                found += [each] if name and parse(each).text("name", "") == name else []
        found = [each for each in found if each.stem == path.name.partition(".")[0]] or found
        if len(found) == 1:
            return found[0]
    return None


def _disabled_pairs(path: Path, robot: Description, chain: Chain) -> list[tuple[int, int]]:
    """The chain's bodies, by number, between all of whose links the SRDF disables the check."""
    srdf = parse(path)
    srdf = expand(srdf, {}) if has_macros(srdf) else srdf
    if srdf.tag != "robot" or srdf.all("link"):
        raise srdf.error("not an SRDF: expected a <robot> with <disable_collisions> entries, and no <link>")
    disabled, enabled = _pairs(srdf, "disable_collisions"), _pairs(srdf, "enable_collisions")
    if disabled and not any(pair <= robot.links.keys() for pair in disabled):
        raise srdf.error(f"this SRDF is for another robot: none of its pairs of links is in {robot.robot.path.name}")
    exempt = {each.text("link") for each in srdf.all("disable_default_collisions")}

    def is_off(pair: frozenset[str]) -> bool:
        return pair in disabled or (bool(pair & exempt) and pair not in enabled)

    return [
        (first, second)
        for (first, one), (second, other) in combinations(enumerate(chain.links), 2)
        if one.sources
        and other.sources
        and all(is_off(frozenset((a.name, b.name))) for a in one.sources for b in other.sources)
    ]


def _pairs(srdf: Element, tag: str) -> set[frozenset[str]]:
    return {frozenset((each.text("link1"), each.text("link2"))) for each in srdf.all(tag)}
