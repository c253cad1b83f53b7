import numpy as np
import pytest

from support import write_tree
from support.rig import rig_for

pytestmark = pytest.mark.slow


def move(arm, *xyz):
    return f"{{move: {{arm: {arm}, to: {{xyz: {list(xyz)}, rpy: [180 deg, 0, 0]}}}}}}"


def home(arm):
    return f"{{move: {{arm: {arm}, to: home}}}}"


def run(tmp_path, body, **options):
    """The result, and for how many ticks both arms moved."""
    with rig_for(tmp_path, body, **options) as rig:
        both = []
        rig.on_tick = lambda: both.append(
            all(np.abs(rig.link(arm).status.state.speeds).max() > 0.05 for arm in ("left", "right"))
        )
        result = rig.cycle()
        assert not rig.controller.verdict().collisions
    return result, sum(both), rig


def test_moves_in_separate_zones_overlap_in_time(tmp_path):
    result, together, _ = run(tmp_path, f"parallel: [{move('left', 0.3, 0.3, 0.15)}, {move('right', 0.3, -0.3, 0.15)}]")
    assert result.status == "success"
    assert together * 0.02 > 0.5 * result.cell_seconds


def test_two_arms_take_turns_at_one_spot(tmp_path):
    left, right = (f"[{move(arm, 0.25, 0, 0.1)}, {{wait: 1}}, {home(arm)}]" for arm in ("left", "right"))
    result, _, rig = run(tmp_path, f"parallel: [{left}, {right}]")
    assert result.status == "success"
    assert rig.times("2-sequence/1-move", "success")[0] > rig.times("1-sequence/2-wait", "success")[0]


def test_arms_that_wait_for_each_other_give_way(tmp_path):
    start = f"{{parallel: [{move('left', 0.2, 0.07, 0.1)}, {move('right', 0.33, -0.1, 0.1)}]}}"
    left, right = move("left", 0.3, -0.06, 0.1), move("right", 0.2, 0.07, 0.1)
    swap = f"{{parallel: [[{left}, {home('left')}], [{right}, {home('right')}]]}}"
    result, _, rig = run(tmp_path, f"sequence: [{start}, {swap}]")
    assert result.status == "success"
    assert any("gives way" in line for line in rig.said())


def test_an_arm_that_will_never_leave_is_a_failure_not_a_hang(tmp_path):
    result, _, _ = run(tmp_path, f"parallel: [{move('left', 0.25, 0, 0.1)}, {move('right', 0.25, 0, 0.1)}]")
    assert "would hit arm 'left'" in result.cause
    assert result.cell_seconds < 5


def test_an_arm_that_stands_in_the_way_is_waited_for_only_so_long(tmp_path):
    staying = move("left", 0.25, 0, 0.1).replace("move", "move-and-stand")
    result, _, _ = run(tmp_path, f"parallel: [{staying}, {move('right', 0.25, 0, 0.1)}]")
    assert "would hit arm 'left'" in result.cause
    assert 30 < result.cell_seconds < 35


def test_an_arm_has_one_owner_even_where_no_check_could_tell(tmp_path):
    body = f"for-each: {{items: [left], as: $arm, do: {{parallel: [{move('left', 0.3, 0.3, 0.15)}, {home('$arm')}]}}}}"
    assert "arm 'left' is in use by main/parallel/1-move" in run(tmp_path, body)[0].cause


@pytest.mark.parametrize("seed", range(4))
def test_random_crossing_moves_neither_collide_nor_hang(tmp_path, seed):
    random = np.random.default_rng(seed)

    def tour(arm):
        spots = random.uniform((0.15, -0.06, 0.1), (0.3, 0.06, 0.2), (3, 3)).round(3).tolist()
        return f"[{', '.join(move(arm, *spot) for spot in spots)}, {home(arm)}]"

    assert run(tmp_path, f"parallel: [{tour('left')}, {tour('right')}]")[0].status == "success"


def test_one_subtree_picks_and_places_on_each_arm(tmp_path):
    body = """
    sequence:
      - pick: {part: $part, arm: $arm, for: table}
      - place: {part: $part, to: table}
      - park: {arm: $arm}
    """
    write_tree(tmp_path, body, "shift", "part: part, arm: arm")
    main = """
    sequence:
      - for-each: {items: [{mesh: square-peg}, {mesh: l-bar}], as: $part, do: {detect: {part: $part}}}
      - parallel: [{shift: {part: square-peg, arm: left}}, {shift: {part: l-bar, arm: right}}]
    """
    with rig_for(tmp_path, main) as rig:
        counts = []
        rig.on_tick = lambda: rig.times("for-each", "success") and counts.append(len(rig.controller.world.beliefs))
        result = rig.cycle(1)
        verdict = rig.controller.verdict()
    assert (result.status, result.holders, set(counts)) == ("success", {}, {2})
    assert (verdict.reasons, verdict.collisions) == ([], [])
    assert (
        len(rig.times("1-shift/sequence/1-pick", "success"))
        == len(rig.times("2-shift/sequence/1-pick", "success"))
        == 1
    )
