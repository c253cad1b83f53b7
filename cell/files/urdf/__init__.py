"""Robot descriptions: URDF, xacro and SRDF, with no ROS."""

from collections.abc import Collection
from pathlib import Path

from cell.files.urdf.chain import chain_of
from cell.files.urdf.description import load_description
from cell.model import Chain


def load_chain(path: Path, flange: str, omit: Collection[str] = ()) -> Chain:
    return chain_of(load_description(path), flange, omit)
