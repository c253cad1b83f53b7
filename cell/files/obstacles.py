"""The obstacles of a cell file."""

from cell.files import readers as r
from cell.files.readers import Field
from cell.model import Shape

_OBSTACLE = {"box": Field(r.vector(r.SIZE), "Its full size."), "pose": Field(r.POSE, "Of its centre.")}
OBSTACLES = r.named(r.record(_OBSTACLE).then(lambda found, _: Shape("box", found["box"], found["pose"])))
