"""Bytes to UTF-8, by the file's own marks where it has any."""

import codecs
import re
from itertools import islice

from bayes_kernel.errors import FileError
from bayes_kernel.series.reading import options as hints
from bayes_kernel.series.reading.table import Remarks

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_OTHER_SCRIPTS = ["cp1251", "cp932", "gb18030", "cp949", "cp950", "cp1253", "cp1255", "cp1256"]
_FULL_WIDTH = str.maketrans("０１２３４５６７８９．／：", "0123456789./:")
_NUL_PADDING = re.compile(rb'(?<=[^\d.\0])\0{1,255}(?=[",;\t\r\n]|$)')
_OTHER_FORMATS = re.compile(rb"\s*(<(!doctype|html|\?xml|table|head|body)|%pdf)", re.IGNORECASE)
_NOT_TEXT = "Save the table as CSV, Excel or Parquet"


def as_utf8(data: bytes, encoding: str | None, remarks: Remarks) -> bytes:
    """The text with no byte-order mark, and with LF line ends."""
    data = (
        _decoded(data, encoding, remarks).lstrip("\ufeff").rstrip("\x1a").encode(errors="replace")
    )
    if b"\0" in data:
        data = _NUL_PADDING.sub(b"", data)
    if b"\0" in data:
        raise FileError(
            f"The file is damaged, or is not text. {_NOT_TEXT}, or pass {hints.ENCODING}."
        )
    if _OTHER_FORMATS.match(data[:200]):
        raise FileError(f"The file is a web page, XML or PDF, not a table. {_NOT_TEXT}.")
    if not data.isascii() and b"\xef\xbc" in data:
        data = with_plain_digits(data.decode()).encode()
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data


def with_plain_digits(text: str) -> str:
    """Text with the full-width digits of East Asian keyboards as ASCII."""
    return text if text.isascii() else text.translate(_FULL_WIDTH)


def _decoded(data: bytes, given: str | None, remarks: Remarks) -> str:
    encoding = given or _marked_encoding(data) or "utf-8"
    try:
        return data.decode(encoding)
    except UnicodeError as error:
        if given or encoding != "utf-8":
            raise FileError(
                f"The file is not {encoding} text throughout ({error}). Save it again, or pass "
                f"the right {hints.ENCODING}."
            ) from None
    text = data.decode(errors="replace")
    n_accented = len(text) - len(text.encode("ascii", "ignore"))
    if data.startswith(codecs.BOM_UTF8) or 2 * text.count("\ufffd") < n_accented:
        remarks.notes.append("A few bytes are not UTF-8, as the rest is, and were blanked out.")
        return text
    remarks.guessed_encoding = _code_page(data)
    remarks.notes.append(f"The text is not UTF-8, and was read as {remarks.guessed_encoding}.")
    return data.decode(remarks.guessed_encoding, errors="replace")


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Digits in UTF-16 and UTF-32 show as zero bytes at fixed places.
    zeros = tuple(2 * (part := data[start:4096:4]).count(0) > len(part) for start in range(4))
    wide: dict[tuple[bool, ...], str] = {
        (False, True, False, True): "utf-16-le",
        (True, False, True, False): "utf-16-be",
        (False, True, True, True): "utf-32-le",
        (True, True, True, False): "utf-32-be",
    }
    return wide.get(zeros)


def _code_page(data: bytes) -> str:
    """A guess, which can change the letters of names but no digit."""
    lines = (line for line in data[: 1 << 20].splitlines() if not line.isascii())
    sample = b"\n".join(islice(lines, 50))[:10_000]
    # Western text has accents here and there; other scripts have runs of high bytes.
    if not re.search(rb"[\x80-\xff]{4}|(?:[\x81-\x9f][\x40-\xfc]){2}", sample):
        return "cp1252"
    from charset_normalizer import from_bytes

    guess = from_bytes(sample, cp_isolation=["cp1252", *_OTHER_SCRIPTS]).best()
    return guess.encoding if guess else "cp1252"
