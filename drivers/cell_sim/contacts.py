"""What a body touches. One that sleeps has no contacts."""

from typing import Any


def touching(model: Any, data: Any, name: str) -> list[str]:
    """The bodies in contact with one."""
    pairs, own = model.geom_bodyid[data.contact.geom], model.body(name).id
    return [model.body(other).name for other in set(pairs[(pairs == own).any(axis=1)].ravel().tolist()) - {own}]
