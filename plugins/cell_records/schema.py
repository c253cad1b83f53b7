"""The tables. Times are seconds since 1970, and measurements are SI."""

from sqlalchemy import JSON, Boolean, Column, Double, ForeignKey, Index, Integer, MetaData, Table, Text

FORMAT = 1
OPEN, GOOD, BAD, ABANDONED = "open", "good", "bad", "abandoned"

tables = MetaData()
formats = Table("records_format", tables, Column("format", Integer, nullable=False))
stations = Table(
    "stations",
    tables,
    Column("station", Text, primary_key=True),
    Column("last_number", Integer, nullable=False),  # so that deleting old records gives no serial number twice
)
lots = Table(
    "lots",
    tables,
    Column("id", Integer, primary_key=True),
    *(Column(name, Text, nullable=False) for name in ("station", "name", "job", "params", "node", "run")),
    Column("named", Boolean, nullable=False),
    Column("target", Integer, nullable=False),
    Column("started", Double, nullable=False),
    Column("finished", Double),
    Index("lots_by_name", "station", "name"),
    Index("lots_by_end", "station", "finished"),
    sqlite_autoincrement=True,
)
products = Table(
    "products",
    tables,
    Column("id", Integer, primary_key=True),
    *(Column(name, Text, nullable=False) for name in ("station", "serial", "job", "params", "node", "run")),
    Column("lot_id", ForeignKey(lots.c.id)),
    Column("simulated", Boolean, nullable=False),
    Column("started", Double, nullable=False),
    Column("finished", Double),
    Column("seconds", Double, nullable=False, default=0.0),
    Column("verdict", Text, nullable=False, default=OPEN),
    Column("cause", Text, nullable=False, default=""),
    Column("resumptions", Integer, nullable=False, default=0),
    Column("stages", JSON, nullable=False, default=[]),
    Column("recordings", JSON, nullable=False, default=[]),
    Index("products_by_serial", "station", "serial", unique=True),
    Index("products_by_start", "station", "started", "verdict"),
    Index("products_by_verdict", "station", "verdict", "job"),
    Index("products_by_lot", "lot_id", "verdict"),
    sqlite_autoincrement=True,
)
measurements = Table(
    "measurements",
    tables,
    Column("id", Integer, primary_key=True),
    Column("product_id", ForeignKey(products.c.id, ondelete="CASCADE"), nullable=False, index=True),
    Column("step", Text, nullable=False),
    Column("quantity", Text, nullable=False),
    Column("value", Double, nullable=False),
)
alarms = Table(
    "station_alarms",
    tables,
    *(Column(name, Text, primary_key=True) for name in ("station", "id")),
    Column("code", Integer, nullable=False),
    *(Column(name, Double, nullable=False) for name in ("raised", "seconds")),
    # `kind` is the cause without its numbers.
    *(Column(name, Text, nullable=False) for name in ("title", "cause", "kind", "job", "node", "place", "answer")),
    Column("acknowledged", Double),
    Column("acknowledged_by", Text, nullable=False, default=""),
    Column("point", JSON, nullable=False),
    Column("recording", JSON),
    *(Column(name, Text, nullable=False) for name in ("camera", "image")),
    Index("station_alarms_by_time", "station", "raised"),
)
activity = Table(  # a row for each minute in which a controller had a job or an alarm
    "station_activity",
    tables,
    Column("station", Text, primary_key=True),
    Column("started", Double, primary_key=True),
    Column("session", Text, primary_key=True),
    *(Column(name, Double, nullable=False) for name in ("running", "paused", "stopped")),
)
