"""A name for each part, which stays with it from one import to the next."""

import re
import unicodedata
from collections import Counter
from itertools import count

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from cell_import.record import Record
from cell_import.sources import CadPart

_LONGEST = 60
_MADE_UP = re.compile(r"=>.*|NAUO\d*|Open CASCADE STEP translator.*|SOLID|COMPOUND|SHELL")  # by OpenCASCADE


def component_label(text: str) -> str:
    """Fit for a file's name and a command line."""
    text = "" if _MADE_UP.fullmatch(text) else unicodedata.normalize("NFC", text)
    return re.sub(r"[^\w.+-]+", "-", text)[:_LONGEST].strip("-.") or "part"


def stem_label(stem: str) -> str:
    """The stem itself, but for the `#` that numbers a part's copies in a run."""
    return unicodedata.normalize("NFC", stem).replace("#", "-")


def give_names(parts: list[CadPart], earlier: dict[str, Record]) -> None:
    """A part takes the name that the nearest one of its label had. Parts that share a label are numbered."""
    uses = Counter(each.label for each in parts)
    for label in uses:
        own, names = [e for e in parts if e.label == label], [name for name, e in earlier.items() if e.label == label]
        if names:
            distances = cdist([each.center for each in own], [earlier[name].center for name in names])
            # By the root, a part that has not moved keeps its name whatever the others do.
            for row, column in zip(*linear_sum_assignment(np.sqrt(distances)), strict=True):
                own[row].name = names[column]
    taken = set(earlier)
    for part in sorted((each for each in parts if not each.name), key=lambda each: uses[each.label] > 1):
        numbered = (f"{part.label}-{number}" for number in count(1))
        alone = uses[part.label] == 1 and part.label not in taken
        part.name = part.label if alone else next(name for name in numbered if name not in taken)
        taken.add(part.name)
