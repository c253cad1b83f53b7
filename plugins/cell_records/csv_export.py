"""Records as CSV that a spreadsheet opens without running or changing any text."""

import csv
import io
import json
import re
from collections.abc import Iterable
from typing import Any

_AS_THEY_ARE = ("started", "finished", "seconds", "verdict", "resumptions")
_TEXTS = ("serial", "station", "job", "lot")
# A formula; a number, a date or an amount; a date that begins with its month; a truth value. Or the mark itself.
_INTERPRETED = re.compile(
    r"""[\s=+\-@\uff1d\uff0b\uff0d\uff20'#]|[.,($€£]*\d"""
    r"|(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[-/. ]*\d[\d\-/., ]*$|(true|false)$",
    re.IGNORECASE,
)


def as_text(text: str) -> str:
    """Quotes alone do not stop a spreadsheet from interpreting a field. A leading apostrophe does."""
    return f"'{text}" if _INTERPRETED.match(text) else text


def to_csv(records: Iterable[dict[str, Any]], quantities: list[tuple[str, str]]) -> tuple[bytes, int]:
    """The file, and how many products it has. Of a quantity that was measured again, the last value counts."""
    text, rows = io.StringIO(), 0
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)
    heads = [*_TEXTS, *_AS_THEY_ARE, "cause", "simulated", "params", "recording", "recording_time"]
    writer.writerow([*heads, *(as_text(f"{step}.{quantity}") for step, quantity in quantities)])
    for record in records:
        values = {(each["step"], each["quantity"]): each["value"] for each in record["measurements"]}
        recording = record["recordings"][-1] if record["recordings"] else {}
        row = [*(as_text(record[key]) for key in _TEXTS), *(record[key] for key in _AS_THEY_ARE)]
        row += [as_text(record["cause"]), int(record["simulated"]), json.dumps(record["params"], ensure_ascii=False)]
        row += [as_text(recording.get("file", "")), recording.get("time")]
        writer.writerow([*row, *map(values.get, quantities)])
        rows += 1
    return text.getvalue().encode("utf-8-sig"), rows  # without the mark, Excel assumes a legacy code page
