"""The words of dates and headers, in the languages that data vendors commonly use."""

import re
import unicodedata
from functools import lru_cache

_MONTHS = (
    "january januar janner janvier enero gennaio januari janeiro",
    "february februar fevrier febrero febbraio februari fevereiro",
    "march marz maerz mrz mars marzo maart mrt marco",
    "april avril abril aprile",
    "may mai mayo maggio mei maio maj",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus augusti",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
YEAR = re.compile(r"(?<!\d)(1[6-9]|20)\d\d(?!\d)")
WEEKDAYS = (
    r"mon|tues?|wed|thu|thurs?|fri|sat|sun|mo|di|mi|do|fr|sa|so|lun|mar|mer|jeu|ven|sam|dim"
    r"|[a-z]{3,7}(?:day|tag|dag|d[iì])|mittwoch|dimanche|domenica|s[aá]ba[dt]o|domingo"
    r"|lunes|martes|miércoles|jueves|viernes"
)
_QUARTER = r"(?:q|qtr|quarter|quartal|trimestre)"
_DATE_NAMES = re.compile(
    r"\b(dates?|datum|data|fecha|dato|дата|datetime|timestamp|tarih|dt|ds|yyyymm(dd)?)\b"
    r"|[a-z]{4}date\b|日付|日期|날짜"
)
_PERIOD_NAMES = re.compile(
    r"\b(time|period[eo]?|day|week|month|quarter|year|zeit(raum)?|tag|monat|jahr|annee|mois|ano"
    r"|epoch|unix)\b"
)
# In order of preference.
TARGET_NAMES = (
    r"adj(usted)? ?(close|price)|close adj(usted)?",
    r"close|close last|clos(e|ing) price|schluss(kurs)?|cloture|cierre|chiusura|fechamento"
    r"|收[盘盤][价價]?|終値|종가|(цена )?закрыти[ея]|kapan[iı]s",
    r"price|last|px last|last price|settle|zuletzt|dernier|ultimo|kurs|цена|simdi",
    r"value|obs value|y",
    r"(\w+ )?(sales|demand)",
)
# As `folded` gives them.
ID_NAMES = ("unique id", "id", "item id", "series", "series id", "symbol", "ticker", "permno")


def words(name: str) -> str:
    """A name in lower case, without accents or punctuation."""
    letters = unicodedata.normalize("NFD", name.casefold())
    plain = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return " ".join(re.findall(r"[^\W_]+", unicodedata.normalize("NFC", plain)))


def month_number(word: str) -> int | None:
    """The month that a name, or its first three letters or more, can only mean."""
    start = words(word)
    months = [
        number
        for number, names in enumerate(_MONTHS, 1)
        if len(start) >= 3 and any(name.startswith(start) for name in names.split())
    ]
    return months[0] if len(months) == 1 else None


@lru_cache(maxsize=1024)
def part_of_year(cell: str) -> str | None:
    """A month, such as March or M03, as 03; and a quarter, such as Qtr 1, as Q1."""
    plain = words(cell[:20])
    if quarter := re.fullmatch(
        rf"{_QUARTER} ?0?([1-4])|([1-4])(?:st|nd|rd|th)? ?{_QUARTER}", plain
    ):
        return f"Q{quarter[1] or quarter[2]}"
    numbered = re.fullmatch(r"m ?(0?[1-9]|1[0-2])", plain)
    month = int(numbered[1]) if numbered else month_number(plain)
    return f"{month:02}" if month else None


def date_rank(name: str) -> int:
    """How surely a header names the dates: 3 for "Date", 2 for "Trade date", 1 for "Period"."""
    plain = words(name[:60])
    if len(plain.split()) > 4:
        return 0
    if _DATE_NAMES.search(plain):
        return 3 if _DATE_NAMES.fullmatch(plain) else 2
    return 1 if _PERIOD_NAMES.search(plain) else 0


def names_a_period(name: str) -> bool:
    """Whether a header vouches for numbers as dates, as "Month" does and "10 year" does not."""
    alone = len(words(name).split()) == 1
    return date_rank(name) > 0 and (alone or bool(re.search(r"time|period|unix", name, re.I)))


def target_rank(name: str) -> int | None:
    """The place of a header among the usual names of a price."""
    plain = words(name[:60])
    return next((i for i, names in enumerate(TARGET_NAMES) if re.fullmatch(names, plain)), None)
