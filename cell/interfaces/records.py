"""The service that keeps a record of each product. A call returns once its change would survive a power cut."""

from abc import abstractmethod

from msgspec import Struct

from cell.interfaces.services import Service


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


class Recording(Struct, frozen=True):
    """A file, and a time on its clock."""

    file: str
    time: float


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
