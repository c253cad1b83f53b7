"""A folder from one of the templates beside this file."""

import keyword
import re
import shutil
import tempfile
from pathlib import Path

from cell import InputError, Registry
from cell.cli import print_lines
from cell.files import bad_file, check_writable, shipped

_TEMPLATES = Path(__file__).with_name("templates")


def check_folder(folder: Path) -> None:
    check_writable(folder.absolute().parent / ".new")
    if folder.exists() and not (folder.is_dir() and not any(folder.iterdir())):
        raise bad_file(folder, "already exists; name a new or empty folder")


def write_new(kind: str, folder: Path, given: dict[str, str] | None = None) -> None:
    """`given` are the words that fill the template, where they do not come from the folder's name."""
    check_folder(folder)
    words = given or _words(kind, folder.resolve().name)

    def filled(text: str) -> str:
        return re.sub(r"@(\w+)@", lambda found: words[found[1]], text)

    folder.absolute().parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder.absolute().parent, prefix=".partial-") as scratch:
        made = Path(scratch, "new")
        for template in sorted((_TEMPLATES / kind).rglob("*.in")):
            path = made / filled(str(template.relative_to(_TEMPLATES / kind).with_suffix("")))
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(filled(template.read_text()))
        # An empty folder is kept, for a shell may be standing in it.
        for source in list(made.iterdir()) if folder.exists() else [made]:
            shutil.move(source, folder)
    print_lines(f"wrote {folder}; {folder / 'README.md'} says what to do next")


def _words(kind: str, name: str) -> dict[str, str]:
    if kind == "cell":
        return {}
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9]*([-_][A-Za-z0-9]+)*", name) or len(name) > 60:
        raise InputError(f"'{name}' cannot name a {kind}: use a letter, then letters, digits and '-', as in my-{kind}")
    parts, registry = re.split("[-_]", name.lower()), Registry()
    name, function = name.lower() if kind == "driver" else "-".join(parts), "_".join(parts)
    taken = {*registry.nodes, *shipped("trees")} if kind == "node" else {*registry.robots, *shipped("configs/robots")}
    taken |= {each for drivers in registry.drivers.values() for each in drivers if kind == "driver"}
    if name in taken or function in {plugin.name for plugin in registry.plugins}:
        raise InputError(f"'{name}' is already the name of a {kind} or plugin; choose another")
    # A node's name drops a final underscore.
    clashes = keyword.iskeyword(function) or function in ("action", "hookimpl", "make_pose", "register_nodes")
    title = "".join(map(str.title, parts))
    return {"name": name, "module": f"cell_{function}", "function": function + "_" * clashes, "Class": title}
