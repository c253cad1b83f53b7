import numpy as np
import pytest

import make_pairs
from cell.geometry.assemblies import load_assembly
from cell.geometry.solid import solid_of


@pytest.mark.parametrize("seed", range(len(make_pairs.KINDS)))
def test_a_pair_in_any_frame_and_unit_has_its_stated_clearance_and_goes_together_from_above(tmp_path, seed):
    path = make_pairs.write_pair(tmp_path, seed)
    (step,) = load_assembly(path, None).steps
    assert step.clearance * 1000 == pytest.approx(float(path.read_text().split()[3]), abs=0.1)
    ups = np.array([each.part_in_table[2, :3] for each in solid_of(step.base.mesh).placements])
    assert (ups @ -step.direction).max() > 0.9999
