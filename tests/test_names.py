"""Where one idea has two names, both are accepted."""

import pandas as pd
import pytest

from lagrec import InputError, SubsetRecovery, audit, find_samples, read_observed, read_roll_calls, run_study

SPEC = {"replicates": 2, "samples": 200, "game": {"players": 3, "degree": 1}}


@pytest.mark.parametrize("run", [run_study, find_samples])
def test_n_jobs_is_workers(run, tmp_path, monkeypatch):
    monkeypatch.setattr("recovery.numerics.threads.cpu_count", lambda: 7)
    monkeypatch.setattr("simulations.studies.runner._run", lambda study, folder, workers, *rest: workers)
    given = [{}, {"workers": 3}, {"n_jobs": 3}, {"n_jobs": -2}]
    assert [run(SPEC, tmp_path, **options) for options in given] == [None, 3, 3, 6]
    for options, cause in [({"n_jobs": 1, "workers": 1}, "Give only n_jobs"), ({"n_jobs": 0}, "n_jobs must be")]:
        with pytest.raises(InputError, match=cause):
            run(SPEC, tmp_path, **options)


@pytest.mark.parametrize(("read", "table"), [(read_observed, "inputs"), (read_roll_calls, "contexts")])
def test_contexts_is_context(read, table, file):
    votes = file("vote,Ann,Bob\n1,yes,no\n2,no,no\n3,yes,yes\n", "votes.csv")
    costs = file("vote,cost\n3,0.25\n1,1.5\n2,7.5\n", "costs.csv")
    for name in ("contexts", "context"):
        assert getattr(read(votes, **{name: costs}), table)["cost"].tolist() == [1.5, 7.5, 0.25]
    with pytest.raises(InputError, match="Give only contexts"):
        read(votes, context=costs, contexts=costs)


def test_inputs_is_types_or_contexts(small):
    fit = SubsetRecovery().fit(small.types, small.actions)
    names = "inputs", "types_or_contexts"
    one, other = (audit(fit, actions=small.actions, n_resamples=2, **{name: small.types}) for name in names)
    pd.testing.assert_frame_equal(one.edges, other.edges)
    with pytest.raises(InputError, match="needs the inputs and the actions"):
        audit(fit, small.types)
