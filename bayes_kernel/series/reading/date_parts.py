"""Dates that are spread over columns: a year, a month, a day and a time."""

import re

import pyarrow as pa
import pyarrow.compute as pc

from bayes_kernel.series.reading.date_spellings import date_spelling
from bayes_kernel.series.reading.options import Options
from bayes_kernel.series.reading.shapes import TEXT, shape_of
from bayes_kernel.series.reading.table import Column
from bayes_kernel.series.reading.vocabulary import part_of_year, words

PARTS = {
    "year": ("year", "yr", "jahr", "annee", "ano"),
    "month": ("month", "mon", "mo", "monat", "mois", "mes"),
    "day": ("day", "tag", "jour", "dia"),
    "quarter": ("quarter", "qtr", "quartal"),
    "time": ("time", "zeit", "uhrzeit", "heure", "hora"),
    "hour": ("hour", "hr", "stunde", "hour ending"),
    "minute": ("minute", "min"),
}
_WHOLE_DAYS = ("iso", "either", "named", "compact", "era", "serial", "cut", "digits")
_UNNAMED = re.compile(r"column \d+|Unnamed: \d+")


def is_part(name: str) -> bool:
    return any(words(name) in names for names in PARTS.values())


def with_date_parts(
    columns: list[Column], position: int, options: Options
) -> tuple[Column, list[Column]]:
    """The dates, joined with any columns of months, days or times; and the other columns."""
    dates, others = columns[position], columns[:position] + columns[position + 1 :]
    shape = shape_of(dates.cells[0].as_py())
    if options.date_format is not None or (first := date_spelling(shape)) is None:
        return dates, others
    named = {part: c for c in others for part in PARTS if words(c.name) in PARTS[part]}
    cells, unit, following = dates.cells, first.family, others[position:]

    def join(part: Column, gap: str, spelt: list[str]) -> None:
        nonlocal cells, others, following
        text = pa.array(spelt, TEXT).take(part.cells.dictionary_encode().indices)
        cells = pc.binary_join_element_wise(
            pc.utf8_trim_whitespace(cells), text, pa.scalar(gap, TEXT)
        )
        others, following = ([c for c in some if c is not part] for some in (others, following))

    def repeat() -> bool:
        return len(cells.unique()) < len(cells)

    def counting_to(most: int) -> Column | None:
        """The next column, if it has no name, and the dates so far need its small numbers."""
        nameless = following and _UNNAMED.fullmatch(following[0].name) and repeat()
        return following[0] if nameless and _counts(following[0], 1, most) else None

    if unit == "year":
        spelt_out = (c for c in following[:1] if repeat() and _names_parts(c))
        if part := named.get("month") or named.get("quarter") or next(spelt_out, counting_to(12)):
            prefix = "Q" * (part is not named.get("month") and part is named.get("quarter"))
            join(part, "-", [part_of_year(cell) or prefix + cell for cell in _distinct(part)])
            unit = "quarter" if "Q" in cells[0].as_py() else "month"
    elif unit == "month" and not (re.match("0000[-/ ]", shape) and repeat()):
        unit = "digits" if shape == "000000" else ""
    if unit == "month" and (day := named.get("day") or counting_to(31)):
        join(day, "-", _distinct(day))
        unit = "iso"
    if unit in _WHOLE_DAYS and "hour" not in first.fields:
        clock = named.get("time") or next(iter(following), None)
        if clock and is_clock(clock, "time" in named):
            join(clock, " ", _with_colons(_distinct(clock)))
        elif (hour := named.get("hour")) and repeat() and _counts(hour, 0, 24):
            minute = named.get("minute")
            minute = minute if minute and _counts(minute, 0, 59) else None
            join(hour, " ", [cell if minute else f"{cell}:00" for cell in _distinct(hour)])
            if minute:
                join(minute, ":", [cell.zfill(2) for cell in _distinct(minute)])
    return Column(dates.name, cells), others


def _distinct(column: Column) -> list[str]:
    """In the order of Arrow's dictionary."""
    return [
        c.strip().removesuffix(".0")
        for c in column.cells.dictionary_encode().dictionary.to_pylist()
    ]


def _counts(column: Column, least: int, most: int) -> bool:
    return all(c.isdecimal() and len(c) < 3 and least <= int(c) <= most for c in _distinct(column))


def _names_parts(column: Column) -> bool:
    """Most cells will do, so that an annual total among the months is named as the fault."""
    named = [bool(part_of_year(cell)) for cell in _distinct(column)[:50]]
    return 2 * sum(named) > len(named)


def is_clock(column: Column, named: bool) -> bool:
    if (colons := re.match(r"00?:00", shape_of(column.cells[0].as_py()))) or not named:
        return bool(colons)
    cells = _with_colons(_distinct(column))
    return all(re.fullmatch(r"([01]\d|2[0-4]):[0-5]\d(:[0-5]\d)?", c) for c in cells)


def _with_colons(cells: list[str]) -> list[str]:
    """Times such as 93000 or 0930, whose leading zeros a spreadsheet may have dropped."""
    if not cells or not all(cell.isdecimal() for cell in cells):
        return cells
    width = 6 if max(map(len, cells)) > 4 else 4
    if width == 4 and 0 < max(map(int, cells)) < 100:
        return cells  # hours or minutes: who can say?
    return [":".join(re.findall("..?", cell.zfill(width))) for cell in cells]
