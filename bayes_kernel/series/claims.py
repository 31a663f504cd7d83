"""Which of a user's columns a model reads by name."""

from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True)
class Claims:
    """The columns that a model reads by name. They are then no part of `History.exog`."""

    observed: tuple[str, ...] = ()  # known once their row is over
    scheduled: tuple[str, ...] = ()  # known in advance
    bars: bool = False  # whether it looks for a high and a low

    @classmethod
    def of(cls, parts: Iterable["Claims"]) -> "Claims":
        each = list(parts)
        return cls(
            tuple(name for part in each for name in part.observed),
            tuple(name for part in each for name in part.scheduled),
            any(part.bars for part in each),
        )
