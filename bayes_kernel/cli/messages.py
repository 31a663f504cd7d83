"""The library's messages, with its Python arguments written as the command's flags."""

import re
from collections.abc import Collection

_FLAG_NAMES = {"n_jobs": "jobs", "random_state": "seed", "levels": "level"}
_QUOTED = r"""(?<!\w)(?:'[^']*'|"[^"]*")"""
_VALUE = rf"{_QUOTED}|[\w-]+(?:\.\d+)?"
# The reader's messages give each option in both forms, as in "sheet= (--sheet)".
_BOTH_FORMS = re.compile(r"(?:\w+='.' or )?\w+=\S* \((--[\w-]+)\)")
_PHRASES = {
    "Use the transform 'diff'": "Use transform='diff'",
    "use the transform 'none'": "use transform='none'",
    "Raise draws and tune": "Raise draws",
    "Raise tune.": "Try another random_state=, or fewer lags.",
    "Raise draws": "Raise draws=",
    "Pass surrogate=False for exact NUTS, which is much slower": "Use inference='map'",
    "Choose a later start": "Choose a later start=",
    " Use data that vary, or fix zeta.": " Use data that vary.",
    " Fix zeta if you know the noise.": "",
    " A smaller zeta avoids this.": "",
    "Use fewer paths or steps": "Use a shorter horizon=",
    " (see `warnings`)": "",
    "; see `failures`": "",
    ", or by name": "",
    "in exog or as exog_future": "in the file of an update",
    " or pass those rows as exog_future": "",
    "Pass them as the DataFrame exog_future, or forecast one step": "Use horizon=1",
}


def with_flags(message: str, options: Collection[str]) -> str:
    """`options` are the command's own. Quoted text is the user's, and stays as it is."""
    if not options:
        return message
    message = _BOTH_FORMS.sub(r"\1", message)
    for phrase, replacement in _PHRASES.items():
        message = message.replace(phrase, replacement)

    def rewritten(match: re.Match[str]) -> str:
        name = match["name"] or match["subject"] or ""
        flag = _FLAG_NAMES.get(name, name)
        if flag not in options:
            return match[0]
        value = re.sub(r"^'([\w-]+)'$", r"\1", match["value"] or "")
        return f"--{flag.replace('_', '-')} {value}".rstrip()

    setting = (
        rf"(?<![^ ])(?:(?P<name>\w+)=(?P<value>{_VALUE})?|(?P<subject>\w+)(?= must | is the ))"
    )
    return re.sub(f"{_QUOTED}|{setting}", rewritten, message)
