"""Pin a release: with its code installed, run `python -m release.pin NAME` in `tests`.

NAME becomes a folder beside this file. Naming probes after it pins only those again, from the files that it has.
"""

import json
import os
import shutil
import sys
import tempfile
from pathlib import Path

from release.comparison import pinned
from release.probes import PROBES
from release.stored_files import write_stored_files
from release.workspace import Workspace

HERE = Path(__file__).parent
_CORRECTIONS = "# Results that were wrong in this release, and are now corrected. `PATH AS THE TEST PRINTS IT: why`\n"


def pin(name, probes):
    folder = HERE / name
    for part in ("user", "programs"):
        if not (folder / part).is_dir():
            sys.exit(f"{folder / part} is missing: copy the last release's, and add what this one has gained")
    with tempfile.TemporaryDirectory() as temporary:
        os.environ.setdefault("CELL_CACHE_DIR", f"{temporary}/cache")

        def workspace(purpose):
            (scratch := Path(temporary, purpose, "scratch")).mkdir(parents=True)
            return Workspace(shutil.copytree(folder, scratch.with_name("release")), scratch)

        if not (folder / "written").exists():
            write_stored_files(work := workspace("writing"))
            shutil.copytree(work.written, folder / "written", ignore=shutil.ignore_patterns("__pycache__", "*.lock"))
        if not (corrections := folder / "corrections.yaml").exists():
            corrections.write_text(_CORRECTIONS)
        (folder / "expected").mkdir(exist_ok=True)
        for probe in probes or PROBES:
            print(f"pinning {probe}", flush=True)
            (folder / "expected" / f"{probe}.json").write_text(_as_text(pinned(PROBES[probe](workspace(probe)))) + "\n")


def _as_text(value, indent=""):
    """JSON in which whatever is short stays on one line."""
    inside = value.values() if isinstance(value, dict) else value if isinstance(value, list) else ()
    if len(line := json.dumps(value)) < 300 or not any(isinstance(each, dict | list) for each in inside):
        return line
    inner = indent + " "
    if isinstance(value, list):
        return "[\n" + ",\n".join(inner + _as_text(each, inner) for each in value) + f"\n{indent}]"
    rows = (f"{inner}{json.dumps(key)}: {_as_text(each, inner)}" for key, each in value.items())
    return "{\n" + ",\n".join(rows) + f"\n{indent}}}"


if __name__ == "__main__":
    if len(sys.argv) < 2 or not set(sys.argv[2:]) <= set(PROBES):
        sys.exit(f"{__doc__}\nThe probes: {', '.join(PROBES)}")
    pin(sys.argv[1], sys.argv[2:])
