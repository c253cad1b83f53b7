"""A second import: a three-way merge of the last import, the file as it has been edited, and the CAD as it is now."""

from typing import Any

from cell.files import quoted
from cell_import.record import Record
from cell_import.yaml_edit import PartsText, plain

_GONE = "no longer in the CAD"


def find_renamed(text: PartsText, records: dict[str, Record]) -> dict[str, Record]:
    """The records under the names that a person has given: a new name on an entry with the same mesh and pose."""
    entries, found = text.entries(), dict(records)
    for name, record in records.items():
        if name not in entries:
            same = (new for new, each in entries.items() if new not in found and _is_same_part(each, record))
            if new := next(same, None):
                found[new] = found.pop(name)
    return found


def merge(text: PartsText, before: dict[str, Record], now: dict[str, Record]) -> list[str]:
    """Changes the text where the CAD has changed and the person has not. Returns what they should know."""
    entries, warnings = text.entries(), []
    for name, record in now.items():
        if name not in entries:
            if name not in before:  # else the person has deleted it
                text.add(name, record.keys)
            continue
        old = before[name].keys if name in before else {}
        for key in dict.fromkeys([*record.keys, *old]):
            was, wanted = (plain(each[key]) if key in each else None for each in (old, record.keys))
            if wanted in (was, own := entries[name].get(key)):
                continue
            # The original of a copy may have been renamed, which is no edit of the copy.
            if own == was or (key == "copy_of" and own not in entries):
                text.set(name, key, record.keys.get(key))
            else:
                warnings.append(
                    f"your `{key}` of '{name}' is kept, though the CAD now gives {record.keys.get(key, 'none')}"
                )
    for name in before:
        if name in entries and name not in now:
            text.comment_out(name, _GONE)
            warnings.append(f"'{name}' is {_GONE}, so its entry is now a comment")
    return warnings


def relink_copies(now: dict[str, Record], deleted: set[str]) -> None:
    """Where the person has deleted an original, its first copy takes over."""
    heirs: dict[str, str] = {}
    for name, record in now.items():
        if name not in deleted and (original := plain(record.keys.get("copy_of", "~"))) in deleted:
            record.keys["copy_of"] = quoted(heir := heirs.setdefault(original, name))
            if heir == name:
                del record.keys["copy_of"]


def _is_same_part(entry: dict[str, Any], record: Record) -> bool:
    return all(entry.get(key) == plain(record.keys.get(key, "~")) for key in ("mesh", "pose"))
