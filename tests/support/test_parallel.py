import os
import warnings

import joblib
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from bayes_kernel._support.parallel import caught_warnings, parallel_map
from bayes_kernel.errors import BoundWarning, SettingError


def test_workers_keep_order_use_one_thread_and_return_their_warnings():
    def task(number):
        import scipy.linalg  # noqa: F401

        warnings.warn("on a bound", BoundWarning, stacklevel=1)
        return number, os.getpid(), {pool["num_threads"] for pool in threadpool_info()}

    with pytest.warns(BoundWarning, match="on a bound") as record:
        numbers, processes, threads = zip(*parallel_map(task, range(6), n_jobs=2), strict=True)
    assert numbers == tuple(range(6))
    assert os.getpid() not in processes
    assert all(each == {1} for each in threads)
    assert len(record) == 1


@pytest.mark.parametrize(
    ("backend", "n_jobs", "expected"), [("loky", 1, 1), ("loky", None, 2), ("threading", 2, 1)]
)
def test_blas_threads_in_this_process_are_limited_and_restored(backend, n_jobs, expected):
    def blas_threads(_):
        return max(pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas")

    with threadpool_limits(2), joblib.parallel_config(backend):
        assert set(parallel_map(blas_threads, range(4), n_jobs=n_jobs)) == {expected}
        assert blas_threads(None) == 2


def test_each_thread_catches_only_its_own_warnings():
    def task(number):
        with caught_warnings() as caught:
            for _ in range(200):
                warnings.warn(str(number), BoundWarning, stacklevel=1)
        return caught

    shown = warnings.showwarning
    with joblib.parallel_config("threading"):
        results = parallel_map(task, range(8), n_jobs=4)
    assert results == [[(BoundWarning, str(number))] * 200 for number in range(8)]
    assert warnings.showwarning is shown


def test_the_bar_is_drawn_on_standard_error_only_when_asked(capsys):
    parallel_map(abs, [1, 2], progress=False)
    assert capsys.readouterr() == ("", "")
    assert parallel_map(abs, [-1, -2], progress=True, description="[red]Fits") == [1, 2]
    out, err = capsys.readouterr()
    assert out == ""
    assert "[red]Fits" in err
    assert "2/2" in err


@pytest.mark.parametrize("n_jobs", [0, 1.5, "all", True])
def test_a_meaningless_number_of_jobs_is_refused(n_jobs):
    with pytest.raises(SettingError, match="n_jobs"):
        parallel_map(abs, [1], n_jobs=n_jobs)
