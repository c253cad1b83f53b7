"""Bytes to text, however the editor saved them, and text that is safe to show."""

import codecs
import re
from pathlib import PurePath

UNDECODABLE = "\ufffd"

# UTF-32's little-endian mark begins like UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_BREAKS = re.compile("[\t\n\v\f\r\x85\u2028\u2029]")
# Control characters, overrides of the writing direction, and what neither UTF-8 nor XML can hold.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")
# A byte that is not UTF-8 is most often Latin-1. Where that has a control character, it is written as in a URL.
_ODD_BYTES = {0xDC00 + byte: chr(byte) if byte > 0xA0 else f"%{byte:02X}" for byte in range(0x80, 0x100)}
_SECRET_SETTING = re.compile(
    r"""(?i)((?:password|passwd|\bpwd|secret-key) *= *)(?:'(?:\\.|[^'\\\n])*'|"[^"\n]*"|\S+?(?=[')]*[:,;]?(?:\s|$)))"""
)
_SECRET_IN_URL = re.compile(r"(:/{1,2}[^\s:/]*:)\S+@")


def encoding_of(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:64]
    for zeros, others, encoding in (
        (head[1::2], head[::2], "utf-16-le"),
        (head[::2], head[1::2], "utf-16-be"),
    ):
        if zeros.count(0) > len(zeros) * 0.7 and 0 not in others:
            return encoding
    return "utf-8"


def decode(data: bytes) -> str:
    """Text with plain line ends. A code page cannot be told from its bytes: they become UNDECODABLE."""
    text = data.decode(encoding_of(data), errors="replace").lstrip("\ufeff").rstrip("\x1a")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def printable(text: str) -> str:
    """As one line that cannot steer a terminal, pass for another line of a log, or break XML."""
    return _UNPRINTABLE.sub("?", _BREAKS.sub(" ", legible(text)))


def legible(text: str) -> str:
    """A file name or an argument as valid Unicode, whatever its bytes. It no longer opens the file."""
    return text if text.isascii() else text.translate(_ODD_BYTES)


def name_of(path: PurePath) -> str:
    """The name that a part, a tree or the like takes from its file."""
    return printable(path.stem)


def without_secrets(text: str) -> str:
    """With *** for the password of a URL or a connection string, and for a secret key."""
    return _SECRET_IN_URL.sub(r"\1***@", _SECRET_SETTING.sub(r"\1***", text))


def unfenced(text: str) -> str:
    """Without the Markdown fence that was copied along with it. Lines keep their numbers."""
    if not text.lstrip().startswith("```") or not text.rstrip().endswith("\n```"):
        return text
    return re.sub(r"```.*", "", text.rstrip().removesuffix("```"), count=1)
