"""Typed settings: declared by a plugin as a class, and given in a file for the cell, a part or a step."""

import dataclasses
import math
from typing import Any, ClassVar, Literal, Protocol, Self, dataclass_transform

from msgspec import Struct

Level = Literal["cell", "part", "step"]
LEVELS: tuple[Level, ...] = ("cell", "part", "step")
Overrides = dict[str, float | bool]  # what a file gives, by "group.name", in SI units


class HasSettings(Protocol):
    """A cell, an arm, a part or a step."""

    @property
    def settings(self) -> Overrides: ...


class Setting(Struct, frozen=True):
    """One declaration. `level` is the most specific at which it can be given."""

    type: str
    default: float | bool | None
    help: str
    least: float
    most: float
    level: Level


Declared = dict[str, dict[str, Setting]]  # by group and name


def setting(
    type: str,  # as in a Port
    default: float | None,
    help: str,
    *,
    least: float = 0.0,
    most: float = math.inf,
    level: Level = "cell",
) -> Any:
    """A field of a Settings class. `type` is `bool`, `integer`, `number` or a dimension, such as `force`."""
    plain = default if default is None or isinstance(default, bool) else float(default)
    declared = Setting(type, plain, help, float(least), float(most), level)
    return dataclasses.field(default=default, metadata={"setting": declared})


@dataclass_transform(frozen_default=True)
class Settings:
    """A group of settings, as in `class GlueSettings(Settings, group="glue")`. Each field is a `setting`."""

    group: ClassVar[str]
    declared: ClassVar[dict[str, Setting]]

    def __init_subclass__(cls, group: str) -> None:
        fields = dataclasses.fields(dataclasses.dataclass(frozen=True)(cls))  # type: ignore[arg-type]
        if plain := [each.name for each in fields if "setting" not in each.metadata]:
            raise TypeError(f"{cls.__name__}.{plain[0]} must be declared with setting()")
        cls.group, cls.declared = group, {each.name: each.metadata["setting"] for each in fields}

    @classmethod
    def of(cls, config: HasSettings, *subjects: HasSettings | None) -> Self:
        """The defaults, overridden by the cell's values and then by each subject's. A step brings its part's too."""
        given = dict(config.settings)
        for subject in filter(None, subjects):
            given |= subject.part.settings if hasattr(subject, "part") else {}
            given |= subject.settings
        values: dict[str, Any] = {}
        for name, declared in cls.declared.items():
            if (value := given.get(f"{cls.group}.{name}")) is not None:
                values[name] = int(value) if declared.type == "integer" else value
        return cls(**values)
