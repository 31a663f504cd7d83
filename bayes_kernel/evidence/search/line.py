"""The peak of a dear function of one variable. It stops by the nats left, as Brent's cannot."""

from collections.abc import Callable

import numpy as np

_FIRST_STEP, _GROWTH = 0.3, 2.5
_NATS_LEFT, _NARROWEST, _MOST_STEPS = 3e-4, 1e-4, 40


def summit(height: Callable[[float], float], start: float, ends: tuple[float, float]) -> float:
    """The best of the places tried, beside the peak that lies uphill of `start`."""
    known, step = {start: height(start)}, _FIRST_STEP
    for _ in range(_MOST_STEPS):
        places, best = sorted(known), max(known, key=known.__getitem__)
        at = places.index(best)
        if at == len(places) - 1 and best < ends[1]:
            trial, step = min(best + step, ends[1]), step * _GROWTH ** (len(places) > 1)
        elif at == 0 and best > ends[0]:
            trial, step = max(best - step, ends[0]), step * _GROWTH
        else:
            left, right = places[max(at - 1, 0)], places[min(at + 1, len(places) - 1)]
            near = sorted(places, key=lambda x: abs(x - best))[:3]
            trial, gain = _vertex(np.subtract(near, best), [known[x] - known[best] for x in near])
            # A parabola through far points can promise nothing by chance.
            local = len(near) == 3 and abs(near[1] - best) < _FIRST_STEP / 2
            if (local and (gain < _NATS_LEFT or best in ends)) or right - left < _NARROWEST:
                break
            trial += best
            far = max(left, right, key=lambda x: abs(x - best)) - best
            if gain < _NATS_LEFT or best in ends:
                trial = best + np.clip(far / 3, -_FIRST_STEP / 3, _FIRST_STEP / 3)
            elif not left < trial < right:
                trial = best + far / 3
        known[trial] = height(trial)
    return max(known, key=known.__getitem__)


def _vertex(offsets: np.ndarray, rises: list[float]) -> tuple[float, float]:
    """The top of the parabola through three points, or infinitely far if it has none."""
    if len(rises) < 3 or not np.isfinite(rises).all():
        return np.inf, np.inf
    bend, slope, _ = np.polyfit(offsets, rises, 2)
    return (-slope / (2 * bend), -(slope**2) / (4 * bend)) if bend < 0 else (np.inf, np.inf)
