"""`cell run --standby`: waiting for a monitor to start a tree."""

import re
import time
from collections.abc import Iterator
from pathlib import Path

from cell.cli.inputs import tree_path
from cell.cli.output import log
from cell.cli.session import Session
from cell.errors import CellError, InputError, Problem, shorten
from cell.files.text import name_of
from cell.runtime.scenario_layout import stage
from cell.tree.program import Program, load_program

_FROM_FILES = ("part", "assembly")  # alone, or in a list
_WHERE_TO_LOOK = "the cell's own log says why, as a monitor is not told what files hold"
_MOST_LOGGED = 20


class Standby:
    def __init__(self, session: Session) -> None:
        assert session.station
        self._session, self._observer = session, session.station.observer
        self._ordered: Program | None = None
        session.station.commands.start = self._order

    def orders(self) -> Iterator[Program]:
        operator = self._session.operator
        self._observer.enter("idle")
        log.info("standing by; `cell ctl start` runs a tree")
        while not operator.dismissed:
            if program := self._ordered:
                yield program
                self._ordered = None
            time.sleep(0.02)

    def _order(self, tree: str, settings: dict[str, str]) -> None:
        """A tree is taken only by name, so that a monitor cannot run any file as one."""
        own, catalogue = self._session.program, self._session.catalogue
        if self._ordered:
            raise InputError(f"'{self._ordered.tree.name}' is running; abort it first")
        if tree not in ("", own.tree.name) and not re.fullmatch(r"\w[\w -]*", tree):
            raise InputError(f"expected the name of a shipped tree or of one on `tree_path`, found '{shorten(tree)}'")
        if tree in ("", own.tree.name):
            path, settings = own.tree.path, self._session.settings | settings
        else:
            path = tree_path(tree, catalogue.config, files=False)
        try:
            stage(program := self._load(path, settings))
        except (CellError, ValueError) as error:
            raise self._refusal(path, settings, error) from None
        self._session.operator.aborts.clear()
        self._ordered = program

    def _load(self, path: Path, settings: dict[str, str] | None) -> Program:
        catalogue = self._session.catalogue
        return load_program(path, catalogue.registry.nodes, catalogue.config, settings, self._session.options.unit)

    def _refusal(self, path: Path, settings: dict[str, str], error: Exception) -> InputError:
        """Without a word from any file that the monitor named, or that such a file names. It is also recorded."""
        problems = error.problems if isinstance(error, InputError) else [Problem("", 0, str(error))]
        for problem in problems[:_MOST_LOGGED]:
            log.warning("%s", problem)
        try:
            tree = self._load(path, None).tree
        except (CellError, ValueError):
            return InputError(f"the tree '{name_of(path)}' has a mistake; {_WHERE_TO_LOOK}")
        files = [name for name in settings if name in tree.params and tree.params[name].type.endswith(_FROM_FILES)]
        sources = {str(each.path) for each in tree.with_callees()}
        sources |= {f"--set {name}" for name in settings if name not in files}
        told = [each for each in problems if not files or each.file in sources or _is_misspelt_name(each)]
        if len(told) < len(problems):
            given = " or ".join(f"--set {name}={shorten(settings[name], 200)}" for name in files)
            told.append(Problem("", 0, f"{given} cannot be used; {_WHERE_TO_LOOK}"))
        return InputError(*told)


def _is_misspelt_name(problem: Problem) -> bool:
    """Such a message lists only what Cellwright ships."""
    return problem.file.startswith("--set ") and problem.message.startswith("no such file, and unknown shipped")
