"""A cell file's entries for production."""

from pathlib import Path

from msgspec.structs import replace

from cell.errors import InputError
from cell.files import readers as r
from cell.files.document import Value
from cell.files.readers import Field
from cell.files.text import name_of, printable
from cell.model.config import Records


def _database(text: str, value: Value) -> str:
    from cell.files.database_url import parse_url

    try:
        url = parse_url(text)
    except InputError as error:
        raise value.error(str(error).partition(": ")[2]) from None
    if url.drivername != "sqlite":
        return text
    return str(r.resolve(Value(str(url.database), value.file, value.line)).absolute()) if text else ""


_RECORDS = {
    "database": Field(r.TEXT.then(_database), "A SQLite file or postgresql://...; by default in the state folder.", ""),
    "station": Field(r.TEXT, "This cell's name in it; by default the cell file's, or its folder's for cell.yaml.", ""),
    "serial_prefix": Field(r.TEXT, "What each serial number begins with.", Records().serial_prefix),
}
RECORDS = Field(r.record(_RECORDS).then(lambda found, _: Records(**found)), "Of every product.", Records())


def with_station(records: Records, cell_file: Path) -> Records:
    name = printable(cell_file.resolve().parent.name) if cell_file.stem == "cell" else name_of(cell_file)
    return replace(records, station=records.station or name)
