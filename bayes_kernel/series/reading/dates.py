"""A column of dates, read in one format from top to bottom."""

import datetime
import re
from collections import defaultdict

import numpy as np
import pandas as pd

from bayes_kernel.errors import DataError, SettingError
from bayes_kernel.series.reading import options as hints
from bayes_kernel.series.reading.compact import spelt_out
from bayes_kernel.series.reading.date_spellings import DateSpelling, date_spelling
from bayes_kernel.series.reading.days import at_month_edges, days_of, in_order, steps_of
from bayes_kernel.series.reading.epochs import unix_times
from bayes_kernel.series.reading.options import Options
from bayes_kernel.series.reading.shapes import Shapes, whole_numbers
from bayes_kernel.series.reading.table import Column, Places, Remarks

_PERIODS = ("week", "month", "quarter", "half-year", "year")
_MICROSECOND = np.timedelta64(1, "us")
_SECOND = np.timedelta64(1, "s")
_DAY = np.timedelta64(1, "D")


def parsed_dates(
    column: Column, places: Places, options: Options, remarks: Remarks
) -> pd.DatetimeIndex:
    if options.date_format is None:
        text = Shapes(spelt_out(column.cells, column.name, options.dayfirst, remarks))
        if (times := unix_times(text)) is None:
            return _DateColumn(text, places, remarks).index(options.dayfirst).rename(column.name)
        remarks.notes.append("Dates were read as Unix times, in UTC.")
        return (times if times.is_normalized else times.tz_localize("UTC")).rename(column.name)
    cells = column.cells.to_pandas().str.strip()
    dates = formatted_dates(cells, options.date_format)
    if dates.hasnans:
        row = dates.isna().argmax()
        raise DataError(
            f"{cells[row]!r} in {places.name(row)} is not a date of the form "
            f"{options.date_format!r}. Correct it, or {hints.DATE_FORMAT}."
        )
    if order := re.match(r"[^%]*%([dm])[^%]*%[dm]", options.date_format):
        remarks.dayfirst = order[1] == "d"
    return dates.rename(column.name)


def formatted_dates(cells: pd.Series, date_format: str) -> pd.DatetimeIndex:
    """Dates in the caller's format, and NaT for other cells."""
    try:
        dates = pd.to_datetime(cells, format=date_format, errors="coerce", utc="%z" in date_format)
    except Exception as error:  # a repeated directive fails inside the re module
        raise SettingError(f"date_format={date_format!r} cannot be used: {error}.") from None
    return pd.DatetimeIndex(dates).as_unit("us")


