"""The service that keeps a record of each product. A call returns once its change would survive a power cut."""

from abc import abstractmethod

from msgspec import Struct

from cell.interfaces.services import Service
from cell.interfaces.shift import Activity, AlarmRecord, Recording, Shift


class Job(Struct, frozen=True):
    """A tree and its `params` as JSON, in one `run`.

    In a `new_world`, which a simulator has just laid out, nothing is left of what earlier runs began.
    """

    name: str
    params: str
    run: str
    simulated: bool = False
    new_world: bool = False


class Counts(Struct, frozen=True):
    """Of the finished products of a lot, or outside any lot of all that a job has ever made at this station."""

    good: int = 0
    bad: int = 0
    target: int = 0
    lot: str = ""


class Progress(Struct, frozen=True):
    """How far a product has come. It has a `cause` once it is known to be bad."""

    stages: list[str] = []
    cause: str = ""
    seconds: float = 0.0


class OpenProduct(Struct, frozen=True):
    id: int
    serial: str
    resumed: bool
    progress: Progress
    counts: Counts


class ProductRecords(Service):
    """`node` is the path of a node in the job's tree. Each has at most one lot or product open."""

    role = "records"
    deadline = 60.0

    @abstractmethod
    def open_lot(self, job: Job, node: str, name: str, target: int) -> int:
        """The id of the job's lot with that name; with no name, of the node's unfinished one; or else of a new one."""

    @abstractmethod
    def count_lot(self, lot: int) -> Counts: ...

    @abstractmethod
    def close_lot(self, lot: int) -> None: ...

    @abstractmethod
    def open_product(self, job: Job, node: str, lot: int | None, recording: Recording | None) -> OpenProduct:
        """The node's open product, or else a new one. Those that other jobs left open are abandoned."""

    @abstractmethod
    def measure(self, product: int, step: str, values: dict[str, float]) -> None: ...

    @abstractmethod
    def advance(self, product: int, progress: Progress) -> None: ...

    @abstractmethod
    def close_product(self, product: int, progress: Progress) -> Counts:
        """It is good, unless it has a cause."""

    @abstractmethod
    def keep_history(self, alarms: list[AlarmRecord], session: str, minutes: dict[int, Activity]) -> None:
        """Each replaces the alarm with its id, or that session's activity in that minute since 1970."""

    @abstractmethod
    def acknowledge(self, alarm: str, by: str) -> bool:
        """False if there is no alarm with that id."""

    @abstractmethod
    def alarms(self, before: float | None, most: int) -> list[AlarmRecord]:
        """Newest first, and without their images."""

    @abstractmethod
    def alarm(self, id: str) -> AlarmRecord | None: ...

    @abstractmethod
    def moment(self, alarm: str, serial: str) -> tuple[float, Recording] | None:
        """When an alarm was raised, or else a product finished, and where it is recorded."""

    @abstractmethod
    def shift(self, since: float, until: float) -> Shift: ...
