"""The ways to write a date and a time, as patterns over shapes."""

import re
from dataclasses import dataclass
from functools import lru_cache

from bayes_kernel.series.reading.shapes import digit_span
from bayes_kernel.series.reading.vocabulary import WEEKDAYS, month_number

_YEAR = r"(?P<year>0000)"
_ANY_YEAR = r"'?(?P<year>0000|00)"
_MONTH = r"(?P<month>00?)"
_DAY = r"(?P<day>00?)(?:st|nd|rd|th|er)?"
_NAME = r"(?P<name>[^\W\d_]{3,10})"
_GAP = r"(?:[-/., ]{0,2}| de | of )"
_WEEKDAY = rf"(?:(?:{WEEKDAYS})\.?,? )??"
_ZONES = {"z": 0, "utc": 0, "gmt": 0, "cet": 1, "cest": 2, "mez": 1, "mesz": 2, "jst": 9}
_ZONES |= {"est": -5, "edt": -4, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7}
_CLOCK = (
    r"(?P<hour>00?):(?P<minute>00)(?::(?P<second>00)(?:[.,](?P<fraction>0{1,9}))?)?"
    r"(?: ?(?P<half>[ap])\.?m\.?| uhr)?"
)
_ZONE = (
    rf" ?(?P<zone>{'|'.join(_ZONES)})?"
    r"(?: ?(?P<sign>[-+])(?P<zone_hour>00):?(?P<zone_minute>00)?(?: utc)?)?"
)
_TIME = rf"(?:(?:t|,? |_| at ){_CLOCK}{_ZONE}|z)?"
_COMPACT_CLOCK = r"(?P<hour>00)(?P<minute>00)(?:(?P<second>00)(?:\.?(?P<fraction>000))?)?"
# The year before the first of each Japanese era, by its initial and by its name.
_ERAS = {"t": 1911, "s": 1925, "h": 1988, "r": 2018}
_ERAS |= dict(zip(("大正", "昭和", "平成", "令和"), _ERAS.values(), strict=True))

# A column keeps to one family. "either" leaves open which field is the day; "serial" counts
# Excel's days. Unix times are told from the whole column.
_FAMILIES = [
    (family, re.compile(pattern))
    for family, pattern in (
        ("iso", rf"{_WEEKDAY}{_YEAR}[-/. ] ?{_MONTH}[-/. ] ?{_DAY}\.?{_TIME}"),
        ("iso", rf"{_YEAR}[年년] ?{_MONTH}[月월] ?{_DAY}[日일]{_TIME}"),
        ("era", rf"(?P<era>{'|'.join(_ERAS)})\.?(?P<reign>00?)[./年]{_MONTH}[./月]{_DAY}日?"),
        (
            "either",
            rf"{_WEEKDAY}(?P<first>00?)(?P<gap>[-/.]|\. | )(?P<middle>00?)(?P=gap){_ANY_YEAR}"
            + _TIME,
        ),
        ("named", rf"{_WEEKDAY}{_YEAR}{_GAP}{_NAME}{_GAP}{_DAY}{_TIME}"),
        ("named", rf"{_WEEKDAY}{_DAY}{_GAP}{_NAME}{_GAP}{_ANY_YEAR}{_TIME}"),
        ("named", rf"{_WEEKDAY}{_NAME}{_GAP}{_DAY}[-/., ]{{1,2}}{_ANY_YEAR}{_TIME}"),
        ("named", rf"{_WEEKDAY}{_NAME} {_DAY} {_CLOCK}{_ZONE} {_YEAR}"),
        ("month", rf"{_NAME}{_GAP}{_ANY_YEAR}"),
        ("month", rf"{_YEAR}{_GAP}{_NAME}"),
        ("month", rf"{_YEAR}(?:[-/年]|[- ]?m|[.,:](?=00)|(?=00)){_MONTH}月?"),
        # A spreadsheet drops the last zero of 1871.10.
        ("month", rf"{_YEAR}[.,](?P<tens>0)"),
        ("month", rf"{_MONTH}(?:[-/]|(?<=00)\.){_YEAR}"),
        ("quarter", rf"{_YEAR}[-/:. ]?q(?P<quarter>0)"),
        ("quarter", rf"q(?P<quarter>0)[-/ ]?{_ANY_YEAR}"),
        ("quarter", rf"(?P<quarter>0)q[-/ ]?{_ANY_YEAR}"),
        ("half-year", rf"{_YEAR}[- ]?[hs](?P<semester>0)"),
        ("week", rf"{_YEAR}[- ]?w(?P<week>00?)"),
        ("year", _YEAR),
        ("compact", rf"(?P<packed>0{{8}}){_TIME}"),
        ("compact", rf"(?P<packed>0{{8}})[t_ ]?{_COMPACT_CLOCK}{_ZONE}"),
        # A spreadsheet drops the first zeros of 01022024 and 000201.
        ("cut", r"0{7}|000"),
        ("serial", r"(?P<count>0{5})(?:[.,](?P<fraction>0+))?"),
        ("unix", r"-?0{9,19}(?:\.0+)?"),
    )
]


@dataclass(frozen=True)
class DateSpelling:
    """Where the fields of a date stand among a shape's digits, and what its letters say."""

    family: str
    style: str  # what else must agree down a column
    fields: dict[str, slice]
    month: int | None
    half: str | None  # "a" or "p" on a twelve-hour clock
    zone_hours: int | None
    zone_sign: int
    era: int  # the year that `reign` counts from


@lru_cache(maxsize=8192)
def date_spelling(shape: str) -> DateSpelling | None:
    if shape.count("0") < 2:
        return None
    for family, pattern in _FAMILIES:
        if match := pattern.fullmatch(shape):
            found = {group: text for group, text in match.groupdict().items() if text}
            month = month_number(found["name"]) if "name" in found else None
            if "name" in found and month is None:
                continue
            return DateSpelling(
                family,
                f"{family} {found.get('gap')} {found.get('year')}",
                {group: digit_span(match, group) for group, text in found.items() if "0" in text},
                month,
                found.get("half"),
                _ZONES.get(found.get("zone", ""), 0 if "sign" in found else None),
                -1 if found.get("sign") == "-" else 1,
                _ERAS.get(found.get("era", ""), 0),
            )
    return None
