"""`cell doctor`."""

import textwrap

from cell.cli.inputs import cell_path
from cell.cli.output import leave, print_json, print_lines
from cell.errors import Fault
from cell.registry import Registry
from cell.runtime.diagnostics import examine
from cell.runtime.hosting import Catalogue


def check_cell(config: str | None, as_json: bool) -> None:
    registry, findings = Registry(), []
    for finding in examine(Catalogue(registry.load_cell(cell_path(config)), registry)):
        findings.append(finding)
        head = f"{finding.level:<8}{finding.subject:<15} "
        lines = textwrap.wrap(finding.message, 120, initial_indent=head, subsequent_indent=" " * 24)
        print_lines(*lines, aside=as_json)
    errors, warnings = (sum(each.level == level for each in findings) for level in ("error", "warning"))
    print_lines(f"{errors} errors and {warnings} warnings; nothing was moved", aside=as_json)
    if as_json:
        print_json({"ok": not errors, "checks": [each._asdict() for each in findings]})
    leave(Fault.exit_code if errors else 0)
