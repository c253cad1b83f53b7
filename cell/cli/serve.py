"""`cell serve`."""

import signal
import threading
from functools import partial

from cell.bus.server import Server
from cell.cli.inputs import cell_path
from cell.cli.output import leave, log
from cell.cli.status_line import mute
from cell.errors import Fault, InputError, unknown
from cell.registry import Registry
from cell.runtime.hosting import Catalogue, fingerprint


def serve_services(names: list[str], config: str | None) -> None:
    """Serving one service serves all that the cell file gives the same address."""
    registry = Registry()
    catalogue = Catalogue(registry.load_cell(cell_path(config)), registry)
    known = [*registry.services, *catalogue.devices]
    for name in names:
        if name not in known:
            raise InputError(unknown("service", name, known))
        if not catalogue.runs(name).startswith("tcp:"):
            entry = f"services: {{{catalogue.leader(name)}: {{runs: tcp://HOST:PORT}}}}"
            raise InputError(f"'{name}' has no address to be served at; in the cell file, write {entry}")
    stopping, servers = threading.Event(), []
    for address in dict.fromkeys(map(catalogue.runs, names)):
        members = [name for name in known if catalogue.runs(name) == address]
        if len({catalogue.hosting(name).key for name in members}) > 1:
            raise InputError(f"the services at {address} share a socket, so they need the same key")
        build, exclusive = partial(catalogue.build, members), any(map(catalogue.is_device, members))
        credentials = catalogue.credentials(members[0], serving=True)
        servers.append(
            (
                members,
                Server(address, build, fingerprint(catalogue.config), exclusive, credentials, None, stopping),
            )
        )
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda *_: stopping.set())
    threads = [threading.Thread(target=server.serve) for _, server in servers]
    for thread in threads:
        thread.start()
    try:
        _watch(servers, threads, stopping)
    finally:
        stopping.set()
        for thread in threads:
            thread.join()
    leave(0)


def _watch(servers: list[tuple[list[str], Server]], threads: list[threading.Thread], stopping: threading.Event) -> None:
    starting = list(servers)
    while not stopping.wait(0.05):
        for members, server in list(starting):
            if server.health.error:
                raise (InputError if server.health.input_error else Fault)(server.health.error)
            if server.health.ready:
                log.info(
                    "serving %s at %s%s",
                    ", ".join(members),
                    server.address,
                    " with CURVE" * bool(server.credentials),
                )
                starting.remove((members, server))
                if not starting:
                    mute()  # the runtime shows what its services work on
        if not all(thread.is_alive() for thread in threads) and not stopping.is_set():
            raise Fault("a service's loop has ended")
