"""A monitor's address, as people type it."""

import re

from cell.errors import InputError, shorten


def read_address(option: str, text: str | None) -> str:
    """From PORT, HOST:PORT or tcp://HOST:PORT. Empty stays empty, and `off` stays so for --monitor."""
    if not text or (text, option) == ("off", "--monitor"):
        return text or ""
    found = re.fullmatch(r"(?:(?:tcp://)?(\w[\w.-]*):)?(\d{1,5})", text, re.ASCII)
    if not found or not 0 < int(found[2]) < 65535:
        raise InputError(f"{option}: expected a port, HOST:PORT or tcp://HOST:PORT, found '{shorten(text)}'")
    return f"tcp://{found[1] or '127.0.0.1'}:{int(found[2])}"
