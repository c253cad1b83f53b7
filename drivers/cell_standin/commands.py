"""`cell standin`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from cell.cli import Config, Faces, Layout, MeshUnit, Seed, Settings, leave, log, mute, reporting


def standin(
    tree: Annotated[str, Argument(metavar="[TREE]", help="The parts lie as this tree expects them.")] = "assemble",
    config: Config = None,
    settings: Settings = None,
    seed: Seed = 0,
    unit: MeshUnit = None,
    layout: Layout = Faces.any,
    address: Annotated[str, Option(metavar="IP", help="Of the first arm; the others follow.")] = "127.0.0.2",
    out: Annotated[Path, Option(metavar="FILE", help="The cell file to write for it.")] = Path("standin.yaml"),
) -> None:
    """Emulate a cell's UR arms, Robotiq grippers, PLCs and cameras on loopback, to rehearse against.

    It takes faults on stdin, such as `left protective-stop`, and answers each line with one of JSON.
    """
    with reporting(False):
        import signal
        import threading

        from msgspec.structs import replace

        from cell import Registry, simulated_twin, stage
        from cell.cli import load_both, pairs
        from cell_standin.plant import Plant
        from cell_standin.rehearsal import addresses, write_rehearsal

        given = pairs("--set", settings or [], "NAME=VALUE")
        cell, program = load_both(Registry(), tree, config, given, unit, any_driver=True)
        hosts = addresses(cell, address)
        plant = Plant(simulated_twin(cell), replace(stage(program), seed=seed, faces=layout.value), hosts)
        write_rehearsal(cell, hosts, out)
        stopping = threading.Event()
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            signal.signal(number, lambda *_: stopping.set())
        log.info("standing in for %s", ", ".join(f"'{name}' at {host}" for name, host in hosts.items()))
        log.info("rehearse with: cell run %s --config %s", tree, out)
        mute()
        plant.run(stopping)
        leave(0)
