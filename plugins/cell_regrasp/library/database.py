"""A connection to SQLite or PostgreSQL, with transactions that behave alike on both."""

import logging
import os
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from sqlalchemy import Connection, NullPool, Table, create_engine, exc

from cell import CellError, Fault, InputError
from cell.files import parse_url
from cell_regrasp.library import schema

_WRITERS_LOCK = 0x63656C6C
_WAIT_SECONDS = 100

log = logging.getLogger("cell")


class _Discarded(InputError):
    """The library in the cache folder was damaged, and is out of the way."""


class Database:
    def __init__(self, text: str | None) -> None:
        text = text or os.environ.get("CELL_DB")
        url, self._is_cache = parse_url(text), not text
        self._sqlite = url.drivername == "sqlite"
        self.name = str(url.database) if self._sqlite else str(url.set(drivername="postgresql", query={}))
        options = {"timeout": _WAIT_SECONDS, "isolation_level": None} if self._sqlite else {"connect_timeout": 10}
        self._engine = create_engine(url, poolclass=NullPool, connect_args=options)
        try:
            self._prepare()
        except _Discarded as error:
            log.warning("%s", error)
            self._prepare()

    def _prepare(self) -> None:
        with self._reporting():
            if self._sqlite:
                Path(self.name).parent.mkdir(parents=True, exist_ok=True)
        with self.reading() as connection:
            current = schema.stored_version(connection) == schema.VERSION
        if not current:
            with self.writing() as connection:
                schema.bring_up_to_date(connection)

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        """Sees one state of the library throughout."""
        with self._transaction("BEGIN" if self._sqlite else "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ") as each:
            yield each

    @contextmanager
    def writing(self) -> Iterator[Connection]:
        """Writers take turns, and each leaves all of its changes or none."""
        lock = "BEGIN IMMEDIATE" if self._sqlite else f"SELECT pg_advisory_xact_lock({_WRITERS_LOCK})"
        with self._transaction(lock) as connection:
            yield connection

    def insert_many(self, connection: Connection, table: Table, rows: Iterable[tuple[Any, ...]]) -> None:
        """By the driver's own bulk route, which is several times as fast."""
        cursor: Any = connection.connection.cursor()
        if self._sqlite:
            cursor.executemany(f"INSERT INTO {table.name} VALUES ({', '.join('?' * len(table.columns))})", rows)
            return
        with cursor.copy(f"COPY {table.name} FROM STDIN") as copy:
            for row in rows:
                copy.write_row(row)

    @contextmanager
    def _transaction(self, first: str) -> Iterator[Connection]:
        with self._reporting(), self._engine.begin() as connection:
            if self._sqlite:
                connection.exec_driver_sql("PRAGMA foreign_keys = ON")
                connection.exec_driver_sql("PRAGMA cache_size = -65536")
            connection.exec_driver_sql(first)
            yield connection

    @contextmanager
    def _reporting(self) -> Iterator[None]:
        try:
            yield
        except schema.Unusable as error:
            raise InputError(f"{self.name}: {error}") from None
        except (exc.SQLAlchemyError, self._engine.dialect.loaded_dbapi.Error, OSError) as raised:
            raise self._explained(getattr(raised, "orig", None) or raised) from None

    def _explained(self, error: BaseException) -> CellError:
        cause = str(error).partition("\n")[0]
        damaged = getattr(error, "sqlite_errorname", "").startswith(("SQLITE_NOTADB", "SQLITE_CORRUPT"))
        if damaged and self._is_cache:  # a library that the user named is never touched
            with suppress(OSError):
                moved = Path(self.name).replace(f"{self.name}.damaged")
                return _Discarded(f"{self.name} was damaged ({cause}); it is now {moved.name}, and a new one is begun")
        wrong_file = ("SQLITE_NOTADB", "SQLITE_CORRUPT", "SQLITE_CANTOPEN", "SQLITE_READONLY")
        if isinstance(error, OSError) or (isinstance(error, sqlite3.Error) and error.sqlite_errorname in wrong_file):
            return InputError(f"{self.name}: cannot be used as a grasp library: {cause}")
        return Fault(f"the grasp library at {self.name} failed: {cause}")
