"""Model-based bin picking, as a service."""

import zlib

import numpy as np

from cell.geometry import Recent
from cell.interfaces import Destination
from cell.model import Belief, CellConfig, Detection, Part, Pose, Scene
from cell_bin_picking.drag_planner import plan_drag
from cell_bin_picking.interface import BinPick, BinPicker, Drag
from cell_bin_picking.pick_planner import PickPlanner
from cell_bin_picking.pile import Pile
from cell_clutter import heights_in
from cell_clutter.interface import BinCapture
from cell_grasping import Surroundings, put_down_at
from cell_motion import arm_models
from cell_vision import CellView, PileSearch, find_in_pile

_piles: Recent[Pile] = Recent(2)  # shared between choices of tools
_copies: Recent[list[Detection]] = Recent(4)  # `is-stocked` and the pick after it see the same frames
_searches: Recent[list[PileSearch]] = Recent(4)  # the last for each bin and part


class PilePicker(BinPicker):
    def __init__(self, config: CellConfig) -> None:
        self._config, self._sight = config, CellView(config)
        arm_models(config)

    def find(self, look: BinCapture, part: Part) -> list[Detection]:
        def search() -> list[Detection]:
            place = self._config.places[look.place]
            seen = self._sight.bin_view(look.scene, look.camera, look.frame, place)
            last = _searches.get((look.place, look.camera, part.mesh.digest), list)
            last[:] = [find_in_pile(*seen, place, part, *last)]
            return last[0].detections

        return _copies.get((look.place, _checksum(look), part.mesh.digest), search)

    def resting_place(self, scene: Scene, part: Part, part_in_world: Pose) -> Destination:
        return put_down_at(Surroundings(self._config, scene, part.name), part, [part_in_world], "at that pose")

    def plan_pick(
        self,
        scene: Scene,
        look: BinCapture,
        part: Part,
        copies: list[Detection],
        arms: list[str],
        destination: Destination | None,
        failed: list[Pose],
    ) -> BinPick:
        return PickPlanner(self._config, scene, self._pile(look), part, destination).plan(copies, arms, failed)

    def plan_drag(
        self, scene: Scene, look: BinCapture, wanted: list[Belief], arms: list[str], failed: list[Pose]
    ) -> Drag:
        random = np.random.default_rng(_checksum(look))
        return plan_drag(self._config, scene, self._pile(look), wanted, arms, failed, random)

    def _pile(self, look: BinCapture) -> Pile:
        place = self._config.places[look.place]
        return _piles.get((look.place, _checksum(look)), lambda: Pile(heights_in(self._sight, look, place)))


def _checksum(look: BinCapture) -> int:
    return zlib.crc32(look.frame.depth.tobytes())
