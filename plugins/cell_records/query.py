"""Reading the records."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

from sqlalchemy import ColumnElement, Connection, Row, func, select

from cell_records.schema import ABANDONED, BAD, GOOD, OPEN, lots, measurements, products

_PAGE = 2000


@dataclass(frozen=True)
class Selection:
    """A station's products, of which each field that is given leaves fewer. The times are of their start."""

    station: str
    job: str | None = None
    lot: str | None = None
    serial: str | None = None
    verdict: str | None = None
    since: float | None = None
    until: float | None = None

    def conditions(self) -> list[ColumnElement[bool]]:
        equal = {name: getattr(self, name) for name in ("station", "job", "serial", "verdict")}
        found = [products.c[name] == value for name, value in equal.items() if value is not None]
        if self.lot is not None:
            named = select(lots.c.id).where(lots.c.station == self.station, lots.c.name == self.lot)
            found.append(products.c.lot_id.in_(named))
        if self.since is not None:
            found.append(products.c.started >= self.since)
        if self.until is not None:
            found.append(products.c.started < self.until)
        return found


def count_verdicts(connection: Connection, selection: Selection) -> dict[str, int]:
    query = select(products.c.verdict, func.count()).where(*selection.conditions()).group_by(products.c.verdict)
    counted = {verdict: count for verdict, count in connection.execute(query)}  # noqa: C416
    return dict.fromkeys((GOOD, BAD, OPEN, ABANDONED), 0) | counted


def quantities(connection: Connection, selection: Selection) -> list[tuple[str, str]]:
    """Each step and quantity that was measured, in the order of their first use."""
    pair = measurements.c.step, measurements.c.quantity
    query = select(*pair).join(products).where(*selection.conditions()).group_by(*pair)
    return [(step, quantity) for step, quantity in connection.execute(query.order_by(func.min(measurements.c.id)))]


def read_products(connection: Connection, selection: Selection, last: int | None = None) -> Iterator[dict[str, Any]]:
    """Oldest first, a page at a time, as plain JSON data."""
    chosen = select(products.c.id).where(*selection.conditions()).order_by(products.c.id.desc()).limit(last)
    ids = connection.scalars(chosen).all()[::-1]
    for page in (ids[start : start + _PAGE] for start in range(0, len(ids), _PAGE)):
        measured: dict[int, list[dict[str, Any]]] = {each: [] for each in page}
        query = select(measurements).where(measurements.c.product_id.in_(page)).order_by(measurements.c.id)
        for _, product, step, quantity, value in connection.execute(query):
            measured[product].append({"step": step, "quantity": quantity, "value": value})
        rows = select(products, lots.c.name.label("lot")).outerjoin(lots).where(products.c.id.in_(page))
        for row in connection.execute(rows.order_by(products.c.id)):
            yield _described(row) | {"measurements": measured[row.id]}


def _described(row: Row[Any]) -> dict[str, Any]:
    return {
        "serial": row.serial,
        "station": row.station,
        "job": row.job,
        "params": json.loads(row.params),
        "lot": row.lot or "",
        "started": _timestamp(row.started),
        "finished": _timestamp(row.finished),
        "seconds": round(row.seconds, 3),
        "verdict": row.verdict,
        "cause": row.cause,
        "resumptions": row.resumptions,
        "simulated": row.simulated,
        "stages": row.stages,
        "recordings": row.recordings,
    }


def _timestamp(seconds: float | None) -> str | None:
    return None if seconds is None else datetime.fromtimestamp(seconds, UTC).isoformat(timespec="milliseconds")
