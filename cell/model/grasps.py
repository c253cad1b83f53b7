"""Many grasps of one part by one tool, as arrays."""

from dataclasses import dataclass

import numpy as np

from cell.model.part import Grasp
from cell.model.pose import Array

HALF_TURN = np.diag([-1.0, -1, 1, 1])  # about the approach, which swaps the fingers


@dataclass(frozen=True)
class Grasps:
    """`poses` are of the TCP in the part's frame."""

    poses: Array
    widths: Array
    openings: Array
    qualities: Array

    def __len__(self) -> int:
        return len(self.poses)

    def __getitem__(self, chosen: Array | slice) -> "Grasps":
        return Grasps(self.poses[chosen], self.widths[chosen], self.openings[chosen], self.qualities[chosen])

    def __add__(self, other: "Grasps") -> "Grasps":
        return Grasps(*map(np.concatenate, zip(vars(self).values(), vars(other).values(), strict=True)))

    @staticmethod
    def of(grasp: Grasp) -> "Grasps":
        return Grasps(grasp.tcp_in_part[None], *np.array([[grasp.width], [grasp.opening], [grasp.quality]]))

    def moved(self, pose: Array) -> "Grasps":
        """The same in another frame, in which the part has that pose."""
        return Grasps(pose @ self.poses, self.widths, self.openings, self.qualities)

    def one(self, index: int) -> Grasp:
        numbers = (float(each[index]) for each in (self.widths, self.openings, self.qualities))
        return Grasp(self.poses[index], *numbers)
