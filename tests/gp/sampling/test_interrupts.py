import _thread
import itertools
import signal
import time

import pytest

from bayes_kernel._support.interrupts import interruptible
from bayes_kernel._support.settings import Run
from bayes_kernel.gp.sampling import nuts

TUNE, DRAWS = 10, 20


class Bell:
    size, target_accept, max_depth = 1, 0.8, 4

    def __call__(self, z):
        return -z @ z / 2, -z

    def theta(self, z):
        return z


def press():
    _thread.interrupt_main()
    time.sleep(0.01)


def throw():
    raise KeyboardInterrupt


def at_draw(number, action):
    count = itertools.count(1)
    return lambda: next(count) == number and action()


@pytest.fixture(autouse=True)
def usual_handler():
    """A shell starts a job in the background with Ctrl-C ignored."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    assert signal.signal(signal.SIGINT, before) is signal.default_int_handler


@pytest.mark.parametrize("sampler", ["nutpie", "pymc"])
@pytest.mark.parametrize(("chains", "draw"), [(1, 2), (1, 20), (1, 30), (2, 30), (2, 45)])
def test_ctrl_c_gets_through_in_tuning_in_the_draws_and_at_the_last(sampler, chains, draw):
    with pytest.raises(KeyboardInterrupt):
        nuts.run_nuts(Bell(), Run(DRAWS, TUNE, chains, sampler=sampler), at_draw(draw, press))


@pytest.mark.parametrize("draw", [2, 20])
def test_a_sample_that_is_cut_short_without_a_signal_is_not_returned(draw):
    with pytest.raises(KeyboardInterrupt):
        nuts.run_nuts(Bell(), Run(DRAWS, TUNE, 1, sampler="pymc"), at_draw(draw, throw))


def test_a_programs_own_handler_decides_what_ctrl_c_does():
    heard = []
    signal.signal(signal.SIGINT, lambda *_: heard.append(True))
    with interruptible():
        press()
    signal.signal(signal.SIGINT, signal.default_int_handler)
    assert heard == [True]
