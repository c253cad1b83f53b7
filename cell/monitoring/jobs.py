"""What a monitor can do with jobs. Only a cell on standby does any of it."""

from typing import Any, NoReturn

from cell.errors import InputError


class RefusedValues(InputError):
    """`fields` has what is wrong by the parameter's name, and under an empty name what belongs to none."""

    def __init__(self, fields: dict[str, str], message: str = "") -> None:
        super().__init__(message or "\n".join(f"{name}: {text}" if name else text for name, text in fields.items()))
        self.fields = fields


class Jobs:
    """`aborts` is the operator's count when the request came, for one that follows it must win."""

    def offer(self) -> dict[str, Any]:
        return {"jobs": []}

    def start(self, tree: str, settings: dict[str, str], by: str, confined: bool, aborts: int) -> None:
        """With `confined`, files may come only from the folders that the cell file names."""
        _not_on_standby()

    def add(self, tree: str, settings: dict[str, str], by: str, aborts: int) -> None:
        _not_on_standby()

    def move(self, job: int, before: int | None) -> None:
        _not_on_standby()

    def cancel(self, job: int) -> None:
        _not_on_standby()

    def proceed(self, job: int) -> None:
        _not_on_standby()


def _not_on_standby() -> NoReturn:
    raise InputError("this cell runs one tree and ends; start it with --standby")
