import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ["CELL_PROGRESS"] = "off"  # else what a command prints would depend on the machine's load

import pytest
from hypothesis import settings

from cell.files.storage import shipped
from cell.registry import Registry

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def own_cache(tmp_path_factory):
    os.environ["CELL_CACHE_DIR"] = str(tmp_path_factory.mktemp("cache"))


@pytest.fixture(autouse=True)
def own_state(tmp_path_factory, monkeypatch):
    monkeypatch.setenv("CELL_STATE_DIR", str(tmp_path_factory.mktemp("state")))


@pytest.fixture(scope="session")
def config():
    return Registry().load_cell(shipped("configs/cells")["two-ur3e"])
