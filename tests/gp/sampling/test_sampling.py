import logging
from dataclasses import replace

import numpy as np
import pytest
from scipy import special, stats

from bayes_kernel._support.settings import Run
from bayes_kernel.errors import LimitError, SettingError
from bayes_kernel.gp import compat
from bayes_kernel.gp.algebra.exact import ExactDensity
from bayes_kernel.gp.algebra.noise import NoiseModel
from bayes_kernel.gp.sampling import posterior as sampling
from bayes_kernel.gp.sampling import surrogates
from bayes_kernel.gp.sampling.posterior import sample
from bayes_kernel.gp.search.optimise import find_map
from tests.cases import problem_of, wave

pytestmark = pytest.mark.filterwarnings("error")


def posterior_of(problem, **settings):
    settings = {"draws": 300, "tune": 150, "chains": 2, "seed": 1} | settings
    return sample(problem, find_map(problem).point, Run(**settings))


def grid_posterior(problem, count=120):
    """Cells of (log γ, log σ) and their mass, for the RBF kernel with ζ integrated out or fixed."""
    (g0, g1), (s0, s1), n = (
        problem.defaults["mu"].box,
        problem.defaults["sigma"].box,
        len(problem.y),
    )
    cells = (np.arange(count) + 0.5) / count
    log_gamma, log_sigma = g0 + (g1 - g0) * cells, s0 + (s1 - s0) * cells
    contrasts = np.linalg.qr(np.diff(np.eye(n), axis=0).T)[0]
    squared, log_mass = ((problem.X[:, None] - problem.X) ** 2).sum(axis=2), []
    for sigma in np.exp(log_sigma):
        values, vectors = np.linalg.eigh(contrasts.T @ np.exp(-squared / sigma**2) @ contrasts)
        variances = 1 + np.exp(log_gamma)[:, None] * values.clip(0)
        form = ((problem.y @ contrasts @ vectors) ** 2 / variances).sum(axis=1)
        misfit = (
            (n - 1) * np.log(form) if "zeta" in problem.variables else problem.fixed["zeta"] * form
        )
        log_mass.append(-(np.log(variances).sum(axis=1) + misfit) / 2)
    return *np.meshgrid(log_gamma, log_sigma), special.softmax(log_mass)


def assert_matches_grid(problem, posterior):
    *coordinates, mass = grid_posterior(problem)
    for values, draws in zip(coordinates, posterior.theta.T[[0, -1]], strict=True):
        mean = (mass * values).sum()
        sd = np.sqrt((mass * (values - mean) ** 2).sum())
        assert draws.mean() == pytest.approx(mean, abs=4 * sd / np.sqrt(posterior.min_ess))
        assert draws.std() == pytest.approx(sd, rel=0.25)


@pytest.fixture(scope="module")
def sine(simulated):
    problem = simulated(n=20, d=1)
    return problem, posterior_of(problem)


@pytest.mark.parametrize("signal", [0.0, 1.0])
def test_the_draws_match_a_grid(simulated, signal):
    problem = simulated(signal=signal)
    posterior = posterior_of(problem, draws=500)
    assert_matches_grid(problem, posterior)
    assert posterior.method == "surrogate" and 0 < posterior.surrogate_error < 0.02
    assert posterior.min_ess > 500 and posterior.divergences == 0 and posterior.pareto_k is None


def test_each_chain_gives_each_of_two_peaks_its_mass(stated):
    x, rng = np.linspace(-2, 2, 120), np.random.default_rng(0)
    problem = stated(x[:, None], x + 0.23 * np.sin(14 * x) + 0.2 * rng.normal(size=120))
    _, log_sigma, mass = grid_posterior(problem)
    narrow, valley = mass[log_sigma < -0.5].sum(), mass[np.abs(log_sigma + 0.5) < 0.2].sum()
    assert 0.1 < narrow < 0.9 and valley < 1e-3
    draws = posterior_of(problem, draws=500).theta[..., -1]
    np.testing.assert_allclose((draws < -0.5).mean(axis=1), narrow, atol=0.08)


@pytest.mark.parametrize(
    "settings", [{"sampler": "pymc"}, {"surrogate": False, "draws": 150}], ids=str
)
def test_the_other_routes_match_the_grid_silently(simulated, capfd, caplog, settings):
    problem = simulated(d=1, zeta=10.0)
    with caplog.at_level(logging.INFO):
        posterior = posterior_of(problem, **settings)
    assert_matches_grid(problem, posterior)
    assert (posterior.surrogate_error == 0) == ("surrogate" in settings)
    # On a new machine PyTensor notes, below the level that users see, how it sets itself up.
    setup = {("lazylinker_c", logging.INFO), ("cmodule", logging.INFO)}
    logged = [record for record in caplog.records if (record.module, record.levelno) not in setup]
    assert capfd.readouterr() == ("", "") and not logged


