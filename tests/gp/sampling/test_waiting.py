import io
import sys

import pytest

import bayes_kernel as bk
from bayes_kernel.errors import SlowRouteWarning
from bayes_kernel.gp.sampling import posterior, waiting
from tests.cases import wave

pytestmark = pytest.mark.filterwarnings("ignore::bayes_kernel.errors.SamplingWarning")
SHORT = {"inference": "nuts", "draws": 12, "tune": 18, "chains": 2, "random_state": 0}


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.filterwarnings("error::bayes_kernel.errors.SlowRouteWarning")
def test_a_slow_route_is_announced_before_it_starts(monkeypatch):
    monkeypatch.setattr(posterior, "run_nuts", lambda *_: pytest.fail("it sampled first"))
    with pytest.raises(
        SlowRouteWarning, match=r"no fast approx.*about \d+ (seconds|minutes|hours)"
    ):
        bk.LSSVR(ard=True, inference="nuts").fit(*wave(30))


@pytest.mark.filterwarnings("error::bayes_kernel.errors.SlowRouteWarning")
@pytest.mark.parametrize(
    ("sampler", "stream"), [("nutpie", Terminal), ("pymc", Terminal), ("nutpie", io.StringIO)]
)
def test_a_slow_route_that_was_asked_for_counts_its_draws_in_a_terminal_only(
    monkeypatch, sampler, stream
):
    monkeypatch.setattr(waiting, "_LONG_SECONDS", 0.1)
    monkeypatch.setattr(sys, "stderr", stream())
    bk.LSSVR(surrogate=False, sampler=sampler, **SHORT).fit(*wave(20))
    shown = sys.stderr.getvalue()
    assert ("Exact NUTS" in shown and "60/60" in shown) if stream is Terminal else not shown
