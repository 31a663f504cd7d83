import pytest

import bayes_kernel as bk
from bayes_kernel._support import progress
from bayes_kernel.errors import SlowRouteWarning
from bayes_kernel.gp.sampling import posterior, waiting
from tests.cases import wave

pytestmark = pytest.mark.filterwarnings("ignore::bayes_kernel.errors.SamplingWarning")
SHORT = {"inference": "nuts", "draws": 12, "tune": 18, "chains": 2, "random_state": 0}


@pytest.mark.filterwarnings("error::bayes_kernel.errors.SlowRouteWarning")
def test_a_slow_route_is_announced_before_it_starts(monkeypatch):
    monkeypatch.setattr(posterior, "run_nuts", lambda *_: pytest.fail("it sampled first"))
    with pytest.raises(
        SlowRouteWarning, match=r"no fast approx.*about \d+ (seconds|minutes|hours)"
    ):
        bk.LSSVR(ard=True, inference="nuts").fit(*wave(30))


@pytest.mark.filterwarnings("error::bayes_kernel.errors.SlowRouteWarning")
@pytest.mark.parametrize("sampler", ["nutpie", "pymc"])
@pytest.mark.parametrize(("surrogate", "label"), [(False, "Exact NUTS"), (True, "NUTS")])
def test_a_route_that_was_asked_for_counts_its_draws(monkeypatch, sampler, surrogate, label):
    rows, make = [], progress._Row
    monkeypatch.setattr(waiting, "_LONG_SECONDS", 0.1)
    monkeypatch.setattr(progress, "_Row", lambda *given: rows.append(make(*given)) or rows[-1])
    bk.LSSVR(surrogate=surrogate, sampler=sampler, **SHORT).fit(*wave(20))
    assert {(row.done, row.total) for row in rows if row.description == label} == {(60, 60)}
