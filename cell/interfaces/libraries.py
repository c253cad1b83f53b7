"""Saying which library a driver or service lacks, and how to install it."""

import shlex
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from cell.errors import Fault


def install_command(packages: Sequence[str]) -> str:
    """With this interpreter, because the `pip` on the PATH may be another environment's."""
    return shlex.join([sys.executable, "-m", "pip", "install", *packages])


def missing_library(error: Exception, packages: Sequence[str]) -> str:
    if not packages:
        return f"a library cannot be loaded ({error}); install the package that provides it"
    return f"{' or '.join(packages)} cannot be loaded ({error}); run `{install_command(packages)}`"


@contextmanager
def requiring(packages: Sequence[str]) -> Iterator[None]:
    try:
        yield
    except ImportError as error:
        raise Fault(missing_library(error, packages)) from error
