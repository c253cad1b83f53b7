"""`cell watch`, `ctl`, `view`, `replay` and `report`. Each imports its work only when it runs."""

import json
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from cell import InputError, TaskFailure, stdout_error
from cell.cli import Config, Json, Settings, leave, mute, print_json, reporting
from cell.files import printable

if TYPE_CHECKING:
    from cell_monitor.web.server import Viewer

_WHERE = "PORT or HOST:PORT; by default 5570 on this machine."
_RELOAD_SECONDS = 5.0
_CELL_KEY = "The cell's public key."
Key = Annotated[Path | None, Option(metavar="FILE.key_secret", help="Your secret key, for a cell with keys.")]
CellKey = Annotated[Path | None, Option(metavar="FILE.key", help=_CELL_KEY)]
WebPort = Annotated[
    int | None, Option(min=0, max=65535, metavar="N", help="The page's port; by default 8570, if free.")
]
NoBrowser = Annotated[bool, Option("--no-browser", help="Only print the page's address.")]
File = Annotated[
    Path | None, Argument(metavar="[FILE]", help="A recording; by default the cell's last run, in all its files.")
]


class Order(StrEnum):
    status = "status"
    pause = "pause"
    resume = "resume"
    abort = "abort"
    speed = "speed"
    confirm = "confirm"
    step = "step"
    start = "start"
    jobs = "jobs"


def watch(
    address: Annotated[str | None, Argument(metavar="[ADDRESS]", help=_WHERE)] = None,
    key: Key = None,
    cell_key: CellKey = None,
    metrics: Annotated[str | None, Option(metavar="PORT", help="Also serve Prometheus metrics.")] = None,
    as_json: Annotated[bool, Option("--json", help="Print each message as a line of JSON.")] = False,
) -> None:
    """Show a running cell's tree, arms and last faults, until Ctrl-C."""
    with reporting(False, only_prints=True):
        from itertools import takewhile

        from cell_monitor.remote import Mirror, Remote

        remote, mirror = Remote(address, key, cell_key), Mirror()
        if metrics:
            from cell_monitor.metrics import serve_metrics

            serve_metrics(metrics, mirror)
        mute()
        messages = takewhile(lambda _: not stdout_error(), mirror.following(remote))
        try:
            if not as_json:
                from cell_monitor.terminal import show

                show(messages, mirror, remote.address)
            for message in messages:
                print(json.dumps(message), flush=True)
        except KeyboardInterrupt:
            leave(130)


def ctl(
    order: Annotated[Order, Argument(metavar="COMMAND", help=f"{', '.join(Order)}.")],
    value: Annotated[str, Argument(metavar="[VALUE]", help="A speed, yes or no, or a tree's name.")] = "",
    address: Annotated[str | None, Option("--address", metavar="ADDRESS", help=_WHERE)] = None,
    settings: Settings = None,
    key: Key = None,
    cell_key: CellKey = None,
    as_json: Json = False,
) -> None:
    """Send one command to a running cell."""
    with reporting(as_json):
        from cell.monitoring import State
        from cell_monitor.remote import Remote
        from cell_monitor.summary import summarize

        request, remote = _request(order, value, settings or []), Remote(address, key, cell_key)
        if order is Order.jobs:
            _print_jobs(remote.ask(request, 30.0), as_json)
            return
        snapshot = remote.ask({"command": "snapshot"})
        summary = summarize(state := State(snapshot["messages"]))
        name, title, detail = summary["state"], summary["title"], summary["detail"]
        said = f"{title}: {detail}" if detail else title
        if order is not Order.status:
            request |= {
                "session": snapshot["session"],
                "question_id": (status := state.one("status")).get("question_id"),
            }
            if order in (Order.resume, Order.step) and name == "paused" and status.get("run"):
                request["run"] = status["run"]
            if refusal := remote.ask(request, 30.0)["error"]:
                raise TaskFailure(f"the cell refused: {printable(refusal)}")
            said = f"answered {value} to: {detail}" if order is Order.confirm else f"the cell took '{order}'"
            said += f" {request['speed'] * 100:g}%" if order is Order.speed else ""
        found = {"state": name, "detail": detail, "alarm": summary["alarm"]["code"] if summary["alarm"] else 0}
        print_json({"status": "success"} | found) if as_json else print(printable(said))


def _print_jobs(reply: dict[str, Any], as_json: bool) -> None:
    if reply["error"] or not reply["jobs"]:
        raise TaskFailure(f"the cell offers no jobs: {printable(reply['error']) or 'start it with --standby'}")
    if as_json:
        print_json({"status": "success", "jobs": reply["jobs"], "choices": reply.get("choices", {})})
        return
    for job in reply["jobs"]:
        print(printable(f"{job['name']}  {job['description']}"))
        for name, param in job["params"].items():
            default = "" if param["default"] is None else f" = {json.dumps(param['default'], ensure_ascii=False)}"
            print(printable(f"  {name}: {param['type']}{default}"))


