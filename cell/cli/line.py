"""Setting up the PackML unit of a `cell run`, and the servers through which a PLC commands it."""

import logging
from contextlib import ExitStack, closing

from cell.monitoring.observer import Observer
from cell.production.unit import Unit
from cell.runtime.hosting import Catalogue, Device
from cell.runtime.operator import Operator

log = logging.getLogger("cell")


def open_unit(stack: ExitStack, catalogue: Catalogue, operator: Operator, observer: Observer) -> Unit:
    unit = stack.enter_context(closing(Unit(catalogue, operator, observer.alarms)))
    unit.on_change = observer.show_line
    unit.on_command = lambda command, by, error: observer.note(
        "command", {"command": command, "by": by, "error": error}
    )
    return unit


def serve_line(stack: ExitStack, catalogue: Catalogue, unit: Unit) -> None:
    for server in catalogue.config.line.servers:
        if not (spec := catalogue.registry.drivers["line"].get(server.use)):  # only a dry run gets this far
            log.warning("the line server '%s' is not installed, and is left out", server.use)
            continue
        driver = stack.enter_context(closing(Device(spec, server.use, server.options).open(catalogue.config)))
        log.info("a PLC finds this cell at %s", driver.serve(unit))
