"""How results show themselves in a terminal and in a notebook."""

from collections.abc import Sequence
from html import escape

import pandas as pd

from bayes_kernel.series.transforms import date_text


class Displayed:
    """A result that reads as a title, a table and a few sentences."""

    def _display(self) -> tuple[str, pd.DataFrame, Sequence[str]]:
        raise NotImplementedError

    def __repr__(self) -> str:
        title, table, sentences = self._display()
        text = table.to_string(float_format=_number, na_rep="-", max_rows=60)
        return "\n".join([title, text, *sentences])

    def _repr_html_(self) -> str:
        title, table, sentences = self._display()
        html = table.to_html(float_format=_number, na_rep="-", max_rows=60, escape=True)
        paragraphs = "".join(f"<p>{escape(sentence)}</p>" for sentence in sentences)
        # The classes keep a notebook from reading a pair of dollar signs as mathematics.
        return (
            '<div class="tex2jax_ignore mathjax_ignore">'
            f"<p><b>{escape(title)}</b></p>{html}{paragraphs}</div>"
        )


def _number(value: float) -> str:
    return f"{value:.0f}" if 1e3 <= abs(value) < 1e9 else f"{value:.4g}"


def date_span(index: pd.Index) -> str:
    return f"{date_text(index[0])} to {date_text(index[-1])}"
