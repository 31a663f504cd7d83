"""From what a user gives for a hyperparameter to a fixed value or a prior."""

import re
from collections.abc import Callable
from numbers import Real
from typing import Any

import numpy as np

from bayes_kernel._support.arrays import Array
from bayes_kernel.errors import SettingError
from bayes_kernel.priors.declaration import shown_setting
from bayes_kernel.priors.densities import Prior, Tabulated
from bayes_kernel.priors.domains import Domain

_DRAWS, _NODES = 200, 2001
# The table ends at this coordinate, or where the density is so many nats below its peak.
_FARTHEST, _DEEPEST = 230.0, 1e5
# A density that stops within this many nats of its peak has an edge there.
_EDGE = 100.0
# A density that underflows has lost digits over its last so many nats.
_UNDERFLOW = 40.0
_MASS_TOLERANCE = 0.01

LogDensity = Callable[[Array], Array]


def is_distribution(given: Any) -> bool:
    """SciPy's and PreliZ's have a `logpdf` or a `logpmf`, and PyMC's are nodes of a graph."""
    return any(hasattr(given, name) for name in ("logpdf", "logpmf", "owner"))


def checked_setting(name: str, given: Any, domain: Domain, size: int = 1) -> Any:
    """A float, an array of `size` values or a `Prior`."""
    if is_distribution(given):
        return as_prior(name, given, domain)
    values = np.ravel(np.array(given, dtype=object)).tolist()
    for value in values:
        number = isinstance(value, Real) and not isinstance(value, bool)
        if not number or not domain.lower < value < domain.upper:
            raise SettingError(
                f"{name} must be a {domain}, finite number or a distribution, not {value!r}."
                if str(domain).isalpha()
                else f"{name} must be a finite number {domain} or a distribution, not {value!r}."
            )
    if len(values) not in (1, size):
        each = f", or one for each of the {size} inputs" * (size > 1)
        raise SettingError(f"{name} has {len(values)} values. Give one{each}.")
    return float(values[0]) if len(values) == 1 else np.array(values, dtype=float)


def as_prior(name: str, distribution: Any, domain: Domain) -> Prior:
    if isinstance(distribution, Prior) and distribution.domain == domain:
        return distribution
    try:
        logpdf, draws, title = _opened(distribution)
    except Exception as error:
        raise SettingError(
            f"The prior of {name} must be a proper, continuous distribution of one number, with "
            f"all its parameters given, such as scipy.stats.lognorm(1). It gave: {error}"
        ) from None
    with np.errstate(all="ignore"):
        _require_support(name, title, logpdf, draws, domain)
        prior = _tabulated(logpdf, domain.coordinate(draws), title, domain)
    if prior is None:
        raise SettingError(
            f"The prior of {name}, {title}, is not a proper density without gaps. Use a "
            "continuous distribution, or a number to fix it."
        )
    return prior


def _opened(distribution: Any) -> tuple[LogDensity, Array, str]:
    """The log density, some draws that show where its mass is, and a name."""
    if hasattr(distribution, "owner"):
        from bayes_kernel.priors import from_pymc

        return from_pymc.opened(distribution, _DRAWS)
    # SciPy's newer classes call it `icdf`.
    inverse = getattr(distribution, "ppf", None) or distribution.icdf
    draws = np.reshape(inverse((np.arange(_DRAWS) + 0.5) / _DRAWS), _DRAWS)
    distribution.logpdf(draws)
    # PreliZ writes its name in bold.
    return distribution.logpdf, draws, re.sub(r"\x1b\[\d*m", "", shown_setting(distribution))


def _require_support(
    name: str, title: str, logpdf: LogDensity, draws: Array, domain: Domain
) -> None:
    steps = np.geomspace(1e-6, 1e3, 10)
    outside = np.r_[domain.lower - steps, domain.upper + steps]
    outside = outside[np.isfinite(outside)]
    strays = (draws < domain.lower) | (draws > domain.upper)
    if strays.any() or (len(outside) and np.isfinite(logpdf(outside)).any()):
        example = f"lognorm(1{f', loc={domain.lower:g}' * bool(domain.lower)})"
        remedy = f", or use one such as scipy.stats.{example}" * (domain.upper == np.inf)
        raise SettingError(
            f"{name} must be {domain}, and the support of its prior, {title}, goes beyond that. "
            f"Truncate it{remedy}."
        )


def _tabulated(logpdf: LogDensity, draws: Array, title: str, domain: Domain) -> Tabulated | None:
    def density(t: Array) -> Array:
        values = logpdf(domain.value(t)) + domain.log_slope(t)
        return np.where(np.isfinite(values), values, -np.inf)

    draws = draws[np.abs(draws) < _FARTHEST]
    if not len(draws) or not np.ptp(draws):
        return None
    peak, scale = density(draws).max(), min(draws.std(), 1.0)
    high = np.sort(draws[density(draws) >= peak - 1])
    centre = high[-1] if np.ptp(high) > 50 else high[len(high) // 2]

    def spread(u: Array) -> Array:
        return centre + scale * np.sinh(u)

    ends = []
    for side in (-1, 1):
        inside, outside = 0.0, np.arcsinh((side * _FARTHEST - centre) / scale)
        for _ in range(8):
            probes = np.linspace(inside, outside, 65)
            kept = np.cumprod(density(spread(probes)) > peak - _DEEPEST).sum()
            inside, outside = probes[kept - 1], probes[min(kept, 64)]
        ends.append(inside)
    # Dense at the ends, where a density may vanish or soar, and denser if mass is missed there.
    shares = np.linspace(0, 1, _NODES)
    for _ in range(3):
        shares = (1 - np.cos(np.pi * shares)) / 2
        nodes = np.unique(spread(ends[0] + (ends[1] - ends[0]) * shares))
        table = _table(nodes, density(nodes), peak, title, domain)
        if table and abs(table.cumulative[-1] - 1) < _MASS_TOLERANCE:
            return table
    return None


def _table(
    nodes: Array, values: Array, peak: float, title: str, domain: Domain
) -> Tabulated | None:
    # An end at which the density vanishes or soars is itself left out.
    first, last = (int(abs(values[end] - values[inner]) > 3) for end, inner in ((0, 1), (-1, -2)))
    nodes, values = (part[first : len(part) - last] for part in (nodes, values))
    if len(nodes) < 10 or not np.isfinite(values).all():
        return None
    ends, stops = values[[0, -1]], np.abs(nodes[[0, -1]]) < _FARTHEST - 1
    edges = stops & (ends > peak - _EDGE)
    lowest = np.where(stops & ~edges, ends + _UNDERFLOW, -np.inf)
    sound = slice(np.argmax(values > lowest[0]), len(values) - np.argmax(values[::-1] > lowest[1]))
    return Tabulated(nodes[sound], values[sound], bool(edges.any()), title, domain)
