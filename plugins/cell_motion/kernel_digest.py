"""Digests of all that a kernel's machine code depends on."""

import hashlib
import sys
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.extending import is_jitted


def source_digest(kernel: Any) -> bytes:
    """Of its file and options, the constants that it reads, and the same for whatever it calls."""
    return hashlib.sha256("\n".join(_facts(kernel, (), set())).encode()).digest()


def variant_digest(function: Any, signature: Any, codegen: Any) -> str:
    """Of what tells apart compilations of one source that may all be in use."""
    versions = sys.implementation.cache_tag, numba.__version__, llvmlite.__version__, np.__version__
    switches = numba.config.BOUNDSCHECK, int(numba.config.OPT)
    arguments = [_layout(each) for each in getattr(signature, "args", signature)]
    facts = function.__qualname__, versions, switches, codegen.magic_tuple(), arguments
    return hashlib.sha256(repr(facts).encode()).hexdigest()[:16]


def _layout(kind: Any) -> str:
    """A named tuple's type does not print its fields, whose order is compiled in."""
    members = [_layout(each) for each in kind.types] if isinstance(kind, numba.types.BaseTuple) else []
    return f"{kind}{getattr(kind, 'fields', '')}{members}"


def _facts(value: Any, names: tuple[str, ...], seen: set[Any]) -> Iterator[str]:
    """`names` are those in the code that refers to `value`, and so the attributes that it may take of a module."""
    if is_jitted(value):
        if value not in seen:
            seen.add(value)
            yield from _kernel_facts(value, seen)
    elif isinstance(value, ModuleType):
        if (value, names) not in seen:
            seen.add((value, names))
            yield from _named_facts(vars(value), names, seen)
    elif isinstance(value, np.ndarray):
        yield f"{value.dtype}{value.shape}{value.tobytes().hex()}"
    elif isinstance(value, tuple):
        yield f"{getattr(value, '_fields', '')}{len(value)}"
        for each in value:
            yield from _facts(each, names, seen)
    elif callable(value) and hasattr(value, "__qualname__"):  # an intrinsic, a class or a library's function
        yield f"{value.__qualname__} {_module_digest(getattr(value, '__module__', None))}"
    else:
        yield repr(sorted(value) if isinstance(value, set) else value)


def _kernel_facts(kernel: Any, seen: set[Any]) -> Iterator[str]:
    function = kernel.py_func
    names = tuple(dict.fromkeys(_names(function.__code__)))
    captured = tuple(each.cell_contents for each in function.__closure__ or ())
    yield f"{function.__qualname__} {_module_digest(function.__module__)}"
    yield from _facts((tuple(sorted(kernel.targetoptions.items())), function.__defaults__, captured), names, seen)
    yield from _named_facts(function.__globals__, names, seen)


def _named_facts(namespace: dict[str, Any], names: tuple[str, ...], seen: set[Any]) -> Iterator[str]:
    for name in names:
        if name in namespace:
            yield name
            yield from _facts(namespace[name], names, seen)


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for each in code.co_consts:
        if isinstance(each, CodeType):
            yield from _names(each)


@cache
def _module_digest(name: str | None) -> str:
    file = getattr(sys.modules.get(name or ""), "__file__", None) or ""
    return hashlib.sha256(Path(file).read_bytes()).hexdigest() if file.endswith(".py") else ""
