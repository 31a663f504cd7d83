"""Users' text, without the characters that are not text."""

import re
from typing import Any

# Terminals obey control characters, XML refuses them, and UTF-8 refuses lone surrogates.
_UNPRINTABLE = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


def printable(text: Any) -> str:
    return _UNPRINTABLE.sub("\ufffd", str(text))
