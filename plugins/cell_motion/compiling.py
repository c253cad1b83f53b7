"""Importing this says, once, why the first run on a machine is slow."""

import logging
from typing import Any

from numba.core import event

log = logging.getLogger("cell")


class _CompileNotice(event.Listener):
    said = False

    def on_start(self, _: Any) -> None:
        if not self.said:
            self.said = True
            log.info("compiling the planners for this machine; only the first run waits for this")

    def on_end(self, _: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())
