"""Kernels that other kernels call are only linked into those.

numba would give each an entry from Python, and optimize and assemble it with all that it calls, at every level of
a call chain. That takes seconds, for code that never runs.
"""

from functools import cached_property
from typing import Any

import numba
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.registry import CPUDispatcher


class Kernel(CPUDispatcher):
    @cached_property
    def _numba_type_(self) -> Any:
        """What compiled callers see."""
        options = self.targetoptions | {"no_cpython_wrapper": True, "pipeline_class": _LinkOnlyCompiler}
        self._callee = numba.jit(**options)(self.py_func)  # its type holds it only weakly
        return self._callee._numba_type_


class _LinkOnlyCompiler(Compiler):
    def __init__(self, typing: Any, target: Any, _: Any, *rest: Any) -> None:
        super().__init__(typing, target, _LinkOnlyLibrary(target.codegen(), "callee"), *rest)


class _LinkOnlyLibrary(JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        """Callers get a copy as it is. The original is made dead code, which the optimizer drops at once."""
        self._shared_module = self._final_module.clone()
        for module, linkage in ((self._shared_module, "linkonce_odr"), (self._final_module, "internal")):
            for function in module.functions:
                if not function.is_declaration:
                    function.linkage = linkage
        super()._optimize_final_module()
