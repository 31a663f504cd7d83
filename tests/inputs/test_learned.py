"""A learned prior follows neither the faults of a panel nor its order."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bayes_kernel as bk
from bayes_kernel import errors
from bayes_kernel.inputs.volatility import Volatility
from bayes_kernel.series.history import History
from tests.cases import bars_of

pytestmark = pytest.mark.filterwarnings("error::bayes_kernel.errors.BayesKernelWarning")
PANEL = {name: bars_of(800, seed, dof=6)[0] for seed, name in enumerate("abc")}
CLOSES = {name: bars["Close"] for name, bars in PANEL.items()}
ROWS = np.arange(800)


def learned_sds(prior, series):
    """The sd of the offset, which is all that a prior gives to a fit."""
    recipe = Volatility(prior=prior)
    history = History.of(series, None, "log_return", claims=recipe.claims)
    return np.exp(recipe.fit(history).table(history)["log_variance"] / 2)


@pytest.fixture(scope="module")
def clean():
    return learned_sds(bk.learn_prior(CLOSES), CLOSES["a"])


@pytest.mark.parametrize(
    ("spoil", "warning", "named"),
    [
        (lambda s: s.mask(ROWS == 400, 100 * s), errors.JumpWarning, "bad tick from 2016-07-14"),
        (lambda s: s.mask(ROWS == 799, s / 100), errors.JumpWarning, "bad tick on 2018-01-24"),
        (lambda s: s.mask(ROWS < 400, 2 * s), errors.JumpWarning, "split on 2016-07-14"),
        (lambda s: s.mask(ROWS // 20 == 20).ffill(), errors.TiedTargetsWarning, "from 2016-07-14"),
        (lambda s: s[ROWS // 20 != 20], errors.CalendarWarning, "absent.* on 2016-08-11"),
    ],
    ids=["tick", "last tick", "split", "filled forwards", "hole"],
)
def test_a_fault_is_named_and_hardly_moves_the_prior(clean, spoil, warning, named):
    with pytest.warns(warning, match=f"'b': .*{named}"):
        prior = bk.learn_prior(CLOSES | {"b": spoil(CLOSES["b"])})
    assert len(prior.doubts) == 1
    assert np.abs(learned_sds(prior, CLOSES["a"]) / clean - 1).mean() < 0.01


@pytest.mark.parametrize("rows", [8, 110, 400])
def test_a_start_that_was_filled_backwards_counts_as_absent(rows):
    late = CLOSES["b"].mask(rows > ROWS)
    with pytest.warns(errors.TiedTargetsWarning, match="'b': .*filled in, from 2015-01-02"):
        filled = bk.learn_prior(CLOSES | {"b": late.bfill()})
    absent = bk.learn_prior(CLOSES | {"b": late})
    assert_allclose(*(learned_sds(prior, CLOSES["a"]) for prior in (filled, absent)), rtol=1e-9)


def test_first_rows_that_look_predictable_by_chance_do_not_move_the_prior():
    # An autoregression explains a tenth of the 100 returns from row 110, but not from row 111.
    priors = (bk.learn_prior(CLOSES | {"b": CLOSES["b"][row:]}) for row in (110, 111))
    one, other = (learned_sds(prior, CLOSES["a"]) for prior in priors)
    assert np.abs(one / other - 1).mean() < 0.005


def test_faulty_bars_are_named_and_kept_out(tmp_path):
    spoiled = PANEL["c"].assign(Low=PANEL["c"]["Low"] / np.where(ROWS // 10 == 40, 10, 1))
    with pytest.warns(errors.BarWarning, match="'c': .*out of scale from 2016-07-14 to 2016-07-27"):
        prior = bk.learn_prior(PANEL | {"c": spoiled})
    found, clean = (learned_sds(each, PANEL["a"]) for each in (prior, bk.learn_prior(PANEL)))
    assert np.abs(found / clean - 1).mean() < 0.01
    bk.save(prior, tmp_path / "prior.bk")
    assert bk.load(tmp_path / "prior.bk").doubts == prior.doubts


def test_the_order_and_the_names_of_the_series_do_not_matter(clean):
    renamed = dict(zip("zyx", CLOSES.values(), strict=True))
    long = pd.concat(renamed, names=["symbol", "date"]).reset_index().sample(frac=1, random_state=0)
    prior = bk.learn_prior(long)
    assert prior.series == ["x", "y", "z"]
    assert_allclose(learned_sds(prior, CLOSES["a"]), clean, rtol=1e-9)


def test_a_series_that_is_left_out_is_named():
    with pytest.warns(errors.MissingInputWarning, match="'d': It has only 49 usable"):
        assert bk.learn_prior(CLOSES | {"d": CLOSES["a"][:50]}).series == list("abc")
