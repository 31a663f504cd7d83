"""The values that a hyperparameter can take, and the coordinate that spreads them over a line."""

from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Domain:
    """An open interval. Its coordinate is a log, a logit, or without any end the value itself."""

    lower: float = 0.0
    upper: float = np.inf

    def coordinate(self, value: Any) -> Any:
        if self.lower == -np.inf:
            return value
        above = np.log(value - self.lower)
        return above if self.upper == np.inf else above - np.log(self.upper - value)

    def value(self, coordinate: Any) -> Any:
        """For arrays, and for PyTensor's variables too."""
        if self.lower == -np.inf:
            return coordinate
        if self.upper == np.inf:
            return self.lower + np.exp(coordinate)
        return self.lower + (self.upper - self.lower) / (1 + np.exp(-coordinate))

    def log_slope(self, coordinate: Any) -> Any:
        """log(d value / d coordinate)."""
        if self.lower == -np.inf:
            return 0 * coordinate
        if self.upper == np.inf:
            return coordinate
        return np.log(self.upper - self.lower) + coordinate - 2 * np.logaddexp(0, coordinate)

    def label(self, name: str) -> str:
        """The coordinate as a variable of the PyMC model."""
        if self.lower == -np.inf:
            return name
        kind = "logit" if self.upper < np.inf else "log_excess" if self.lower else "log"
        return f"{kind}_{name}"

    def title(self, name: str) -> str:
        """The coordinate as a table shows it."""
        if self.upper == np.inf and self.lower not in (0, -np.inf):
            return f"log({name} - {self.lower:g})"
        return self.label(name).replace("_", " ", int(self.lower > -np.inf))

    def __str__(self) -> str:
        if self.upper < np.inf:
            return f"between {self.lower:g} and {self.upper:g}"
        return {0.0: "positive", -np.inf: "real"}.get(self.lower, f"above {self.lower:g}")


POSITIVE, REAL = Domain(), Domain(-np.inf)
