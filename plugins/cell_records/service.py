"""Writing the records. Each call is one transaction."""

import time
from typing import Any

import msgspec
from sqlalchemy import ColumnElement, Connection, Table, and_, func, not_, select, true

from cell.interfaces import Activity, AlarmRecord, Counts, Job, OpenProduct, ProductRecords, Progress, Recording, Shift
from cell.model import CellConfig
from cell_records import history
from cell_records.database import Database
from cell_records.schema import ABANDONED, BAD, GOOD, OPEN, lots, measurements, products, stations
from cell_records.shift import read_shift

_DIGITS = 6


class SqlRecords(ProductRecords):
    def __init__(self, config: CellConfig) -> None:
        self._station, self._prefix = config.records.station, config.records.serial_prefix
        self._database = Database(config.records.database)
        self._database.create()

    def open_lot(self, job: Job, node: str, name: str, target: int) -> int:
        unfinished = and_(not_(lots.c.named), lots.c.finished.is_(None), lots.c.node == node, _same(lots, job))
        named = and_(lots.c.named, lots.c.name == name, lots.c.job == job.name, _in_this_world(lots, job))
        earlier = select(func.max(lots.c.id)).where(lots.c.station == self._station, named if name else unfinished)
        with self._database.writing() as connection:
            if (lot := connection.scalar(earlier)) is None:
                values = self._origin(job, node) | {"name": name, "named": bool(name), "target": target}
                lot = connection.execute(lots.insert().values(values).returning(lots.c.id)).scalar_one()
            change = {"name": name or f"L{lot:0{_DIGITS}}", "target": target, "run": job.run, "finished": None}
            connection.execute(lots.update().where(lots.c.id == lot).values(change))
        return lot

    def count_lot(self, lot: int) -> Counts:
        with self._database.reading() as connection:
            return self._counts(connection, "", lot)

    def close_lot(self, lot: int) -> None:
        with self._database.writing() as connection:
            connection.execute(lots.update().where(lots.c.id == lot).values(finished=time.time()))

    def open_product(self, job: Job, node: str, lot: int | None, recording: Recording | None) -> OpenProduct:
        recordings = [msgspec.to_builtins(recording)] if recording else []
        mine = and_(products.c.node == node, products.c.lot_id.is_not_distinct_from(lot))
        with self._database.writing() as connection:
            self._abandon(connection, not_(_same(products, job)), f"the cell began a new run of '{job.name}'")
            self._abandon(connection, and_(products.c.node == node, not_(mine)), "the cell began another lot")
            if earlier := connection.execute(select(products).where(self._open, mine)).first():
                change = {"resumptions": earlier.resumptions + 1, "recordings": earlier.recordings + recordings}
                connection.execute(products.update().where(products.c.id == earlier.id).values(run=job.run, **change))
                product, serial = earlier.id, earlier.serial
                progress = Progress(earlier.stages, earlier.cause, earlier.seconds)
            else:
                serial, progress = self._next_serial(connection), Progress()
                values = self._origin(job, node) | {"serial": serial, "lot_id": lot, "simulated": job.simulated}
                insert = products.insert().values(recordings=recordings, **values).returning(products.c.id)
                product = connection.execute(insert).scalar_one()
            return OpenProduct(product, serial, earlier is not None, progress, self._counts(connection, job.name, lot))

    def measure(self, product: int, step: str, values: dict[str, float]) -> None:
        rows = [{"product_id": product, "step": step, "quantity": key, "value": each} for key, each in values.items()]
        if rows:
            with self._database.writing() as connection:
                connection.execute(measurements.insert(), rows)

    def advance(self, product: int, progress: Progress) -> None:
        with self._database.writing() as connection:
            connection.execute(products.update().where(products.c.id == product).values(_columns(progress)))

    def close_product(self, product: int, progress: Progress) -> Counts:
        change = _columns(progress) | {"verdict": BAD if progress.cause else GOOD, "finished": time.time()}
        update = products.update().where(products.c.id == product).values(change)
        with self._database.writing() as connection:
            job, lot = connection.execute(update.returning(products.c.job, products.c.lot_id)).one()
            return self._counts(connection, job, lot)

    def keep_history(self, alarms: list[AlarmRecord], session: str, minutes: dict[int, Activity]) -> None:
        with self._database.writing() as connection:
            history.keep(connection, self._station, alarms, session, minutes)

    def acknowledge(self, alarm: str, by: str) -> bool:
        with self._database.writing() as connection:
            return history.acknowledge(connection, self._station, alarm, by)

    def alarms(self, before: float | None, most: int) -> list[AlarmRecord]:
        with self._database.reading() as connection:
            return history.latest_alarms(connection, self._station, before, most)

    def alarm(self, id: str) -> AlarmRecord | None:
        with self._database.reading() as connection:
            return history.find_alarm(connection, self._station, id)

    def moment(self, alarm: str, serial: str) -> tuple[float, Recording] | None:
        with self._database.reading() as connection:
            return history.find_moment(connection, self._station, alarm, serial)

    def shift(self, since: float, until: float) -> Shift:
        with self._database.reading() as connection:
            return read_shift(connection, self._station, since, until)

    def give_up(self) -> tuple[int, int]:
        """End the station's open products and unfinished lots, and say how many of each there were."""
        unfinished = lots.update().where(lots.c.station == self._station, lots.c.finished.is_(None))
        with self._database.writing() as connection:
            abandoned = self._abandon(connection, true(), "a person gave it up")
            return abandoned, connection.execute(unfinished.values(finished=time.time())).rowcount

    @property
    def _open(self) -> ColumnElement[bool]:
        return and_(products.c.station == self._station, products.c.verdict == OPEN)

    def _origin(self, job: Job, node: str) -> dict[str, Any]:
        names = {"station": self._station, "job": job.name, "params": job.params, "node": node, "run": job.run}
        return names | {"started": time.time()}

    def _abandon(self, connection: Connection, which: ColumnElement[bool], why: str) -> int:
        """One that was already found bad stays so."""
        rows = connection.execute(select(products.c.id, products.c.cause).where(self._open, which)).all()
        for product, cause in rows:
            change = {"verdict": BAD if cause else ABANDONED, "cause": cause or why, "finished": time.time()}
            connection.execute(products.update().where(products.c.id == product).values(change))
        return len(rows)

    def _next_serial(self, connection: Connection) -> str:
        own = stations.c.station == self._station
        raised = stations.update().where(own).values(last_number=stations.c.last_number + 1)
        if (number := connection.scalar(raised.returning(stations.c.last_number))) is None:
            connection.execute(stations.insert().values(station=self._station, last_number=(number := 1)))
        return f"{self._prefix}{number:0{_DIGITS}}"

    def _counts(self, connection: Connection, job: str, lot: int | None) -> Counts:
        which = [products.c.lot_id == lot] if lot else [products.c.station == self._station, products.c.job == job]
        good, bad = (
            connection.execute(select(func.count()).where(products.c.verdict == verdict, *which)).scalar_one()
            for verdict in (GOOD, BAD)
        )
        if not lot:
            return Counts(good, bad)
        return Counts(good, bad, *connection.execute(select(lots.c.target, lots.c.name).where(lots.c.id == lot)).one())


def _in_this_world(table: Table, job: Job) -> ColumnElement[bool]:
    return table.c.run == job.run if job.new_world else true()


def _same(table: Table, job: Job) -> ColumnElement[bool]:
    return and_(table.c.job == job.name, table.c.params == job.params, _in_this_world(table, job))


def _columns(progress: Progress) -> dict[str, Any]:
    return {"stages": progress.stages, "cause": progress.cause.replace("\0", "?"), "seconds": progress.seconds}
