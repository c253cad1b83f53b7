"""`cell recover`: clearing a robot's stop between runs, for a person who has looked."""

import sys
from contextlib import ExitStack, closing

from cell.cli.inputs import cell_path
from cell.cli.output import leave, print_lines
from cell.errors import Aborted, Fault, InputError, unknown
from cell.registry import Registry
from cell.runtime.hosting import Catalogue
from cell.runtime.journal import Journal


def recover_arm(name: str, config: str | None) -> None:
    registry = Registry()
    catalogue = Catalogue(cell := registry.load_cell(cell_path(config)), registry)
    if name not in cell.arms:
        raise InputError(unknown("arm", name, cell.arms))
    if catalogue.simulated:
        raise InputError("a simulated cell has nothing to recover; name the real cell's file with --config")
    with ExitStack() as stack:
        journal = Journal(catalogue)
        stack.callback(journal.unlock)
        journal.lock()
        _require_yes(f"Have you found and cleared what stopped arm '{name}'?")
        try:
            with closing(catalogue.devices[name].open(cell)) as arm:
                print_lines(f"arm '{name}': {arm.unlock()}")
            for device in catalogue.devices.values():
                if (device.spec.kind, device.owner) == ("gripper", name):
                    gripper = stack.enter_context(closing(device.open(cell)))
                    if not gripper.read().ready:
                        _require_yes("Its gripper must be activated, which opens and closes it. Are the fingers clear?")
                        gripper.activate()
        except Fault as fault:
            raise Fault(f"arm '{name}': {fault}") from None
        print("its gripper is ready. No earlier move resumes: the next run plans from where the arm stands")
    leave(0)


def _require_yes(question: str) -> None:
    print_lines(f"? {question} Type yes or no, and Enter.", aside=True)
    if sys.stdin.readline().strip().lower() not in ("y", "yes"):
        raise Aborted("the operator did not say yes")
