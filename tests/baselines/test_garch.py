import warnings

import numpy as np
import pandas as pd
import pytest
from arch import arch_model
from sklearn.base import clone

import bayes_kernel as bk
from bayes_kernel.baselines import GARCH, default_rivals
from bayes_kernel.errors import ConvergenceWarning
from tests.cases import garch_prices

SP500 = bk.datasets.sp500()
KINDS = [(False, "normal"), (True, "normal"), (False, "student"), (True, "student")]


def per_cent(prices):
    return 100 * np.log(prices).diff().dropna().to_numpy()


def in_arch(returns, leverage=False, innovations="normal"):
    law = "t" if innovations == "student" else "normal"
    return arch_model(returns, o=int(leverage), dist=law, rescale=False)


def next_sd(fit):
    return np.sqrt(fit.forecast().variance.iloc[-1, 0]) / 100


def likelihood_in_arch(model, returns):
    own = [100 * model.mean_, 1e4 * model.omega_, model.alpha_, model.gamma_, model.beta_]
    used = [True, True, True, model.leverage, True, model.innovations == "student"]
    parameters = np.array([*own, model.dof_])[used]
    return in_arch(returns, model.leverage, model.innovations).fix(parameters).loglikelihood


def test_a_window_gives_archs_forecast_on_that_window():
    prices = SP500[:"2007-12-12"]
    with pytest.warns(ConvergenceWarning, match="rises with time"):
        model = GARCH().fit(prices, window=250)
    expected = next_sd(in_arch(per_cent(prices)[-250:]).fit(disp="off"))
    assert expected == pytest.approx(0.0129, abs=1e-4)
    assert model.predict_dist().sd[0] == pytest.approx(expected, rel=1e-3)
    for same in (prices["2003":], prices.to_numpy(), (1.1 * prices).round(2)):
        assert model.predict_dist(same).sd == pytest.approx(model.predict_dist().sd)


def test_another_series_is_not_restarted_at_the_windows_position():
    prices, other = (garch_prices(400, seed)[0].to_numpy() for seed in (0, 1))
    model = GARCH().fit(prices, window=200)
    variance = model.start_variance_
    for shock in np.diff(np.log(other[:205])) - model.mean_:
        variance = model.omega_ + model.alpha_ * shock**2 + model.beta_ * variance
    assert model.predict_dist(other[:205]).sd[0] ** 2 == pytest.approx(variance, rel=1e-4)


@pytest.mark.filterwarnings("ignore::bayes_kernel.errors.ConvergenceWarning")
@pytest.mark.parametrize("name", default_rivals())
def test_no_rival_sees_what_lies_before_its_window(name):
    # Ten rows feed the lags. The blend, like our own model, has a longer memory by design.
    prices, model = SP500[:"2007-12-12"], default_rivals()[name]
    whole = clone(model).fit(prices, window=250).predict_dist(horizon=3)
    cut = model.fit(prices.iloc[-(1500 if name == "blend" else 261) :], window=250)
    cut = cut.predict_dist(horizon=3)
    np.testing.assert_allclose([whole.mean, whole.sd], [cut.mean, cut.sd], rtol=1e-3)


@pytest.mark.parametrize(("leverage", "innovations"), KINDS)
def test_windows_of_real_series_match_arch_or_beat_its_likelihood_or_warn(leverage, innovations):
    ends, warned = range(300, len(SP500), 240), 0
    for end in ends:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", ConvergenceWarning)
            model = GARCH(leverage=leverage, innovations=innovations).fit(SP500[:end], window=250)
        returns = per_cent(SP500[:end])[-250:]
        theirs = in_arch(returns, leverage, innovations).fit(disp="off", show_warning=False)
        assert bool(caught) != model.converged_
        warned += bool(caught)
        close = model.predict_dist().sd[0] == pytest.approx(next_sd(theirs), rel=0.1)
        assert close or caught or likelihood_in_arch(model, returns) > theirs.loglikelihood
    assert warned <= len(ends) / 4


@pytest.mark.filterwarnings("ignore::bayes_kernel.errors.BayesKernelWarning")
@pytest.mark.parametrize("leverage", [False, True])
@pytest.mark.parametrize(("back", "factor"), [(60, 100), (60, 0.01), (30, 100), (150, 1000)])
def test_one_bad_tick_leaves_the_student_fit_with_the_other_days(leverage, back, factor):
    calm = SP500[:"2017"][-300:].copy()
    clean = np.log(calm).diff().dropna()
    calm.iloc[-back] *= factor
    forecast = GARCH(leverage=leverage, innovations="student").fit(calm).predict_dist()
    np.testing.assert_allclose(
        forecast.quantile([0.25, 0.5, 0.75])[:, 0], clean.quantile([0.25, 0.5, 0.75]), atol=1e-3
    )


def test_a_variance_that_only_fades_is_not_carried_into_the_future():
    rng = np.random.default_rng(2)
    values = pd.Series(rng.normal(size=1600) * np.append(np.linspace(1.3, 0.8, 600), np.ones(1000)))
    faded = in_arch(values).fit(last_obs=600, disp="off")
    assert faded.forecast(start=1599).variance.iloc[-1, 0] < 0.3
    with pytest.warns(ConvergenceWarning, match="fades with time"):
        model = GARCH("none").fit(values[:600])
    assert not model.converged_
    assert model.walk(values, first=1100).sd.mean() == pytest.approx(1.0, rel=0.1)


@pytest.mark.parametrize(("leverage", "innovations"), [(True, "student"), (False, "normal")])
def test_the_risk_of_ten_days_is_that_of_archs_simulation(leverage, innovations):
    model = GARCH(leverage=leverage, innovations=innovations).fit(SP500, window=1000)
    fit = in_arch(per_cent(SP500)[-1000:], leverage, innovations).fit(disp="off")
    law = type(fit.model.distribution)(seed=0)
    shocks = law.simulate(fit.params.to_numpy()[5:] if leverage else [])
    paths = fit.forecast(horizon=10, method="simulation", simulations=100_000, rng=shocks)
    losses = -paths.simulations.values[-1].sum(axis=1) / 100
    var_95, var_99 = np.quantile(losses, [0.95, 0.99])
    risk = model.risk(10).iloc[-1]
    np.testing.assert_allclose(
        risk[["var_95", "var_99", "es_95"]],
        [var_95, var_99, losses[losses > var_95].mean()],
        rtol=0.025,
    )
    band = model.forecast(10, [98])["level_lower_98"].iloc[-1]
    assert np.log(SP500.iloc[-1] / band) == pytest.approx(risk["var_99"], rel=1e-4)
