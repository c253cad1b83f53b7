import json
import subprocess
import sys

import pytest

from support import ROOT


@pytest.mark.slow
@pytest.mark.thorough
def test_a_short_fault_campaign_finds_nothing():
    done = subprocess.run(
        [sys.executable, ROOT / "benchmarks" / "faults.py", "--runs", "14"], capture_output=True, text=True
    )
    summary = json.loads(done.stdout)
    assert [run for kind in summary.values() for run in kind["wrong"]] == []
    assert [sum(kind["ended"].values()) for kind in summary.values()] == [2] * 7