class _DateColumn:
    def __init__(self, text: Shapes, places: Places, remarks: Remarks) -> None:
        self.text, self.places, self.remarks = text, places, remarks
        self.spellings = self._spellings()
        self.family = self.spellings[0].family
        self.short_years = self.spellings[0].style.endswith(" 00")
        self.fields: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(len(self.text), np.int64))
        for code, rows, digits in self.text.groups([True] * len(self.spellings)):
            self._read_fields(self.spellings[code], rows, digits)

    def _spellings(self) -> list[DateSpelling]:
        spellings = [date_spelling(shape) for shape in self.text.shapes]
        self._refuse(
            self.text.where([s is None or s.family == "cut" for s in spellings]),
            f"is not a date. Correct it, or pass {hints.DATE_FORMAT}",
        )
        known = [spelling for spelling in spellings if spelling]
        styles = [(spelling.style, spelling.zone_hours is None) for spelling in known]
        self._refuse(
            self.text.where([style != styles[0] for style in styles]),
            f"is not written like {self._quote(0)}. Write all the dates in one way",
        )
        return known

    def _read_fields(self, spelling: DateSpelling, rows: np.ndarray, digits: np.ndarray) -> None:
        for name, span in spelling.fields.items():
            if name == "fraction":  # in thousand-millionths
                kept = digits[:, span][:, :9]
                self.fields[name][rows] = whole_numbers(kept) * 10 ** (9 - kept.shape[1])
            else:
                self.fields[name][rows] = whole_numbers(digits[:, span])
        if spelling.era:
            self.fields["year"][rows] = spelling.era + self.fields["reign"][rows]
        if spelling.month:
            self.fields["month"][rows] = spelling.month
        if spelling.half:
            hour = self.fields["hour"][rows]
            on_the_dial = hour % 12 + 12 * (spelling.half == "p")
            self.fields["hour"][rows] = np.where(
                hour > 12, hour + 99 * (spelling.half == "a"), on_the_dial
            )
        if spelling.zone_hours is not None:
            written = 60 * self.fields["zone_hour"][rows] + self.fields["zone_minute"][rows]
            self.fields["offset"][rows] = 60 * spelling.zone_hours + spelling.zone_sign * written

    def index(self, dayfirst: bool | None) -> pd.DatetimeIndex:
        if self.family == "serial":
            return self._excel_days()
        days = self._settled(self._candidates(dayfirst))
        if self.family in _PERIODS:
            self.remarks.notes.append(f"Each {self.family} is dated by its first day.")
        if self.short_years:
            first, last = (day.astype("M8[Y]") for day in (days.min(), days.max()))
            self.remarks.notes.append(f"Two-digit years were read as {first} to {last}.")
        return self._with_times(days)

    def _excel_days(self) -> pd.DatetimeIndex:
        count, fraction = self.fields["count"], self.fields["fraction"]
        self.remarks.notes.append("Dates were read as Excel's day numbers (1900 system).")
        seconds = 86_400 * count + np.rint(86_400e-9 * fraction).astype(np.int64)
        return pd.DatetimeIndex(np.datetime64("1899-12-30", "us") + seconds * _SECOND)

    def _candidates(self, dayfirst: bool | None) -> dict[str, np.ndarray]:
        """The days under each order of the fields that is open; NaT where there is no such day."""
        fields = self.fields
        if self.family == "compact":
            packed = fields["packed"]
            days = days_of(packed // 10_000, packed // 100 % 100, packed % 100)
            if np.isnat(days).mean() < 0.5:
                return {"year": days}
            first, middle, year = packed // 1_000_000, packed // 10_000 % 100, packed % 10_000
        else:
            first, middle, year = fields["first"], fields["middle"], self._years(fields["year"])
        if self.family not in ("either", "compact"):
            return {"year": self._unambiguous_days(year)}
        orders = {"day": days_of(year, middle, first), "month": days_of(year, first, middle)}
        if dayfirst is not None:
            order = "day" if dayfirst else "month"
            self._refuse(
                np.isnat(orders[order]),
                f"is not a date with the {order} first. Correct it, or check {hints.DAY_ORDER}",
            )
            return {order: orders[order]}
        if self.short_years and all(s.fields["first"].stop == 2 for s in self.spellings):
            year_first = days_of(self._years(first), middle, fields["year"])
            if not any(_plainly_better(days, year_first) for days in orders.values()):
                orders["year"] = year_first
        return orders

    def _years(self, years: np.ndarray) -> np.ndarray:
        return _with_century(years) if self.short_years else years

    def _unambiguous_days(self, year: np.ndarray) -> np.ndarray:
        fields, one = self.fields, np.ones_like(year)
        if self.family == "week":
            fourth = days_of(year, one, 4 * one)  # 4 January is always in week 1
            monday = fourth + (7 * (fields["week"] - 1) - (fourth.astype(np.int64) + 3) % 7) * _DAY
            in_year = (monday + 3 * _DAY).astype("M8[Y]") == fourth.astype("M8[Y]")
            return np.where(in_year, monday, np.datetime64("NaT", "D"))
        if self.family == "month" and self.short_years:
            repeats = np.diff(fields["month"]) == 0
            if 2 * repeats.sum() > len(repeats):
                raise DataError(f"{self._quote(0)} may be a day with no year. Write years in full.")
        if "tens" in fields:
            short = self.text.where(["tens" in spelling.fields for spelling in self.spellings])
            padded = (~short & (fields["month"] < 10)).any()
            self._refuse(
                short & ~(padded & (fields["tens"] == 1)),
                "may be a month, a quarter or a part of a year. Write it as 2024-01 or 2024Q1",
            )
            fields["month"][short] = 10
        month = {
            "quarter": 3 * fields["quarter"] - 2,
            "half-year": 6 * fields["semester"] - 5,
            "year": one,
        }.get(self.family, fields["month"])
        return days_of(year, month, one if self.family in _PERIODS else fields["day"])

    def _settled(self, orders: dict[str, np.ndarray]) -> np.ndarray:
        valid = {order: days for order, days in orders.items() if not np.isnat(days).any()}
        if not valid:
            self._refuse_every_order(orders)
        if len(even := {o: days for o, days in valid.items() if _evenly_spaced(days)}) == 1:
            # The first days of months, read the other way round, are twelve days of each January.
            others = (days for order, days in valid.items() if order not in even)
            valid = even if all(map(_in_bursts, others)) else valid
        (order, days), *rivals = valid.items()
        for _, other in rivals:
            if (days != other).any():
                row = (days != other).argmax()
                remedy = hints.DAY_ORDER
                if "year" in valid:
                    remedy += f" or, if the year is first, a {hints.DATE_FORMAT} like '%y-%m-%d'"
                raise DataError(
                    f"{self._quote(row)} may be {days[row]} or {other[row]}, and no other date "
                    f"says which. Pass {remedy}."
                )
        if order != "year":
            self.remarks.dayfirst = order == "day"
        if len(orders) > 1:
            self._require_more_than_a_slip(order, orders)
            self.remarks.notes.append(f"Dates were read with the {order} first.")
        return days

    def _require_more_than_a_slip(self, order: str, orders: dict[str, np.ndarray]) -> None:
        """One mistyped date must not turn all the others round."""
        for rival in orders.values():
            failed = np.isnat(rival)
            lone = failed.sum() == 1 and len(rival) > 3
            if lone and in_order(rival[~failed]) and not in_order(orders[order]):
                self._refuse(
                    failed,
                    f"alone has the {order} first, and is out of order. Correct it, or pass "
                    f"{hints.DAY_ORDER}",
                )

    def _refuse_every_order(self, orders: dict[str, np.ndarray]) -> None:
        failures = {order: np.isnat(days) for order, days in orders.items() if order != "year"}
        failures = failures or {"year": np.isnat(orders["year"])}
        self._refuse(
            np.logical_and.reduce(list(failures.values())),
            f"is not a day of the calendar. Correct it, or pass {hints.DATE_FORMAT}",
        )
        raise DataError(
            f"{self._quote(failures['month'].argmax())} has the day first, and "
            f"{self._quote(failures['day'].argmax())} the month. Write all the dates in one way."
        )

    def _with_times(self, days: np.ndarray) -> pd.DatetimeIndex:
        hour, minute, second = (self.fields[name] for name in ("hour", "minute", "second"))
        seconds, offset = 3600 * hour + 60 * minute + second, self.fields["offset"]
        self._refuse(
            (seconds > 86_400) | (minute > 59) | (second > 59) | (abs(offset) > 18 * 60),
            "has no such time of day. Correct it",
        )
        clock = seconds * _SECOND + self.fields["fraction"] // 1000 * _MICROSECOND
        local = pd.DatetimeIndex(days + clock)
        # Midnight in the market's zone stands for the day, which UTC could move to the one before.
        if self.spellings[0].zone_hours is None or local.is_normalized:
            return local
        if (offset == offset[0]).all():
            return local.tz_localize(datetime.timezone(datetime.timedelta(minutes=int(offset[0]))))
        self.remarks.notes.append("The offset from UTC varies, so times were converted to UTC.")
        return pd.DatetimeIndex(days + clock - 60 * offset * _SECOND).tz_localize("UTC")

    def _quote(self, row: int | np.integer) -> str:
        return f"{self.text.cell(int(row))} in {self.places.name(row)}"

    def _refuse(self, faulty: np.ndarray, complaint: str) -> None:
        if faulty.any():
            raise DataError(f"{self._quote(faulty.argmax())} {complaint}.")


def _evenly_spaced(days: np.ndarray) -> bool:
    steps = steps_of(days)
    return len(steps) > 2 and steps.max() <= 3 * steps.min()


def _in_bursts(days: np.ndarray) -> bool:
    steps = steps_of(days)
    return bool(steps.max() > 20 * np.median(steps))


def _with_century(years: np.ndarray) -> np.ndarray:
    """The latest years that start in the past. Rows in order may run across centuries."""
    now = datetime.date.today().year
    running = np.unwrap(years, period=100)
    if not in_order(running):
        return now - (now - years) % 100
    return running + 100 * (min(now - running.min(), now + 10 - running.max()) // 100)


def _plainly_better(year_last: np.ndarray, year_first: np.ndarray) -> bool:
    """Whether to dismiss 31/01/24 as a day of 2031: it breaks the order, or makes days years."""
    if np.isnat(year_last).any() or np.isnat(year_first).any() or len(year_last) < 2:
        return False
    step, rival_step = (
        np.median(abs(np.diff(days).astype(int))) for days in (year_last, year_first)
    )
    days_as_years = bool(step <= 7 and rival_step >= 365) and not at_month_edges(year_first)
    return in_order(year_last) and (days_as_years or not in_order(year_first))
