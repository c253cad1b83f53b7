"""`cell run --standby`: waiting for a monitor or a PLC to start a tree."""

import re
import threading
import time
from collections.abc import Iterator
from pathlib import Path

from cell.cli.inputs import tree_path
from cell.cli.output import log
from cell.cli.session import Session
from cell.errors import CellError, InputError, Problem, shorten
from cell.files.readers import raise_any
from cell.files.text import name_of
from cell.production.jobs import describe_jobs, job_problems, tree_files
from cell.runtime.events import Result
from cell.runtime.scenario_layout import stage
from cell.tree.program import Program, load_program

_FROM_FILES = ("part", "assembly")  # alone, or in a list
_WHERE_TO_LOOK = "the cell's own log says why, as a monitor is not told what files hold"
_MOST_LOGGED = 20


class Standby:
    def __init__(self, session: Session) -> None:
        assert session.station and session.unit
        self._session, self._observer, self._unit = session, session.station.observer, session.unit
        self._ordered: Program | None = None
        self._ordering = threading.Lock()
        raise_any(job_problems(session.catalogue.config, session.catalogue.registry.nodes, self._trees()))
        session.station.commands.start = self._unit.start = self._order
        session.station.commands.jobs = lambda: describe_jobs(self._trees())
        self._unit.trees = self._trees

    def orders(self) -> Iterator[Program]:
        operator = self._session.operator
        self._observer.enter("idle")
        log.info("standing by; `cell ctl start` runs a tree")
        while not operator.dismissed:
            if program := self._ordered:
                yield program
            time.sleep(0.02)

    def finish(self, result: Result | CellError) -> None:
        """After each order. A pause ends with its job."""
        with self._ordering:
            self._session.operator.resume()
            self._ordered = None
            self._unit.end(result)

    def _trees(self) -> dict[str, Path]:
        own = self._session.program.tree
        return tree_files(self._session.catalogue.config) | {own.name: own.path}

    def _order(self, tree: str, settings: dict[str, str]) -> None:
        with self._ordering:
            program, settings = self._accept(tree, settings)
            self._session.operator.aborts.clear()
            self._unit.begin(program.tree.name, settings)
            self._ordered = program

    def _accept(self, tree: str, settings: dict[str, str]) -> tuple[Program, dict[str, str]]:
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
        return program, settings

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
