"""Changing the entries under `parts` in the text of an assembly file. Every other character stays."""

import re
from pathlib import Path
from typing import Any

import yaml

from cell import InputError, Problem
from cell.files import bad_file, parse_document, quoted, raise_any


def entry_text(keys: dict[str, str]) -> str:
    return "{" + ", ".join(f"{key}: {value}" for key, value in keys.items()) + "}"


def plain(text: str) -> Any:
    """Lists, dicts and text, to compare values however they are laid out."""
    return parse_document(text, "", []).plain()


class PartsText:
    """Each change is read back, and refused unless it has changed just what it should."""

    def __init__(self, text: str, path: Path) -> None:
        self.text, self._path = text.rstrip("\n") + "\n", path
        problems: list[Problem] = []
        self.content = parse_document(self.text, str(path), problems).plain()
        raise_any(problems)
        if not isinstance(self.content, dict) or not isinstance(self.content.get("parts"), dict):
            raise bad_file(path, "this is no assembly file; choose another name, or add --force to replace it")
        if "steps" in self.content:
            raise bad_file(path, "this file has `steps`, which no import writes; choose another name, or add --force")

    def entries(self) -> dict[str, dict[str, Any]]:
        return {name: e if isinstance(e, dict) else {"mesh": e} for name, e in self.content["parts"].items()}

    def add(self, name: str, keys: dict[str, str]) -> None:
        key, value = self._parts().value[-1]
        at = self._line_end(value)
        self.content["parts"][name] = plain(entry_text(keys))
        self._splice(at, at, f"{' ' * key.start_mark.column}{quoted(name)}: {entry_text(keys)}\n")

    def comment_out(self, name: str, why: str) -> None:
        key, value = _item(self._parts(), name)
        start, end, margin = key.start_mark.index - key.start_mark.column, self._line_end(value), key.start_mark.column
        lines = [f"{why}:", *(line[margin:] for line in self.text[start:end].splitlines())]
        del self.content["parts"][name]
        self._splice(start, end, "".join(f"{' ' * margin}# {line}\n" for line in lines))

    def set(self, name: str, key: str, text: str | None) -> None:
        """With None, the key is removed."""
        entry = _item(self._parts(), name)[1]
        if isinstance(entry, yaml.ScalarNode):  # short for its mesh
            start, end = entry.start_mark.index, entry.end_mark.index
            self.content["parts"][name] = self.entries()[name]
            self._splice(start, end, entry_text({"mesh": self.text[start:end]}))
            entry = _item(self._parts(), name)[1]
        keys, own = [each.value for each, _ in entry.value], self.content["parts"][name]
        if text is None:
            own.pop(key, None)
        else:
            own[key] = plain(text)
        if key not in keys:
            last, margin = entry.value[-1][1], " " * entry.value[0][0].start_mark.column
            at = _end(last) if entry.flow_style else self._line_end(last)
            added = f", {key}: {text}" if entry.flow_style else f"{margin}{key}: {text}\n"
            return self._splice(at, at, added if text else "")
        index = keys.index(key)
        start, value = entry.value[index][0].start_mark, entry.value[index][1]
        if text is not None:
            return self._splice(start.index, _end(value), f"{key}: {text}")
        if not entry.flow_style:
            return self._splice(start.index - start.column, self._line_end(value), "")
        if index:
            return self._splice(_end(entry.value[index - 1][1]), _end(value), "")
        return self._splice(start.index, entry.value[1][0].start_mark.index, "")

    def _parts(self) -> Any:
        # What the reader of files forgives is masked, with each character left in its place.
        masked = re.sub(r"(?m)^( *)`(?=``)", r"\1#", self.text.replace("\xa0", " "))
        try:
            return _item(yaml.compose(masked, Loader=yaml.BaseLoader), "parts")[1]
        except yaml.YAMLError:
            raise self._refusal() from None

    def _line_end(self, node: Any) -> int:
        return self.text.index("\n", _end(node) - 1) + 1

    def _splice(self, start: int, end: int, text: str) -> None:
        self.text = self.text[:start] + text + self.text[end:]
        try:
            if plain(self.text) == self.content:
                return
        except InputError:
            pass
        raise self._refusal()

    def _refusal(self) -> InputError:
        how = "give each part lines of its own, with no YAML anchors; or add --force to drop your edits"
        return bad_file(self._path, f"cannot be updated without rewriting it; {how}")


def _item(mapping: Any, name: str) -> tuple[Any, Any]:
    for key, value in mapping.value:
        if plain(quoted(key.value)) == name:
            return key, value
    raise InputError(f"'{name}' comes from a YAML merge; write it out, or add --force to drop your edits")


def _end(node: Any) -> int:
    """A block's own end mark lies past the comments that follow it."""
    while not isinstance(node, yaml.ScalarNode) and not node.flow_style:
        node = node.value[-1][1] if isinstance(node, yaml.MappingNode) else node.value[-1]
    return node.end_mark.index
