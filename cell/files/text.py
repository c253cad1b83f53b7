"""Bytes to text, however the editor saved them, and text that is safe to show."""

import codecs
import re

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
    return _UNPRINTABLE.sub("?", _BREAKS.sub(" ", text))
