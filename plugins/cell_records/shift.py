"""A shift's figures. The database does the counting, so their cost hardly grows with the products."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field

from sqlalchemy import Connection, func, select

from cell.interfaces import Activity, Cause, Shift, without_numbers
from cell_records.query import Selection
from cell_records.schema import BAD, GOOD, activity, alarms, products

_HOUR = 3600.0
_MOST_CAUSES, _MOST_MOMENTS = 30, 20


@dataclass
class _Group:
    cause: str
    count: int = 0
    seconds: float = 0.0
    latest: list[tuple[float, str]] = field(default_factory=list)


def read_shift(connection: Connection, station: str, since: float, until: float) -> Shift:
    """A product belongs to the shift in which it was begun, and an alarm to that in which it was raised."""
    starts = [since + _HOUR * hour for hour in range(math.ceil((until - since) / _HOUR))]
    hours = [_hour(connection, Selection(station, since=each, until=min(each + _HOUR, until))) for each in starts]
    good = [each[GOOD] for each in hours if GOOD in each]
    counts = [[int(each[verdict][0]) if verdict in each else 0 for each in hours] for verdict in (GOOD, BAD)]
    times = {}
    if good:
        _, least, total, most = zip(*good, strict=True)
        times = {"min": min(least), "mean": sum(total) / sum(counts[0]), "max": max(most)}
    spent = _activity(connection, station, since, until)
    planned = spent.running + spent.paused + spent.stopped
    return Shift(
        since=since,
        until=until,
        good=sum(counts[0]),
        bad=sum(counts[1]),
        cycle_seconds=times,
        hours=list(zip(starts, *counts, strict=True)),
        activity=spent,
        availability=spent.running / planned if planned else None,
        stops=sorted(_stops(connection, station, since, until), key=lambda each: -each.seconds)[:_MOST_CAUSES],
        rejects=sorted(_rejects(connection, station, since, until), key=lambda each: -each.count)[:_MOST_CAUSES],
    )


def _hour(connection: Connection, selection: Selection) -> dict[str, tuple[float, ...]]:
    """By verdict: the count, and the least, total and most seconds."""
    seconds = products.c.seconds
    # Grouped by an expression, or SQLite would go by its index of verdicts through every product ever made.
    verdict = func.lower(products.c.verdict)
    query = select(verdict, func.count(), func.min(seconds), func.sum(seconds), func.max(seconds)).group_by(verdict)
    return {row[0]: tuple(row[1:]) for row in connection.execute(query.where(*selection.conditions()))}


def _activity(connection: Connection, station: str, since: float, until: float) -> Activity:
    sums = [func.coalesce(func.sum(activity.c[name]), 0.0) for name in Activity.__struct_fields__]
    within = activity.c.station == station, activity.c.started >= since, activity.c.started < until
    return Activity(*connection.execute(select(*sums).where(*within)).one())


def _stops(connection: Connection, station: str, since: float, until: float) -> list[Cause]:
    query = select(*alarms.c["code", "title", "kind", "cause", "seconds", "raised", "id"])
    query = query.where(alarms.c.station == station, alarms.c.raised >= since, alarms.c.raised < until)
    return _grouped(connection.execute(query.order_by(alarms.c.raised.desc())).tuples())


def _rejects(connection: Connection, station: str, since: float, until: float) -> list[Cause]:
    query = select(*products.c["cause", "seconds", "started", "serial"]).order_by(products.c.started.desc())
    rows = connection.execute(query.where(*Selection(station, verdict=BAD, since=since, until=until).conditions()))
    return _grouped((0, "", without_numbers(cause), cause, took, when, serial) for cause, took, when, serial in rows)


def _grouped(rows: Iterable[tuple[int, str, str, str, float, float, str]]) -> list[Cause]:
    """`rows` are newest first, and each kind is worded as its newest is."""
    groups: dict[tuple[int, str, str], _Group] = {}
    for code, title, kind, cause, seconds, when, id in rows:
        group = groups.get((code, title, kind)) or groups.setdefault((code, title, kind), _Group(cause))
        group.count, group.seconds = group.count + 1, group.seconds + seconds
        if len(group.latest) < _MOST_MOMENTS:
            group.latest.append((when, id))
    return [Cause(code, title, e.cause, e.count, e.seconds, e.latest) for (code, title, _), e in groups.items()]
