"""The pattern that a series' labels keep: places in a cycle, or marks in a month."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

# A pattern holds if it is wrong about no more rows than this share of them.
_MOST_WRONG = 0.45
# The wrong rows that one more place or mark must save.
_PRICE = 1.2
_MOST_PLACES, _LONGEST_SPAN, _MONTHS_SEEN = 12, 100_000, 48
# A gap of this many long steps is a hole, and says nothing of the pattern.
_HOLE = 3
_WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
_Roll = Literal["preceding", "following"]


@dataclass(frozen=True)
class Cycle:
    """The whole numbers that leave one of some remainders: with a length of 7, some weekdays."""

    length: int
    places: np.ndarray
    wrong: int  # rows off the pattern, and places without a row

    @property
    def cost(self) -> float:
        return self.wrong + _PRICE * min(len(self.places), self.length - len(self.places) + 1)

    def after(self, last: int, count: int) -> np.ndarray:
        turns = last // self.length + np.arange(count // len(self.places) + 2)
        numbers = (self.length * turns[:, None] + self.places).ravel()
        return numbers[numbers > last][:count]


@dataclass(frozen=True)
class Monthly:
    """The days at some marks of a month, such as its 15th, its end or its third Friday."""

    months: Cycle
    marks: list[int]  # rows of `_marked`
    roll: _Roll | None  # how a mark leaves a weekend
    wrong: int

    @property
    def cost(self) -> float:
        return self.wrong + _PRICE * (len(self.marks) - 1) + self.months.cost

    def after(self, last: int, count: int) -> np.ndarray:
        # A mark may be rolled into the month before or after its own.
        months = self.months.after(int(month_of(np.array(last))) - 2, count + 3)
        days = np.unique(_marked(months, self.roll)[self.marks])
        return days[days > last][:count]


def cycle_of(numbers: np.ndarray, lengths: tuple[int, ...] = (7, 12)) -> Cycle | None:
    """The simplest cycle that rising whole numbers keep, if they keep any."""
    if len(numbers) < 2 or numbers[-1] - numbers[0] > _LONGEST_SPAN:
        return None
    span = _without_holes(np.arange(numbers[0], numbers[-1] + 1), numbers)
    rows = range(1, max(min(_MOST_PLACES, len(numbers) // 3), 1) + 1)
    strides = [int(np.sort(numbers[k:] - numbers[:-k])[(len(numbers) - k - 1) // 2]) for k in rows]
    cycles = []
    for length in dict.fromkeys([*strides, *(each for each in lengths if each < len(span))]):
        seen, chances = (np.bincount(part % length, minlength=length) for part in (numbers, span))
        kept = 2 * seen > chances
        wrong = _wrong(seen[~kept].sum(), (chances - seen)[kept].sum(), kept.sum())
        # A place that was seen only once shows no pattern.
        once = np.count_nonzero(kept & (seen == 1))
        if kept.any() and wrong + once <= _MOST_WRONG * len(numbers):
            cycles.append(Cycle(length, np.flatnonzero(kept), wrong))
    return min(cycles, key=lambda cycle: cycle.cost, default=None)


def pattern_of(days: np.ndarray) -> Cycle | Monthly | None:
    """The simplest pattern that rising numbers of days keep, if they keep any."""
    months = np.unique(month_of(days))[-_MONTHS_SEEN:]
    days = days[month_of(days) >= months[0]]
    cycle = cycle_of(days, (7, 14))
    if len(months) < 2 or (cycle and cycle.wrong == 0 and len(days) > 2 * len(months) > 4):
        return cycle
    rolls: tuple[_Roll | None, ...] = (None, "preceding", "following")
    weekends = not np.is_busday(days.view("M8[D]")).all()
    options = [_monthly(days, roll) for roll in rolls[: 1 if weekends else 3]]
    return min(filter(None, [*options, cycle]), key=lambda found: found.cost, default=None)


def paced(rows: np.ndarray, count: int) -> np.ndarray:
    """How far on the next rows lie at the mean pace. The longest gap may be a hole."""
    gaps = np.sort(np.diff(rows))
    return np.mean(gaps[:-1] if len(gaps) > 4 else gaps) * np.arange(1, count + 1)


def month_of(days: np.ndarray) -> np.ndarray:
    return days.astype("M8[D]").astype("M8[M]").view(np.int64)


def _monthly(days: np.ndarray, roll: _Roll | None) -> Monthly | None:
    """Takes marks one by one, for as long as they explain more rows than they invent."""
    # A Friday may stand for the Sunday after it, and a Monday for the Saturday before.
    weekday, moved = {None: (0, 0), "preceding": (4, 2), "following": (0, -2)}[roll]
    months = np.unique(month_of(days + moved * ((days + 3) % 7 == weekday)))
    marked = _marked(months, roll)
    inside = (marked >= days[0]) & (marked <= days[-1])
    rows = np.minimum(days.searchsorted(marked), len(days) - 1)
    hit = days[rows] == marked
    invented = (inside & ~hit).sum(axis=1)
    left, marks = np.ones(len(days), bool), list[int]()
    while (gains := (hit & left[rows]).sum(axis=1) - invented).max() > _PRICE:
        marks.append(best := int(gains.argmax()))
        left[rows[best, hit[best]]] = False
    wrong = _wrong(left.sum(), invented[marks].sum(), len(marks))
    if not marks or wrong > _MOST_WRONG * len(days):
        return None
    if (cycle := cycle_of(months, (12,))) is None:
        stride = round(paced(months, 1)[0]) if len(months) > 1 else 1
        cycle = Cycle(stride, months[-1:] % stride, len(months) // 2)
    return Monthly(replace(cycle, wrong=0), marks, roll, wrong + cycle.wrong)


def _wrong(strays: int, absent: int, places: int) -> int:
    """With one row in each turn, a stray and an absent row are one that a holiday moved."""
    return int(max(strays, absent) if places == 1 else strays + absent)


def _marked(months: np.ndarray, roll: _Roll | None) -> np.ndarray:
    """The day of every mark in each month. The likelier marks come first, and win a tie."""
    first, end = (
        (months + k).astype("M8[M]").astype("M8[D]") - np.timedelta64(k, "D") for k in (0, 1)
    )
    count = np.arange(31)[:, None]
    days = count.astype("m8[D]")
    dates = np.vstack([end, np.minimum(first + days, end), end - days[1:4]])
    if roll is not None:
        inwards = [
            np.busday_offset(first, count[:10], "following"),
            np.busday_offset(end, -count[:5], "preceding"),
        ]
        return np.vstack([*inwards, np.busday_offset(dates, 0, roll)]).view(np.int64)
    weekly = [np.busday_offset(first, count[:4], "following", day) for day in _WEEKDAYS]
    lasts = [np.busday_offset(end, 0, "preceding", day) for day in _WEEKDAYS]
    return np.vstack([dates, *weekly, *lasts]).view(np.int64)


def _without_holes(span: np.ndarray, numbers: np.ndarray) -> np.ndarray:
    gaps = np.diff(numbers)
    long = gaps > _HOLE * np.sort(gaps)[int(0.95 * (len(gaps) - 1))]
    after = numbers.searchsorted(span)
    return span[(numbers[after] == span) | ~long[after - 1]]
