"""`cell run --standby`: waiting for a monitor to start a tree."""

import re
import time
from collections.abc import Iterator

from cell.cli.inputs import tree_path
from cell.cli.output import log
from cell.cli.session import Session
from cell.errors import InputError, shorten
from cell.runtime.staging import stage
from cell.tree.program import Program, load_program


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
        """Only by name: a monitor cannot point the cell at any file."""
        own, catalogue = self._session.program, self._session.catalogue
        if self._ordered:
            raise InputError(f"'{self._ordered.tree.name}' is running; abort it first")
        if tree not in ("", own.tree.name) and not re.fullmatch(r"\w[\w -]*", tree):
            raise InputError(f"expected the name of a shipped tree or of one on `tree_path`, found '{shorten(tree)}'")
        if tree in ("", own.tree.name):
            path, settings = own.tree.path, self._session.settings | settings
        else:
            path = tree_path(tree, catalogue.config, files=False)
        program = load_program(path, catalogue.registry.nodes, catalogue.config, settings, self._session.options.unit)
        stage(program)
        self._session.operator.aborts.clear()
        self._ordered = program
