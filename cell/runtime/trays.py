"""The record of which slots of a tray are full."""

from collections.abc import Iterable

from cell.errors import TaskFailure
from cell.files.stored_state import StateStore, StoredTray
from cell.model import Place


class TrayRecord:
    """It is what the cell was told and has done, and no sensor checks it. Methods raise TaskFailure."""

    def __init__(self, place: Place, store: StateStore) -> None:
        if place.tray is None:
            raise TaskFailure(f"'{place.name}' is not a tray; give it a `grid` and a `pitch`")
        self.place, self._tray, self._store = place, place.tray, store
        self.slots = place.tray.slots

    def full(self) -> set[int]:
        """A tray with no record is empty."""
        stored, grid = self._store.read().trays.get(self.place.name), list(self._tray.grid)
        if stored and (stored.grid != grid or not all(0 <= slot < self.slots for slot in stored.full)):
            raise TaskFailure(
                f"the record of '{self.place.name}' is for another grid, {stored.grid}, than its {grid}; "
                f"reset it, by `reset-tray` or `cell stored --reset {self.place.name}`"
            )
        return set(stored.full) if stored else set()

    def next_full(self) -> int | None:
        """The first of the highest layer that has any."""
        return min(self.full(), key=lambda slot: (-(slot // self._tray.per_layer), slot), default=None)

    def next_free(self) -> int | None:
        """The first that has no full slot over it."""
        full, slots, per_layer = self.full(), self.slots, self._tray.per_layer
        return next((slot for slot in range(slots) if full.isdisjoint(range(slot, slots, per_layer))), None)

    def require(self, slot: int) -> None:
        if not 0 <= slot < self.slots:
            raise TaskFailure(f"'{self.place.name}' has the slots 0 to {self.slots - 1}, found {slot}")

    def mark(self, slot: int, full: bool) -> None:
        self.require(slot)
        with self._store.changing():
            self.reset(self.full() | {slot} if full else self.full() - {slot})

    def reset(self, full: Iterable[int] = ()) -> None:
        with self._store.changing() as state:
            state.trays[self.place.name] = StoredTray(list(self._tray.grid), sorted(full))
