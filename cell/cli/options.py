"""The options that `run` and `trial` share."""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class RunOptions:
    tree: str
    config: str | None
    settings: list[str]
    seed: int
    unit: str | None
    layout: str
    speed: str
    dry_run: bool
    mocks: list[str]
    yes: bool
    record: Path | None
    save_sim: Path | None
    snapshot: Path | None
