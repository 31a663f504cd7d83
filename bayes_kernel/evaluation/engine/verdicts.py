"""The findings of a comparison, in words."""

from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

# For each loss: its name in a sentence, and the words for a smaller and for a larger loss.
_WORDS = {"nll": ("log score", "better", "worse"), "mse": ("squared error", "lower", "higher")}


def against_benchmark(
    tests: dict[str, pd.DataFrame], benchmark: str, alpha: float
) -> Iterator[str]:
    """A sentence for each model, from its Diebold-Mariano tests."""
    for name in next(iter(tests.values())).index:
        clauses = [_difference(loss, table.loc[name], alpha) for loss, table in tests.items()]
        yield f"{name} against {benchmark}: {'; '.join(clauses)}."


def _difference(loss: str, test: pd.Series, alpha: float) -> str:
    score, smaller, larger = _WORDS[loss]
    if test["difference"] == 0:
        return f"the {score} is the same"
    direction = smaller if test["difference"] < 0 else larger
    if np.isnan(test["p_value"]):
        return f"the {score} is {direction}, but these dates do not allow a test"
    if test["p_value"] <= alpha:
        return f"the {score} is significantly {direction} ({_p(test['p_value'])})"
    return (
        f"the {score} is {direction}, but the difference is not significant ({_p(test['p_value'])})"
    )


def confidence_set(table: pd.DataFrame, benchmark: str, alpha: float) -> str:
    p_values = table["mcs_p"]
    if p_values.hasnans:
        return "These dates do not allow a model confidence set."
    kept = p_values.index[p_values > alpha]
    opening = f"By log score, the {100 * (1 - alpha):g}% model confidence set holds"
    if len(kept) == 1:
        return f"{opening} only {kept[0]}."
    members = "every model" if len(kept) == len(p_values) else _listed(kept)
    sentence = f"{opening} {members}: the differences between them are not significant"
    if benchmark in kept and (table["dm_nll_p"][kept] <= alpha).any():
        return f"{sentence} by this test, which is more cautious than a test of one pair."
    return f"{sentence}."


def signs(table: pd.DataFrame, alpha: float) -> Iterator[str]:
    tested = table.dropna(subset="pt_p")
    skilled = tested[tested["pt_p"] <= alpha]
    for name, row in skilled.iterrows():
        yield (
            f"{name} has {row['correct_signs']:.1%} of the signs right, significantly more than "
            f"chance would give a forecast that says 'up' as often ({_p(row['pt_p'])})."
        )
    if len(tested) and skilled.empty:
        yield "No model has the signs right significantly more often than chance."


def failures(table: pd.DataFrame, left_out: dict[str, str]) -> Iterator[str]:
    for name, count in table["failed"][table["failed"] > 0].items():
        yield f"{name} failed on {count} of the dates, which are left out of every model's scores."
    for name, reason in left_out.items():
        yield f"{name} is left out. {reason}"


def _p(p_value: float) -> str:
    return "p < 0.001" if p_value < 0.001 else f"p = {p_value:.2g}"


def _listed(names: Iterable[str]) -> str:
    *others, last = names
    return f"{', '.join(others)} and {last}"
