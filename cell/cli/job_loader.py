"""Checking and loading a job that a monitor or a PLC has ordered, and saying what is wrong with it."""

import re
from pathlib import Path

from cell.cli.inputs import tree_path
from cell.cli.output import log
from cell.cli.session import Session
from cell.errors import CellError, InputError, Problem, shorten
from cell.files.text import name_of
from cell.monitoring.jobs import RefusedValues
from cell.production.job_queue import Order
from cell.production.jobs import FROM_FILES, inputs_of, value_problems
from cell.runtime.scenario_layout import stage
from cell.tree.program import Program, load_program

_WHERE_TO_LOOK = "the cell's own log says why, as a monitor is not told what files hold"
_MOST_LOGGED = 20


class JobLoader:
    def __init__(self, session: Session) -> None:
        self._session, self._config = session, session.catalogue.config

    def order(self, tree: str, settings: dict[str, str], by: str, confined: bool) -> Order:
        """A tree is taken only by name, so that a monitor cannot run any file as one. No mesh is read yet."""
        own = self._session.program.tree
        if tree in ("", own.name):
            name, path, preset = own.name, own.path, self._session.settings
        elif re.fullmatch(r"\w[\w -]*", tree):
            name, path, preset = tree, tree_path(tree, self._config, files=False), {}
        else:
            raise InputError(f"expected the name of a shipped tree or of one on `tree_path`, found '{shorten(tree)}'")
        if confined and (fields := value_problems(path, settings, preset, self._config)):
            raise RefusedValues(fields)
        return Order(name, path, preset | settings, by, confined)

    def load(self, order: Order) -> Program:
        """This can take seconds."""
        try:
            stage(program := self._load(order.path, order.settings))
        except (CellError, ValueError) as error:
            problems = error.problems if isinstance(error, InputError) else [Problem("", 0, str(error))]
            for problem in problems[:_MOST_LOGGED]:
                log.warning("%s", problem)
            raise (_by_field if order.confined else self._discreet)(order, problems) from None
        return program

    def _load(self, path: Path, settings: dict[str, str] | None) -> Program:
        nodes = self._session.catalogue.registry.nodes
        return load_program(path, nodes, self._config, settings, self._session.options.unit)

    def _discreet(self, order: Order, problems: list[Problem]) -> InputError:
        """Without a word from any file that the monitor named, or that such a file names. It is also recorded."""
        settings = order.settings
        try:
            tree = self._load(order.path, None).tree
        except (CellError, ValueError):
            return InputError(f"the tree '{name_of(order.path)}' has a mistake; {_WHERE_TO_LOOK}")
        files = [name for name in settings if name in tree.params and tree.params[name].type.endswith(FROM_FILES)]
        sources = {str(each.path) for each in tree.with_callees()}
        sources |= {f"--set {name}" for name in settings if name not in files}
        told = [each for each in problems if not files or each.file in sources or _is_misspelt_name(each)]
        if len(told) < len(problems):
            given = " or ".join(f"--set {name}={shorten(settings[name], 200)}" for name in files)
            told.append(Problem("", 0, f"{given} cannot be used; {_WHERE_TO_LOOK}"))
        return InputError(*told)


def _by_field(order: Order, problems: list[Problem]) -> InputError:
    """The files are those that the cell offers, so what is wrong with them may be told."""
    params = inputs_of(order.path)
    files = {name: text for name, text in order.settings.items() if params[name]["type"].endswith(FROM_FILES)}
    fields: dict[str, str] = {}
    for problem in problems:
        if (name := problem.file.removeprefix("--set ")) in params:
            fields.setdefault(name, problem.message)
        else:
            name = next((name for name, text in files.items() if problem.file and problem.file in text), "")
            fields.setdefault(name, str(problem._replace(file=Path(problem.file).name)))
    return RefusedValues(fields)


def _is_misspelt_name(problem: Problem) -> bool:
    """Such a message lists only what Cellwright ships."""
    return problem.file.startswith("--set ") and problem.message.startswith("no such file, and unknown shipped")
