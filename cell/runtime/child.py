"""A child process that hosts services. It ends when its parent does, however that happens."""

import logging
import os
import signal
import sys
import threading
from contextlib import suppress
from functools import partial

from cell.bus import wire
from cell.bus.server import Server
from cell.control.priority import run_in_real_time
from cell.errors import Fault
from cell.model import CellConfig
from cell.registry import Registry
from cell.runtime.hosting import Catalogue, fingerprint
from cell.runtime.streams import OneLine, guard_streams

_LAST_RESORT_SECONDS = 5.0


def write_orders(address: str, names: list[str], config: CellConfig) -> bytes:
    body = (address, names, config, logging.getLogger("cell").getEffectiveLevel())
    frames = wire.pack(wire.Header(wire.WIRE_FORMAT, "call", 0), body)
    return b"".join(len(frame).to_bytes(4) + frame for frame in [len(frames).to_bytes(4), *frames])


def _read_frame() -> bytes:
    return sys.stdin.buffer.read(int.from_bytes(sys.stdin.buffer.read(4)))


def main() -> None:
    frames = [_read_frame() for _ in range(int.from_bytes(_read_frame()))]
    if not frames:
        return
    address, names, config, level = wire.unpack_body(frames, tuple[str, list[str], CellConfig, int])
    guard_streams()
    (handler := logging.StreamHandler()).setFormatter(OneLine())
    logging.basicConfig(handlers=[handler])
    logging.getLogger("cell").setLevel(level)
    catalogue = Catalogue(config, Registry())
    if not catalogue.simulated:
        with suppress(OSError):  # only some users may raise a priority
            os.nice(-10 if names[0] in config.arms else 0 if catalogue.is_device(names[0]) else 10)
    try:
        server = Server(address, partial(catalogue.build, names), fingerprint(config), catalogue.is_device(names[0]))
    except Fault:
        return  # the parent has already ended, and taken its folder along

    def end_with_parent() -> None:
        os.read(0, 1)
        server.stopping.set()
        threading.Event().wait(_LAST_RESORT_SECONDS)
        os._exit(1)

    signal.signal(signal.SIGTERM, lambda *_: server.stopping.set())
    threading.Thread(target=end_with_parent, daemon=True).start()
    if names[0] in config.arms and not catalogue.simulated:
        run_in_real_time()
    server.serve()
    os._exit(0)  # a worker thread may be deep in a planner


if __name__ == "__main__":
    main()