# At a tilt of 10 the weights' Pareto k is about its limit of 0.7, and at 40 it is near 1.
@pytest.mark.parametrize(("tilt", "method"), [(0.6, "reweighted"), (40.0, "exact")])
def test_a_wrong_surrogate_is_noticed_and_mended(simulated, monkeypatch, tilt, method):
    honest = surrogates.ConstantNoise._row

    def tilted(self, width, levels):
        row = honest(self, width, levels)
        row.columns[:, 0] += tilt * np.tanh(levels - self.start[0])
        return row

    monkeypatch.setattr(surrogates.ConstantNoise, "_row", tilted)
    problem = simulated(d=1, zeta=10.0)
    posterior = posterior_of(problem, draws=600 if method == "reweighted" else 200)
    assert posterior.method == method
    assert_matches_grid(problem, posterior)
    if method == "exact":
        monkeypatch.setattr(sampling, "_FEW_ROWS", 0)
        assert "surrogate=False" in posterior_of(problem, draws=200).trouble[-1]


def test_separate_widths_tell_the_relevant_input(simulated):
    posterior = posterior_of(simulated(ard=True), draws=60, tune=80)
    table = compat.summary(posterior.idata, ["sigma"])
    assert table.loc["sigma[0]", "q97.5"] < table.loc["sigma[1]", "median"]
    assert any("effective sample size" in sentence for sentence in posterior.trouble)


def test_the_joint_model_recovers_the_noise(simulated):
    posterior = posterior_of(
        simulated(n=450, d=1, signal=0.1, joint=True, student=True, rank=12), draws=150
    )
    table = compat.summary(posterior.idata)
    for name, truth in {"beta[0]": 0.6, "beta[1]": 0.0, "nu": 5.0}.items():
        assert table.loc[name, "q2.5"] < truth < table.loc[name, "q97.5"]
    assert table.loc["beta[0]", "sd"] < 0.15
    assert posterior.method == "surrogate" and posterior.pareto_k is not None
    assert posterior.idata.attrs["surrogate_error"] == posterior.surrogate_error < 1


def test_the_same_seed_gives_the_same_draws(sine):
    problem, posterior = sine
    again = compat.to_groups(posterior_of(problem).idata)
    for name, group in compat.to_groups(posterior.idata).items():
        assert group.equals(again[name])
    assert not np.array_equal(posterior_of(problem, seed=2).theta, posterior.theta)


def left_out(problem, point):
    """The predictive distribution of each row, by refitting without it."""
    moments = []
    for i in range(len(problem.y)):
        rest = {name: np.delete(getattr(problem, name), i, axis=0) for name in ("X", "y", "offset")}
        moments.append(ExactDensity(replace(problem, **rest)).predict(point, problem.X[[i]]))
    mean, variance = np.squeeze(moments).T
    return stats.norm(mean, np.sqrt(variance + np.exp(problem.offset) / point.zeta))


def test_at_fixed_hyperparameters_loo_is_a_refit_without_each_row(simulated):
    problem = simulated(n=20, weighted=True, mu=2.0, zeta=9.0, sigma=1.5)
    posterior, refits = posterior_of(problem), left_out(problem, find_map(problem).point)
    loo, groups = compat.loo(posterior.idata), compat.to_groups(posterior.idata)
    np.testing.assert_allclose(loo.pointwise, refits.logpdf(problem.y), atol=1e-9)
    assert loo.pareto_k.max() < 0.7 and posterior.trouble == ()
    assert np.all(groups["posterior"]["sigma"] == 1.5)
    assert (
        stats.kstest(refits.cdf(groups["posterior_predictive"]["y"]).ravel(), "uniform").pvalue
        > 0.01
    )


def test_the_pointwise_terms_belong_to_their_draw(sine):
    problem, posterior = sine
    stored = compat.to_groups(posterior.idata)["log_likelihood"]["y"][1, 17]
    own, other = (
        np.abs(stored - left_out(problem, problem.point(theta)).logpdf(problem.y)).max()
        for theta in (posterior.theta[1, 17], posterior.theta[0, 17])
    )
    # The terms are interpolated, by splines that are refined to 0.01 nats.
    assert own < min(0.01, other / 10)


