"""The connection to SQLite or PostgreSQL. Writers take turns, and a reader holds up none."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from sqlalchemy import Connection, NullPool, create_engine, exc, inspect, select

from cell import Fault, InputError
from cell.files import parse_url, state_folder
from cell_records import schema

_WRITERS_LOCK = 0x70726F64
_WAIT_SECONDS = 30
_WRONG_FILE = ("SQLITE_NOTADB", "SQLITE_CORRUPT", "SQLITE_CANTOPEN", "SQLITE_READONLY")


class Database:
    def __init__(self, where: str) -> None:
        """Nothing is opened yet."""
        url = parse_url(where) if "://" in where else parse_url("records.sqlite").set(database=where or _default())
        self._sqlite = url.drivername == "sqlite"
        self.name = str(url.database) if self._sqlite else str(url.set(drivername="postgresql", query={}))
        options = {"timeout": _WAIT_SECONDS, "isolation_level": None} if self._sqlite else {"connect_timeout": 10}
        self._engine = create_engine(url, poolclass=NullPool, connect_args=options)

    def exists(self) -> bool:
        """Raises InputError for records of another format."""
        if self._sqlite and not Path(self.name).exists():
            return False
        with self.reading() as connection:
            return self._has_tables(connection)

    def create(self) -> None:
        """Also proves that it can be written, before anything moves."""
        with self._reporting():
            if self._sqlite:
                Path(self.name).parent.mkdir(parents=True, exist_ok=True)
        with self.writing() as connection:
            if not self._has_tables(connection):
                if taken := sorted(schema.tables.tables.keys() & inspect(connection).get_table_names()):
                    raise InputError(f"{self.name} has another program's table '{taken[0]}'; name another database")
                schema.formats.create(connection)
                connection.execute(schema.formats.insert().values(format=schema.FORMAT))
            schema.tables.create_all(connection)  # those that it lacks, as a format may gain tables
            connection.execute(schema.formats.update().values(format=schema.FORMAT))
        if self._sqlite:
            # The mode is kept in the file. SQLite does not wait for this change, so a cell that finds another
            # at work leaves it to the next start.
            with suppress(exc.OperationalError), self._engine.connect() as connection:
                connection.exec_driver_sql("PRAGMA journal_mode = WAL")

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        """Sees one state of the records throughout."""
        with self._reporting(), self._engine.begin() as connection:
            connection.exec_driver_sql("BEGIN" if self._sqlite else "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ")
            yield connection

    @contextmanager
    def writing(self) -> Iterator[Connection]:
        """Leaves all of its changes on the disk, or none."""
        sqlite = "PRAGMA synchronous = FULL", "BEGIN IMMEDIATE"
        postgres = f"SET LOCAL lock_timeout = '{_WAIT_SECONDS}s'", f"SELECT pg_advisory_xact_lock({_WRITERS_LOCK})"
        with self._reporting(), self._engine.begin() as connection:
            for statement in sqlite if self._sqlite else postgres:
                connection.exec_driver_sql(statement)
            yield connection

    def _has_tables(self, connection: Connection) -> bool:
        if not inspect(connection).has_table(schema.formats.name):
            return False
        if (found := connection.scalar(select(schema.formats.c.format))) != schema.FORMAT:
            raise InputError(f"{self.name} has records of format {found}, and this version reads {schema.FORMAT}")
        return True

    @contextmanager
    def _reporting(self) -> Iterator[None]:
        try:
            yield
        except (exc.SQLAlchemyError, OSError) as raised:
            error = getattr(raised, "orig", None) or raised
            cause = str(error).partition("\n")[0]
            if isinstance(error, OSError) or getattr(error, "sqlite_errorname", "").startswith(_WRONG_FILE):
                raise InputError(f"{self.name} cannot be used for product records: {cause}") from None
            raise Fault(f"the database {self.name} failed: {cause}") from None


def _default() -> str:
    return str(state_folder() / "records.sqlite")