def _request(order: Order, value: str, settings: list[str]) -> dict[str, Any]:
    if settings and order is not Order.start:
        raise InputError("--set goes only with start")
    if order is Order.speed:
        from cell.cli import read_speed_option

        return {"command": order, "speed": read_speed_option(value, "speed")}
    if order is Order.start:
        from cell.cli import pairs

        return {"command": order, "tree": value, "set": pairs("--set", settings, "NAME=VALUE")}
    if order is Order.confirm:
        if value not in ("yes", "no"):
            raise InputError(f"confirm: expected yes or no, found '{value}'")
        return {"command": order, "answer": value == "yes"}
    if value:
        raise InputError(f"{order} takes no value, found '{value}'; a cell's address goes after --address")
    return {"command": order}


def view(
    addresses: Annotated[list[str] | None, Argument(metavar="[ADDRESS]...", help=_WHERE)] = None,
    key: Key = None,
    cell_key: Annotated[list[Path] | None, Option(metavar="FILE.key", help=f"{_CELL_KEY} One, or one each.")] = None,
    port: WebPort = None,
    host: Annotated[
        str, Option(metavar="IP", help="Where to listen. Off loopback it needs TLS and tokens.")
    ] = "127.0.0.1",
    tls_cert: Annotated[Path | None, Option(metavar="FILE.pem", help="Serve HTTPS with this certificate.")] = None,
    tls_key: Annotated[Path | None, Option(metavar="FILE.pem", help="Its private key.")] = None,
    tokens: Annotated[Path | None, Option(metavar="FILE", help="Let in only these; see `cell token`.")] = None,
    no_browser: NoBrowser = False,
    with_stdin: Annotated[bool, Option("--with-stdin", hidden=True)] = False,
) -> None:
    """Watch and steer running cells in a browser."""
    with reporting(False):
        from cell_monitor.remote import Remote
        from cell_monitor.web.listener import listen
        from cell_monitor.web.server import Viewer

        cells, keys = addresses or [""], [*(cell_key or ())] or [None]
        if len(keys) not in (1, len(cells)):
            raise InputError(f"--cell-key: expected one, or one for each of {len(cells)} addresses; found {len(keys)}")
        remotes = [Remote(each, key, keys[index % len(keys)]) for index, each in enumerate(cells)]
        _serve(Viewer(listen(port, host, tls_cert, tls_key, tokens), remotes), no_browser, with_stdin)


def replay(file: File = None, config: Config = None, port: WebPort = None, no_browser: NoBrowser = False) -> None:
    """Open a recording in a browser, with a time slider."""
    with reporting(False):
        from cell_monitor.recording import Recording
        from cell_monitor.web.listener import listen
        from cell_monitor.web.server import Viewer

        recording = Recording(*_files(file, config))
        _serve(Viewer(listen(port), [], recording), no_browser)


def report(
    file: File = None,
    out: Annotated[Path | None, Option(metavar="FILE.html", help="By default the recording's name, here.")] = None,
    config: Config = None,
) -> None:
    """Write one HTML file about a recording: its timeline, where the time went, and each failure."""
    with reporting(False):
        from cell.files import bad_file, check_writable, write_atomically
        from cell_monitor.recording import Recording
        from cell_monitor.report import report_html

        files = _files(file, config)
        if (out := out or Path(f"{files[-1].stem}.html")).suffix.lower() not in (".html", ".htm"):
            raise bad_file(out, "expected a name that ends in .html")
        check_writable(out)
        write_atomically(out, report_html(Recording(*files)).encode())
        print(printable(str(out)))


def _files(file: Path | None, config: str | None) -> list[Path]:
    """By default, all that are left of the last session."""
    from cell.cli import read_cell
    from cell.monitoring import last_session_in

    if file:
        return [file]
    if not (found := last_session_in(read_cell(config).recordings.folder)):
        raise InputError("no run has been recorded yet; name a file, or the cell with --config")
    return found


def _serve(viewer: "Viewer", no_browser: bool, with_stdin: bool = False) -> None:
    import os
    import sys
    import threading
    import time
    import webbrowser

    mute()
    print(f"the page is at {viewer.url}", flush=True)
    # With no screen, a text browser would take over the terminal.
    if not no_browser and (sys.platform != "linux" or os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")):
        threading.Thread(target=webbrowser.open, args=(viewer.url,), daemon=True).start()
    threading.Thread(target=viewer.serve_forever, daemon=True).start()
    try:
        sys.stdin.read() if with_stdin else threading.Event().wait()
    except KeyboardInterrupt:
        leave(130)
    time.sleep(0.5)  # for the run's last messages
    # A page that is open goes on showing how the run ended, also after a reload. The command does not wait for that.
    for stream in (1, 2):
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
    while viewer.unwatched_seconds < _RELOAD_SECONDS:
        time.sleep(0.5)
    leave(0)
