import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from joblib import cpu_count, parallel_config
from sklearn.model_selection import GridSearchCV
from threadpoolctl import ThreadpoolController, threadpool_limits

from recovery import InputError, LassoRecovery, SubsetRecovery, audit
from recovery.numerics import threads
from recovery.numerics.threads import count_threads, in_blocks, one_blas_thread
from simulations import random_game, simulate
from simulations.studies.processes import ONE_THREAD
from tests import plain


@pytest.mark.parametrize("estimator", [LassoRecovery(penalty=0.01), SubsetRecovery()], ids=repr)
def test_threads_and_blocks_of_players_change_nothing(estimator):
    sample = simulate(random_game(141, 3, random_state=0), 3001, 0)
    one, three = (estimator.set_params(n_jobs=k).fit(sample.types, sample.actions).weights_ for k in (1, 3))
    assert ((one != 0) == (three != 0)).all() and np.abs(one - three).max() < 1e-6
    if isinstance(estimator, LassoRecovery):
        assert plain.kkt(three, sample.types, sample.actions, 0.01).max() <= 1e-6


def test_overlapping_limits_are_lifted_by_the_last_to_leave():
    with threadpool_limits(2):
        before, first, second = count_threads(None), one_blas_thread(), one_blas_thread()
        first.__enter__(), second.__enter__(), first.__exit__(None, None, None)
        assert count_threads(None) == 1
        second.__exit__(None, None, None)
        assert count_threads(None) == before


def test_negative_jobs_count_back_from_every_core(monkeypatch):
    monkeypatch.setattr(threads, "cpu_count", lambda: 8)
    assert [threads.count_threads(n_jobs) for n_jobs in (3, -1, -2, -20)] == [3, 8, 7, 1]
    with pytest.raises(InputError, match="n_jobs must be"):
        threads.count_threads(0)


def test_a_blas_that_threadpoolctl_cannot_see_leaves_every_core(monkeypatch):
    monkeypatch.setattr(threads, "cpu_count", lambda: 8)
    monkeypatch.setattr(threads, "_blas", lambda: ThreadpoolController().select(user_api="none"))
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    monkeypatch.delenv("VECLIB_MAXIMUM_THREADS", raising=False)
    assert threads.count_threads(None) == 8
    monkeypatch.setenv("VECLIB_MAXIMUM_THREADS", "2")
    assert threads.count_threads(None) == 2


@pytest.fixture(params=["blas", "openmp"])
def limits(request, monkeypatch):
    """Return what reads a thread's limits on some real libraries, which allow two threads or more.

    NumPy's OpenBLAS has one limit for the process. scikit-learn's OpenMP has one for each thread, as MKL does.
    """
    libraries = threads._blas() if request.param == "blas" else ThreadpoolController().select(user_api="openmp")
    monkeypatch.setattr(threads, "_blas", lambda: libraries)

    def read():
        return {library.num_threads for library in libraries.lib_controllers}

    if not read() or cpu_count() < 2 or any(name in os.environ for name in ONE_THREAD):
        pytest.skip(f"{request.param} cannot be seen, or may have only one thread here")
    assert min(read()) > 1, "An earlier test left a limit in place."
    return read


def test_two_threads_that_overlap_are_both_limited_and_both_freed(limits):
    with ThreadPoolExecutor(1) as one, ThreadPoolExecutor(1) as other:

        def seen():
            return [thread.submit(limits).result() for thread in (one, other)]

        before, first, second = seen(), one_blas_thread(), one_blas_thread()
        one.submit(first.__enter__).result(), other.submit(second.__enter__).result()
        assert seen() == [{1}, {1}]
        one.submit(first.__exit__, None, None, None).result()
        assert seen()[1] == {1}
        other.submit(second.__exit__, None, None, None).result()
        assert seen() == before


@pytest.mark.slow
def test_our_own_threads_are_limited_too(limits, small, monkeypatch):
    before = limits()
    with one_blas_thread():
        assert in_blocks(lambda block: limits(), 4, 1, 2) == 4 * [{1}]
    seen = set()
    fit = SubsetRecovery().fit(small.types, small.actions)
    replica = fit.replica
    monkeypatch.setattr(fit, "replica", lambda *given, **more: seen.update(limits()) or replica(*given, **more))
    audit(fit, small.types, small.actions, n_resamples=4, n_jobs=2)
    assert seen == {1} and limits() == before


def test_a_search_on_threads_leaves_the_limits_as_they_were(limits, small):
    before = limits()
    for _ in range(8):
        with parallel_config("threading"):
            search = GridSearchCV(LassoRecovery(), {"penalty": [0.1, 0.01]}, cv=3, n_jobs=3, refit=False)
            search.fit(small.types, small.actions)
        assert limits() == before


def test_a_users_own_limit_stands_after_fits_in_their_thread_and_in_others(limits, small):
    def fit():
        return SubsetRecovery().fit(small.types, small.actions)

    before = limits()
    with threadpool_limits(3), ThreadPoolExecutor(1) as other:
        fit(), other.submit(fit).result()
        assert limits() == {3}
    assert limits() == before


def test_the_default_keeps_to_the_cores_that_a_container_allows(monkeypatch):
    """joblib counts the least of the cores, the affinity, the cgroup's quota and this variable."""
    with threadpool_limits(4):
        monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")
        assert count_threads(None) == 1
        monkeypatch.setattr(threads, "cpu_count", lambda: 8)
        assert count_threads(None) == 4


@pytest.mark.slow
def test_the_unthreaded_blas_that_comes_with_cvxpy_is_no_limit():
    code = "from recovery.numerics.threads import count_threads; print(count_threads(None))"
    alone, after = (subprocess.check_output([sys.executable, "-c", first + code]) for first in ("", "import cvxpy;"))
    assert after == alone
