"""What the records hold of a shift besides its products: alarms, and where the time went. Times are since 1970."""

from msgspec import Struct


class Recording(Struct, frozen=True):
    """A file, and a time on its clock."""

    file: str
    time: float


class AlarmRecord(Struct, frozen=True):
    """`seconds` is how long it stood. `point` is in the world, and `image` a JPEG in base64."""

    id: str
    code: int
    title: str
    cause: str
    raised: float
    seconds: float = 0.0
    job: str = ""
    node: str = ""
    place: str = ""
    point: list[float] = []
    camera: str = ""
    image: str = ""
    acknowledged: float | None = None
    acknowledged_by: str = ""
    answer: str = ""
    recording: Recording | None = None


class Activity(Struct, frozen=True):
    """Seconds that a cell spent on a job, paused by a person or a PLC, and stopped by an alarm."""

    running: float = 0.0
    paused: float = 0.0
    stopped: float = 0.0


class Cause(Struct, frozen=True):
    """Stops or rejects of one kind. `latest` has the time and the id, or serial number, of the last few."""

    code: int
    title: str
    cause: str
    count: int
    seconds: float
    latest: list[tuple[float, str]]


class Shift(Struct, frozen=True):
    """`cycle_seconds` has `min`, `mean` and `max` of the good products, and `hours` each one's start, good and bad."""

    since: float
    until: float
    good: int
    bad: int
    cycle_seconds: dict[str, float]
    hours: list[tuple[float, int, int]]
    activity: Activity
    availability: float | None
    stops: list[Cause]
    rejects: list[Cause]
