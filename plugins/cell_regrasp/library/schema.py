"""The library's tables, after Wan and Harada's figure 4. Lengths are metres; a pose is 16 little-endian doubles."""

from collections.abc import Callable
from typing import Any

from sqlalchemy import (
    Boolean,
    Column,
    Connection,
    Double,
    ForeignKey,
    ForeignKeyConstraint,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
    inspect,
    select,
)

VERSION = 1
# MIGRATIONS[n] takes version n to n + 1. They all run in one transaction, so a library is never between two.
MIGRATIONS: dict[int, Callable[[Connection], None]] = {}

metadata = MetaData()


class Unusable(Exception):
    pass


def _key(name: str, *references: Any) -> Column[int]:
    return Column(name, Integer, *references, primary_key=True, autoincrement=False)


def _value(name: str, kind: Any, *references: Any, **options: Any) -> Column[Any]:
    return Column(name, kind, *references, nullable=False, **options)


def _numbered(column: str, table: str) -> ForeignKeyConstraint:
    return ForeignKeyConstraint(["part", column], [f"{table}.part", f"{table}.number"])


def _shared(name: str, *columns: Any) -> Table:
    return Table(name, metadata, Column("id", Integer, primary_key=True), *columns)


def _of_part(name: str, *columns: Any) -> Table:
    return Table(name, metadata, _key("part"), *columns, sqlite_with_rowid=False)


_PART = ["part"], ["parts.id"]

version = Table("cellwright_library", metadata, _key("version"))
parts = _shared(
    "parts",
    _value("key", Text, unique=True),
    _value("content", Text, index=True),
    *(_value(name, Text) for name in ("name", "mesh", "gripper")),
)
robots = _shared("robots", _value("key", Text, unique=True), _value("name", Text))
angles = _shared("angles", _value("radians", Double, unique=True))
retractions = _shared("retractions", _value("back", Double), _value("up", Double))
free_grasps = _of_part(
    "free_grasps",
    _key("number"),
    _value("kind", Integer),
    _value("tcp_in_part", LargeBinary),
    *(_value(name, Double) for name in ("width", "opening", "quality")),
    ForeignKeyConstraint(*_PART),
)
placements = _of_part(
    "placements",
    _key("number"),
    _value("part_in_table", LargeBinary),
    _value("stability", Double),
    _value("share", Double),
    _value("rolls", Boolean),
    ForeignKeyConstraint(*_PART),
)
placement_grasps = _of_part(
    "placement_grasps",
    _key("placement"),
    _key("grasp"),
    _numbered("placement", "placements"),
    _numbered("grasp", "free_grasps"),
)
table_placements = _of_part(
    "table_placements",
    _key("number"),
    _value("placement", Integer),
    _value("x", Double),
    _value("y", Double),
    _value("angle", Integer, ForeignKey("angles.id")),
    _numbered("placement", "placements"),
)
table_grasps = _of_part(
    "table_grasps", _key("table_placement"), _key("grasp"), _numbered("table_placement", "table_placements")
)
# A row here says that `ik` is complete for a part and a robot. Without it, no row in `ik` could mean "not tried".
surveys = _of_part(
    "surveys",
    _key("robot", ForeignKey("robots.id")),
    _value("retraction", Integer, ForeignKey("retractions.id")),
    ForeignKeyConstraint(*_PART),
)
ik = _of_part(
    "ik",
    _key("table_placement"),
    _key("grasp"),
    _key("robot"),
    _value("retracts", Integer),  # 1, plus 2 for back along the approach, 4 for up and 8 for both
    _value("seconds", Double),  # from the arm's home
    ForeignKeyConstraint(
        ["part", "table_placement", "grasp"],
        ["table_grasps.part", "table_grasps.table_placement", "table_grasps.grasp"],
    ),
)
OF_A_PART = (ik, surveys, table_grasps, table_placements, placement_grasps, placements, free_grasps)


def stored_version(connection: Connection) -> int | None:
    names = set(inspect(connection).get_table_names())
    if version.name not in names:
        if taken := names & set(metadata.tables):
            raise Unusable(f"it is no grasp library, and already has a table '{min(taken)}'; name an empty database")
        return None
    found = connection.scalar(select(version))
    if found is None or not 1 <= found <= VERSION:
        raise Unusable(f"its format is {found}, and this Cellwright reads up to {VERSION}; upgrade Cellwright")
    return found


def bring_up_to_date(connection: Connection) -> None:
    if (found := stored_version(connection)) is None:
        metadata.create_all(connection)
        connection.execute(version.insert().values(version=VERSION))
        return
    for step in range(found, VERSION):
        MIGRATIONS[step](connection)
        connection.execute(version.update().values(version=step + 1))