def test_a_small_file_gives_the_same_leave_one_out(simulated, tmp_path):
    idata, sizes = posterior_of(simulated(n=200, d=1), draws=1000).idata, {}
    for small in (False, True):
        compat.write_netcdf(idata, tmp_path / f"{small}.nc", small=small)
        sizes[small] = (tmp_path / f"{small}.nc").stat().st_size
    assert sizes[True] < 0.3 * sizes[False]
    loaded = compat.az.from_netcdf(tmp_path / "True.nc")
    own, whole = compat.loo(loaded), compat.loo(idata)
    assert own.elpd == pytest.approx(whole.elpd, abs=1e-3)
    np.testing.assert_allclose(own.pareto_k, whole.pareto_k, atol=0.1)
    groups, exact = compat.to_groups(loaded), compat.to_groups(idata)
    assert groups["posterior"].equals(exact["posterior"])
    draws = exact["posterior_predictive"]["y"]
    gaps = np.abs(groups["posterior_predictive"]["y"] - draws) / draws.std(["chain", "draw"])
    assert gaps.max() < 0.04


def test_chains_in_other_processes_give_the_same_draws(monkeypatch):
    monkeypatch.setattr(sampling, "_MANY_STEPS", 0)
    monkeypatch.setattr(sampling, "_FEW_ROWS", 0)
    problem = problem_of(*wave(), student=True)
    surrogate = sampling.VaryingNoise(NoiseModel(problem), problem.theta(find_map(problem).point))
    surrogate.refine(0.1)
    target, run = sampling.SurrogateTarget(surrogate), Run(draws=20, tune=20, chains=2, cores=1)
    alone = sampling._surrogate_chains(problem, target, run)
    monkeypatch.setattr(sampling, "run_nuts", lambda *_: pytest.fail("it stayed in this process"))
    apart = sampling._surrogate_chains(problem, target, replace(run, cores=2))
    np.testing.assert_array_equal(apart.theta, alone.theta)
    assert np.abs(apart.theta[0] - apart.theta[1]).max() > 0.1


def test_arviz_reads_the_result_and_its_file(sine, stated, tmp_path):
    problem, posterior = sine
    compat.write_netcdf(posterior.idata, tmp_path / "posterior.nc")
    loaded = compat.az.from_netcdf(tmp_path / "posterior.nc")
    assert loaded.attrs["surrogate_error"] == posterior.surrogate_error
    copy = compat.from_groups(compat.to_groups(loaded))
    assert compat.loo(copy).elpd == compat.loo(posterior.idata).elpd
    ours = compat.summary(copy, ["mu", "zeta", "sigma"])
    theirs = compat.az.summary(copy, var_names=["mu", "zeta", "sigma"], round_to="none")
    for column in ("mean", "sd", "mcse_mean", "ess_bulk", "r_hat"):
        np.testing.assert_allclose(ours[column], theirs[column], rtol=1e-3)
    line = posterior_of(stated(problem.X, problem.y, kernel="linear")).idata
    ranking = compat.compare({"line": line, "curve": copy})
    assert list(ranking.index) == ["curve", "line"]
    shortfall = compat.loo(copy).elpd - compat.loo(line).elpd
    np.testing.assert_allclose(ranking["elpd_diff"], [0, shortfall])


@pytest.mark.parametrize("k", [0.2, 0.9])
def test_psis_finds_the_tail_of_the_weights(k):
    log_weights = k * np.random.default_rng(0).exponential(size=20_000)
    smoothed, found = compat.psis(log_weights)
    assert found == pytest.approx(k, abs=0.15)
    assert np.exp(smoothed).sum() == pytest.approx(1)
    assert stats.spearmanr(smoothed, log_weights).statistic > 0.999


def test_a_constant_target_gives_finite_draws(stated):
    problem = stated(np.linspace(-1, 1, 15)[:, None], np.full(15, 2.0))
    theta, (lower, upper) = posterior_of(problem, draws=50).theta, problem.box()
    assert np.all((lower <= theta) & (theta <= upper))
    assert theta[..., 1].min() > upper[1] - 2


def test_bad_requests_are_refused_before_any_work(sine):
    problem, start = sine[0], find_map(sine[0]).point
    with pytest.raises(SettingError, match="sampler"):
        sample(problem, start, Run(sampler="stan"))
    with pytest.raises(LimitError, match="fewer draws"):
        sample(problem.of_rows(np.arange(4000) % 20), start, Run(draws=100_000, chains=64))
