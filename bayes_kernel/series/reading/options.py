"""What the caller says about a file, where the file itself leaves doubt."""

from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Integral

from bayes_kernel._support.settings import one_of
from bayes_kernel.errors import SettingError

DAY_ORDER = "dayfirst=True (--dayfirst) or dayfirst=False (--monthfirst)"
DECIMAL = "decimal='.' or decimal=',' (--decimal)"
ENCODING = "encoding= (--encoding)"
SHEET = "sheet= (--sheet)"
DATE_COLUMN = "date_column= (--date-column)"
DATE_FORMAT = "date_format= (--date-format)"
MISSING = "missing= (--missing)"


@dataclass(frozen=True)
class Options:
    """The options of `read_series`, checked."""

    dayfirst: bool | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | int | None = None
    date_column: str | int | None = None
    date_format: str | None = None
    missing: str | Iterable[str | float] | None = None

    def __post_init__(self) -> None:
        if self.dayfirst not in (None, True, False):
            raise SettingError(f"dayfirst must be True, False or None, not {self.dayfirst!r}.")
        if self.decimal is not None:
            one_of("decimal", self.decimal, (".", ","))
        for name in ("sheet", "date_column"):
            if not isinstance(value := getattr(self, name), str | Integral | None):
                raise SettingError(f"{name} must be a name or a position from 0, not {value!r}.")
        if self.date_format is not None and "%" not in str(self.date_format):
            raise SettingError(
                f"date_format={self.date_format!r} is not a strptime format such as '%y/%m/%d'."
            )
        if self.encoding is not None:
            try:
                "0".encode(self.encoding)
            except (LookupError, TypeError, ValueError):
                raise SettingError(
                    f"The encoding {self.encoding!r} is not known. Give {ENCODING} a name such "
                    "as 'utf-8', 'cp1252' or 'shift_jis'."
                ) from None

    @property
    def missing_marks(self) -> list[str]:
        marks = self.missing
        if marks is None:
            return []
        if isinstance(marks, str) or not isinstance(marks, Iterable):
            marks = [marks]
        return [str(mark).strip().lower() for mark in marks]
