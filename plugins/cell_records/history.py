"""Writing and reading a station's alarms and activity."""

import time

import msgspec
from sqlalchemy import Connection, Row, select

from cell.interfaces import Activity, AlarmRecord, Recording, without_numbers
from cell_records.schema import activity, alarms, products

_IMAGES = 1000  # of the latest alarms; each is about 20 kB
_FIELDS = [alarms.c[name] for name in AlarmRecord.__struct_fields__]


def keep(
    connection: Connection, station: str, records: list[AlarmRecord], session: str, minutes: dict[int, Activity]
) -> None:
    own = alarms.c.station == station
    for record in records:
        row = {key: _storable(value) for key, value in msgspec.to_builtins(record).items()}
        row |= {"station": station, "kind": without_numbers(str(row["cause"]))}
        if not record.acknowledged_by:  # the history may know of one that the cell's memory does not
            del row["acknowledged"], row["acknowledged_by"]
        if not connection.execute(alarms.update().where(own, alarms.c.id == record.id).values(row)).rowcount:
            connection.execute(alarms.insert().values(row))
    if any(record.image for record in records):
        oldest = select(alarms.c.raised).where(own).order_by(alarms.c.raised.desc()).offset(_IMAGES).limit(1)
        older = alarms.c.raised <= oldest.scalar_subquery()
        connection.execute(alarms.update().where(own, older, alarms.c.image != "").values(image=""))
    for minute, seconds in minutes.items():
        key = {"station": station, "started": minute * 60.0, "session": session}
        connection.execute(activity.delete().filter_by(**key))
        connection.execute(activity.insert().values(key | msgspec.to_builtins(seconds)))


def acknowledge(connection: Connection, station: str, id: str, by: str) -> bool:
    """The first to do so stays on record."""
    this = alarms.c.station == station, alarms.c.id == id
    change = {"acknowledged": time.time(), "acknowledged_by": by}
    connection.execute(alarms.update().where(*this, alarms.c.acknowledged_by == "").values(change))
    return connection.scalar(select(alarms.c.id).where(*this)) is not None


def latest_alarms(connection: Connection, station: str, before: float | None, most: int) -> list[AlarmRecord]:
    query = select(*(each for each in _FIELDS if each.name != "image")).where(alarms.c.station == station)
    query = query if before is None else query.where(alarms.c.raised < before)
    return [_record(row) for row in connection.execute(query.order_by(alarms.c.raised.desc()).limit(most))]


def find_alarm(connection: Connection, station: str, id: str) -> AlarmRecord | None:
    row = connection.execute(select(*_FIELDS).where(alarms.c.station == station, alarms.c.id == id)).first()
    return _record(row) if row else None


def find_moment(connection: Connection, station: str, alarm: str, serial: str) -> tuple[float, Recording] | None:
    if alarm:
        record = find_alarm(connection, station, alarm)
        return (record.raised, record.recording) if record and record.recording else None
    query = select(*products.c["started", "finished", "recordings"])
    row = connection.execute(query.where(products.c.station == station, products.c.serial == serial)).first()
    return (row.finished or row.started, Recording(**row.recordings[-1])) if row and row.recordings else None


def _record(row: Row) -> AlarmRecord:
    return msgspec.convert({str(name): value for name, value in row._asdict().items()}, AlarmRecord)


def _storable(value: object) -> object:
    return value.replace("\0", "?") if isinstance(value, str) else value
