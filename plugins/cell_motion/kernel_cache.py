"""numba's `njit`, with a cache whose loss or damage only costs time.

numba's own cache raises on a damaged file or a read-only install, and keeps stale code when a kernel's callee in
another file changes.
"""

import gc
import hashlib
import logging
import os
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import event, serialize
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult

from cell import Work
from cell.files import cache_folder, is_writable, write_atomically
from cell_motion.background_compilation import Compiling, Job
from cell_motion.kernel_digest import source_digest, variant_digest
from cell_motion.kernel_linking import Kernel

_CHECKSUM_BYTES = 32
_COMPILING = "compiling the planners for this machine; only the first run waits for this"

log = logging.getLogger("cell")
_helper = Compiling()


def njit(cache: bool = False, **options: Any) -> Callable[[Any], Any]:
    def decorate(function: Any) -> Any:
        if numba.config.DISABLE_JIT:
            return function
        kernel = Kernel(function, targetoptions={"nopython": True, "no_cfunc_wrapper": True, **options})
        if cache:
            kernel._cache = _KernelCache(kernel)
        return kernel

    return decorate


def prepare(*calls: tuple[Any, ...], spare: bool = False) -> None:
    """Load each kernel for the arguments after it. Those not yet compiled are, in order, on another core.

    `spare` ones, which a run may not need, come last, and are not loaded.
    """
    missing = []
    for kernel, *arguments in calls:
        if isinstance(kernel, Kernel) and (signature := tuple(map(numba.typeof, arguments))) not in kernel.overloads:
            paths = kernel._cache.paths(signature, kernel.targetctx.codegen())
            if not kernel._cache.read(paths) and is_writable(paths[0]):
                if kernel._cache.job is None:
                    kernel._cache.job = Job(kernel, signature, spare)
                    missing.append(kernel._cache.job)
            elif not spare:
                kernel.compile(signature)
    if missing:
        _say_once(logging.INFO, _COMPILING)
        _helper.add(missing)


class _KernelCache(NullCache):
    """A file for each signature and no index, so processes that compile at once cannot mix them up.

    A file begins with a checksum of the sources and its content. Stale or damaged, it is then never loaded.
    """

    def __init__(self, kernel: Any) -> None:
        self._kernel = kernel
        self.job: Job | None = None
        source_digest(kernel)  # reads the sources now: they may be updated under a running cell

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        if self.job:
            with Work("compiling"):
                _helper.wait_for(self.job)
            self.job = None
        paths = self.paths(signature, context.codegen())
        if found := self.read(paths):
            path, stored = found
            with suppress(ImportError, AttributeError):  # an argument's class has moved
                compiled = CompileResult._rebuild(context, *pickle.loads(stored[_CHECKSUM_BYTES:]))
                _keep(stored, paths[: paths.index(path)])
                return compiled
        return None

    def read(self, paths: list[Path]) -> tuple[Path, bytes] | None:
        """The first that is whole, and of today's sources."""
        for path in paths:
            with suppress(OSError):
                stored = path.read_bytes()
                if stored[:_CHECKSUM_BYTES] == self._checksum(stored[_CHECKSUM_BYTES:]):
                    return path, stored
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if compiled.library.has_dynamic_globals:
            raise TypeError(f"{self._kernel.__name__} holds an address or a large global array, and cannot be cached")
        code = serialize.dumps(compiled._reduce())
        if not _keep(self._checksum(code) + code, self.paths(signature, compiled.codegen)):
            _say_once(
                logging.WARNING,
                f"compiled code cannot be kept in {cache_folder()}, so every run compiles it again; "
                "set CELL_CACHE_DIR to a folder that you may write to",
            )

    def _checksum(self, code: bytes) -> bytes:
        return hashlib.sha256(source_digest(self._kernel) + code).digest()

    def paths(self, signature: Any, codegen: Any) -> list[Path]:
        """In order of preference. Beside the source, one compilation serves every user and every cache folder."""
        function = self._kernel.py_func
        name = f"{function.__module__}.{function.__name__}.{variant_digest(function, signature, codegen)}.nbc"
        chosen = os.environ.get("NUMBA_CACHE_DIR")
        beside = Path(sys.modules[function.__module__].__file__ or "").parent / "__pycache__"
        paths = [(Path(chosen) / "cellwright" if chosen else beside) / name, cache_folder() / "kernels" / name]
        return sorted(paths, key=lambda path: not is_writable(path))


def _keep(data: bytes, paths: list[Path]) -> bool:
    """In the first that can be written."""
    for path in paths:
        with suppress(OSError):
            write_atomically(path, data)
            return True
    return False


@cache
def _say_once(level: int, message: str) -> None:
    log.log(level, message)


class _CompileNotice(event.Listener):
    """numba compiles under one lock, so these calls nest, in whatever thread."""

    def __init__(self) -> None:
        self._works: list[Work] = []
        self._collecting = False

    def on_start(self, _: Any) -> None:
        _say_once(logging.INFO, _COMPILING)
        if not self._works:
            self._collecting = gc.isenabled()
            gc.disable()  # compiling makes a great many objects, which each collection would walk
        self._works.append(Work("compiling").__enter__())

    def on_end(self, _: Any) -> None:
        if self._works:
            self._works.pop().__exit__()
            if self._collecting and not self._works:
                gc.enable()


event.register("numba:compile", _CompileNotice())
