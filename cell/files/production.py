"""A cell file's entries for production."""

import re
from pathlib import Path
from typing import Any

from msgspec.structs import replace

from cell.errors import InputError
from cell.files import readers as r
from cell.files.document import Value
from cell.files.readers import Field
from cell.files.text import name_of, printable
from cell.files.tools import DRIVER
from cell.model.config import LINE_PARAMETERS, LineInterface, NumberedJob, Records


def _database(text: str, value: Value) -> str:
    from cell.files.database_url import parse_url

    try:
        url = parse_url(text)
    except InputError as error:
        raise value.error(str(error).partition(": ")[2]) from None
    if url.drivername != "sqlite":
        return text
    return str(r.resolve(Value(str(url.database), value.file, value.line)).absolute()) if text else ""


def _time_of_day(text: str, value: Value) -> int:
    if not (found := re.fullmatch(r"([01]?[0-9]|2[0-3]):([0-5][0-9])", text)):
        raise value.expected("a time of day from 00:00 to 23:59")
    return int(found[1]) * 60 + int(found[2])


def _shifts(starts: list[int], value: Value) -> tuple[int, ...]:
    if not starts:
        raise value.expected("the start of at least one shift, such as ['06:00']")
    return tuple(sorted(set(starts)))


_RECORDS = {
    "database": Field(r.TEXT.then(_database), "A SQLite file or postgresql://...; by default in the state folder.", ""),
    "station": Field(r.TEXT, "This cell's name in it; by default the cell file's, or its folder's for cell.yaml.", ""),
    "serial_prefix": Field(r.TEXT, "What each serial number begins with.", Records().serial_prefix),
    "shifts": Field(
        r.list_of(r.TEXT.then(_time_of_day)).then(_shifts),
        "When each begins, in local time; by default 06:00, 14:00 and 22:00.",
        Records().shifts,
    ),
}
RECORDS = Field(r.record(_RECORDS).then(lambda found, _: Records(**found)), "Of every product.", Records())


def _setting(text: str, value: Value) -> str:
    """`--set` takes paths from the working folder, and a cell file from its own."""
    return str(path.absolute()) if len(text) < 256 and (path := r.resolve(value)).is_file() else text


def _job(found: dict[str, Any], value: Value) -> NumberedJob:
    if len(names := found["parameters"]) > LINE_PARAMETERS:
        raise value.error(f"a PLC gives at most {LINE_PARAMETERS} parameters, and this job has {len(names)}")
    if twice := [name for name in names if name in found["set"] or names.count(name) > 1]:
        raise value.error(f"'{twice[0]}' is given twice, under `set` or `parameters`")
    return NumberedJob(found["tree"], found["set"], names, value.line)


def _numbered(jobs: dict[str, NumberedJob], value: Value) -> dict[int, NumberedJob]:
    for key in jobs:
        if not (re.fullmatch(r"[1-9][0-9]{0,4}", key) and int(key) < 2**15):
            raise InputError(value.key_problem(key, f"expected a job's number from 1 to {2**15 - 1}, found '{key}'"))
    return {int(key): job for key, job in jobs.items()}


def _watchdog(seconds: float, value: Value) -> float:
    if 0 < seconds < 0.1:
        raise value.expected("at least 0.1 s, or 0 for no watchdog")
    return seconds


_JOB = {
    "tree": Field(r.TEXT, "A shipped tree, or one on `tree_path`."),
    "set": Field(r.named(r.TEXT.then(_setting)), "Its parameters, each as for --set.", {}),
    "parameters": Field(r.list_of(r.TEXT), "Those that the PLC gives, in the order of its numbers.", []),
}
_LINE = {
    "servers": Field(r.list_of(DRIVER.reader), "Each is opcua or modbus, or {use: NAME, ...}."),
    "jobs": Field(r.named(r.text_or("tree", r.record(_JOB)).then(_job)).then(_numbered), "By number.", {}),
    "watchdog": Field(
        r.quantity("duration", 0).then(_watchdog),
        "How long the PLC's heartbeat may stand still before the cell holds; 0 for ever.",
        LineInterface().watchdog,
    ),
}
LINE = Field(r.record(_LINE).then(lambda found, _: LineInterface(**found)), "How a PLC commands it.", LineInterface())


def with_station(records: Records, cell_file: Path) -> Records:
    name = printable(cell_file.resolve().parent.name) if cell_file.stem == "cell" else name_of(cell_file)
    return replace(records, station=records.station or name)
