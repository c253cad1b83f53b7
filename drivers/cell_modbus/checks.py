"""What a cell file must keep to for Modbus."""

from cell import Problem
from cell.model import CellConfig
from cell_modbus.words import word_count


def register_problems(config: CellConfig) -> list[Problem]:
    """A number of 32 bits takes two words, so the next output must leave room."""
    problems, owners = [], dict[tuple[str, int], str]()
    for name, signal in config.signals.items():
        if signal.is_register and signal.device in config.plcs and config.plcs[signal.device].use == "modbus":
            words = range(signal.number, signal.number + word_count(signal.type))
            if words[-1] > 65535:
                problems.append(f"'{name}' is a {signal.type}, and would end beyond register 65535")
            for word in words if signal.output else ():
                if (other := owners.setdefault((signal.device, word), name)) != name:
                    problems.append(f"'{other}' and '{name}' share register {word}; 32 bits take two, and 64 four")
    return [Problem(config.file, 0, f"signals: {each}") for each in problems]
