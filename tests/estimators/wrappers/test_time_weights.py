import numpy as np
import pytest
from numpy.testing import assert_allclose

from bayes_kernel.errors import SettingError
from bayes_kernel.estimators.wrappers.time_weights import (
    FORMS,
    ascending_ramp,
    descending_tube,
    time_weights,
)


def test_cases_worked_by_hand():
    assert_allclose(time_weights(4, "linear"), [0.4, 0.8, 1.2, 1.6])
    # At this rate exp(rate − 2 rate i/4) is 3, 1, 1/3 and 1/9.
    rate = 2 * np.log(3)
    assert_allclose(ascending_ramp(4, rate), [0.5, 1, 1.5, 1.8])
    assert_allclose(time_weights(4, rate=rate), np.array([0.5, 1, 1.5, 1.8]) / 1.2)
    assert_allclose(descending_tube(4, rate), [2, 1, 2 / 3, 5 / 9])


@pytest.mark.parametrize("form", FORMS)
def test_weights_have_mean_one_and_descend_in_reverse(form):
    rising = time_weights(31, form, 0.7)
    assert rising.mean() == pytest.approx(1)
    assert np.all(np.diff(rising) > 0)
    assert_allclose(time_weights(31, form, 0.7, ascending=False), rising[::-1])
    assert_allclose(time_weights(31, form, 0), 1)


def test_steep_rates_reach_the_limits_without_overflow():
    with np.errstate(over="raise"):
        assert_allclose(ascending_ramp(4, 1e4), [0, 1, 2, 2])
        assert np.isfinite(descending_tube(4, 1e4)).all()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"form": "linear", "rate": 1.5}, "negative"),
        ({"rate": -1}, "at least 0"),
        ({"rate": np.nan}, "finite"),
        ({"form": "cubic"}, "not known"),
    ],
)
def test_bad_settings_are_named(arguments, cause):
    with pytest.raises(SettingError, match=cause):
        time_weights(10, **arguments)
