"""Each probe uses the installed code as a user does, and returns what it saw. Pinning stores that; a test compares."""

from release.probes import command_line, files, monitor, python_api, services, simulator, trees

PROBES = {
    probe.__name__: probe
    for module in (python_api, trees, files, command_line, monitor, services, simulator)
    for probe in module.PROBES
}
