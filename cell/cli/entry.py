"""Where the `cell` command begins."""

import os
import re
import signal
import sys

from cell.runtime.streams import guard_streams


def main() -> None:
    # The matrices here are tiny, and BLAS threads would only fight the services for the cores.
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    guard_streams()
    signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        from cell.cli.app import app
        from cell.cli.status_line import showing_work

        with showing_work(" ".join(["working on cell", *sys.argv[1:2]])):
            app(_with_loop_count(sys.argv[1:]), prog_name="cell")
    except KeyboardInterrupt:
        sys.exit(130)


def _with_loop_count(arguments: list[str]) -> list[str]:
    """`--loop` may stand without its count, which typer cannot express."""
    following = [*arguments[1:], ""]
    return [
        "--loop=forever" if argument == "--loop" and not re.fullmatch(r"-?[\d.]+|forever", after) else argument
        for argument, after in zip(arguments, following, strict=False)
    ]
