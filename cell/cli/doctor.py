"""`cell doctor`."""

import sys
import textwrap

from cell.cli.inputs import cell_path
from cell.cli.output import leave, print_json
from cell.errors import Fault
from cell.registry import Registry
from cell.runtime.checkup import examine
from cell.runtime.hosting import Catalogue


def check_cell(config: str | None, as_json: bool) -> None:
    registry, findings = Registry(), []
    out = sys.stderr if as_json else sys.stdout
    for finding in examine(Catalogue(registry.load_cell(cell_path(config)), registry)):
        findings.append(finding)
        head = f"{finding.level:<8}{finding.subject:<15} "
        print(
            textwrap.fill(finding.message, 120, initial_indent=head, subsequent_indent=" " * 24), file=out, flush=True
        )
    errors, warnings = (sum(each.level == level for each in findings) for level in ("error", "warning"))
    print(f"{errors} errors and {warnings} warnings; nothing was moved", file=out)
    if as_json:
        print_json({"ok": not errors, "checks": [each._asdict() for each in findings]})
    leave(Fault.exit_code if errors else 0)
