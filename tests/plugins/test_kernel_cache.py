"""Compiled code that is damaged, stale or cannot be kept. Only small kernels are compiled here."""

import importlib
import os
import re
import shutil
import sys

import pytest

from cell_motion import kernel_cache, kernel_digest
from support import ROOT, cell_json

SOURCES = {
    "toy_numbers": "from typing import NamedTuple\nGAIN = 2\nclass Pair(NamedTuple):\n    a: int\n    b: int\n",
    "toy_inner": """
import toy_numbers
from cell_motion.kernel_cache import njit
@njit(cache=True, forceinline=True)
def inner(x):
    return x * toy_numbers.GAIN + 1
""",
    "toy_outer": """
from toy_inner import inner
from cell_motion.kernel_cache import njit
@njit(cache=True)
def outer(pair):
    return 10 * inner(pair.a)
""",
}


class Toy:
    def __init__(self, folder):
        self.folder = folder
        folder.mkdir()
        for name, text in SOURCES.items():
            (folder / f"{name}.py").write_text(text)

    def edit(self, name, old, new):
        assert old in SOURCES[name]
        (self.folder / f"{name}.py").write_text(SOURCES[name].replace(old, new))

    def forget(self):
        for name in SOURCES:
            sys.modules.pop(name, None)
        kernel_digest._module_digest.cache_clear()
        importlib.invalidate_caches()

    def run(self, after_import=lambda: None):
        """As a new process would: the result, and whether it was compiled anew."""
        self.forget()
        outer = importlib.import_module("toy_outer").outer
        after_import()
        return outer(sys.modules["toy_numbers"].Pair(a=3, b=4)), bool(outer.stats.cache_misses)


@pytest.fixture
def toy(tmp_path, monkeypatch):
    made = Toy(tmp_path / "install")
    monkeypatch.syspath_prepend(made.folder)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)  # Python's own cache misses an edit within one second
    monkeypatch.setenv("CELL_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    yield made
    made.forget()


def test_a_kernel_is_compiled_once_whatever_the_cache_folder(toy, tmp_path, monkeypatch):
    assert toy.run() == (70, True)
    monkeypatch.setenv("CELL_CACHE_DIR", str(tmp_path / "other"))
    assert toy.run() == (70, False)


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: b"",
        lambda data: data[: len(data) // 2],
        lambda data: bytes(len(data)),
        lambda data: data[:500] + bytes([data[500] ^ 1]) + data[501:],
    ],
    ids=["empty", "cut", "zeroed", "one bit"],
)
def test_damaged_code_is_compiled_again_and_mended(toy, damage):
    toy.run()
    for path in toy.folder.rglob("*.nbc"):
        path.write_bytes(damage(path.read_bytes()))
    assert [toy.run(), toy.run()] == [(70, True), (70, False)]


@pytest.mark.parametrize(
    ("edit", "result"),
    [
        (("toy_inner", "+ 1", "+ 2"), 80),
        (("toy_numbers", "GAIN = 2", "GAIN = 3"), 100),
        (("toy_numbers", "a: int\n    b: int", "b: int\n    a: int"), 70),
    ],
    ids=["a callee", "its constant", "an argument's fields"],
)
def test_a_change_in_another_file_is_compiled_in(toy, edit, result):
    toy.run()
    toy.edit(*edit)
    assert [toy.run(), toy.run()] == [(result, True), (result, False)]


def test_an_update_under_a_running_process_leaves_no_stale_code(toy):
    assert toy.run(lambda: toy.edit("toy_inner", "+ 1", "+ 2")) == (70, True)
    assert toy.run() == (80, True)


def test_with_nowhere_to_write_it_runs_and_says_so_once(toy, tmp_path, monkeypatch):
    said = []
    monkeypatch.setattr(kernel_cache.log, "log", lambda _, message: said.append(message))
    for blocked in (toy.folder / "__pycache__", tmp_path / "cache"):
        blocked.touch()  # a file in a folder's place stops even root
    assert toy.run() == (70, True)
    assert sum("set CELL_CACHE_DIR" in each for each in said) == 1


@pytest.mark.slow
@pytest.mark.parametrize("helper_starts", [True, False])
def test_a_prepared_kernel_is_compiled_by_another_process_or_else_when_it_is_called(toy, monkeypatch, helper_starts):
    def prepare():
        kernel_cache.prepare((sys.modules["toy_outer"].outer, sys.modules["toy_numbers"].Pair(0, 0)))

    if not helper_starts:
        monkeypatch.setattr(sys, "executable", str(toy.folder / "absent"))
    assert toy.run(prepare) == (70, not helper_starts)
    assert toy.run(prepare) == (70, False)


def test_no_kernel_uses_the_cache_of_numba():
    sources = [path for top in ("cell", "plugins", "drivers") for path in (ROOT / top).rglob("*.py")]
    cached = [path for path in sources if "njit(cache=True" in path.read_text()]
    assert cached
    ours = re.compile(r"from cell_motion(\.kernel_cache)? import .*\bnjit\b")
    assert [path for path in cached if not ours.search(path.read_text())] == []


def move(case):
    return cell_json("run", ROOT / "tests/cases" / case / "move.yaml", "--monitor", "off")["status"]


def copy_compiled(folder):
    """The install's own code, so that a case compiles only what it is about: the copies that this returns."""
    if not any(ROOT.glob("plugins/cell_motion/paths/__pycache__/*.time_parameterization.*.nbc")):
        move("read-only-install")
    folder.mkdir(parents=True)
    for path in ROOT.glob("plugins/**/*.nbc"):
        shutil.copy(path, folder)
    return list(folder.glob("*.time_parameterization.*"))


@pytest.mark.slow
def test_case_compiled_cache_damaged(tmp_path, monkeypatch):
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    damaged = copy_compiled(tmp_path / "nb" / "cellwright")
    for path in damaged:
        path.write_bytes(b"")
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "nb"))
    assert move("compiled-cache-damaged") == "success"
    assert any(path.stat().st_size for path in damaged)


@pytest.mark.slow
@pytest.mark.thorough
def test_case_read_only_install(tmp_path, monkeypatch):
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    for path in copy_compiled(kept := tmp_path / "cache" / "kernels"):
        path.unlink()
    install = tmp_path / "install"
    shutil.copytree(ROOT / "plugins/cell_motion", install / "cell_motion", ignore=lambda *_: ["__pycache__"])
    for blocked in [tmp_path / "home", *(each.with_name("__pycache__") for each in install.rglob("__init__.py"))]:
        blocked.touch()
    monkeypatch.setenv("PYTHONPATH", str(install), prepend=os.pathsep)
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.setenv("CELL_CACHE_DIR", str(tmp_path / "cache"))
    assert move("read-only-install") == "success"
    assert any(kept.glob("*.time_parameterization.*"))
