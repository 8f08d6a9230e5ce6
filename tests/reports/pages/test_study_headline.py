import numpy as np
import pandas as pd
import pytest

from reports.pages.study_findings import headline
from simulations.studies.thresholds import with_rates


def cells(names, *rows):
    """Each row has the settings named, the exact runs out of 100, and the mean number of errors."""
    table = pd.DataFrame(rows, columns=[*names.split(), "exact", "hamming"])
    table.insert(table.columns.get_loc("exact"), "replicates", 100)
    return with_rates(table.assign(skeleton_hamming=table["hamming"] / 2, skeleton_exact=0.3 * (table["hamming"] < 4)))


def test_the_plays_needed_are_compared_and_the_baselines_left_out():
    """The log odds of 50% and 99% are 0 and 4.4, so 90% (2.2) lies halfway in the logarithm of the plays."""
    table = cells(
        "samples method",
        *[(1000, "lasso", 0, 9), (4000, "lasso", 60, 1)],
        *[(1000, "subset", 50, 1), (4000, "subset", 99, 0)],
        *[(1000, "ising", 0, 9), (4000, "ising", 0, 9)],
    )
    assert headline(table) == (
        "Recovering the whole graph in 90% of runs took about 2,000 plays with “subset”, "
        "and more than 4,000 plays with “lasso”."
    )


@pytest.mark.parametrize(
    ("table", "expected"),
    [
        (cells("samples method", (10, "subset", 99, 0), (20, "subset", 100, 0)), "took at most 10 plays."),
        (
            cells("samples method", (10, "subset", 5, 2), (20, "subset", 40, 1)),
            "At 20 plays, the whole graph was recovered in 40% of runs.",
        ),
        (
            cells("samples method", (9, "a", 40, 1), (9, "b", 70, 1), (9, "c", 10, 1)),
            "in 70% of runs with “b”, and in 10% of runs with “c”. Those are the extremes of 3 settings.",
        ),
        (cells("samples method", (9, "a", 100, 0), (9, "b", 100, 0)), "100% of runs with each of “a” and “b”."),
        (cells("samples method", (9, "a", 50, 1), (9, "b", 45, 1)), "so the difference may be chance."),
        (
            cells("samples method", (9, "a", 20, 1), (99, "a", 99, 0), (9, "b", 15, 1), (99, "b", 96, 0)),
            "so the difference may be chance.",
        ),
        (
            cells("samples method", (9, "a", 0, 5), (9, "b", 0, 3), (9, "c", 0, np.nan)),
            "No fit recovered the whole graph. The closest at 9 plays was “b”, with 3.0 errors on average.",
        ),
        (cells("missing samples method", (0, 9, "a", 0, 1), (0.5, 9, "a", 0, 5)), "with 1.0 errors on average."),
        (cells("samples method", (9, "a", 0, np.nan)), "At 9 plays, every fit failed."),
        (cells("samples method", (9, "ising", 0, 4)), "was “ising”, with 2.0 errors on average."),
        (
            cells("samples method", (9, "ising", 0, 2), (9, "correlation", 0, 8)),
            "the whole skeleton was recovered in 30% of runs with “ising”, and in 0% of runs with “correlation”.",
        ),
        (
            cells(
                "intercepts serial samples method", (0, 0, 9, "a", 98, 0), (1, 0, 9, "a", 3, 4), (0, 0.5, 9, "a", 80, 1)
            ),
            "was intercepts 1. At 9 plays, it took the share of runs that recovered the whole graph from 98% to 3%.",
        ),
        (
            cells("missing samples method", (0, 9, "a", 98, 0), (0.5, 9, "a", 95, 0)),
            "no violation clearly lowered the rate at which the whole graph was recovered.",
        ),
        (
            cells(
                "missing samples method",
                (0, 9, "a", 100, 0),
                (0.5, 9, "a", 0, 1),
                (0, 9, "b", 90, 0),
                (0.5, 9, "b", 80, 0),
            ),
            "from 100% to 0% with “a”, and from 90% to 80% with “b”.",
        ),
    ],
)
def test_each_kind_of_study_has_a_headline(table, expected):
    assert headline(table).endswith(expected)


def test_the_most_harmful_violation_is_judged_over_all_the_estimators():
    names = "intercepts serial samples method"
    fragile = [(0, 0, 9, "a", 100, 0), (1, 0, 9, "a", 0, 4), (0, 0.5, 9, "a", 0, 4)]
    sturdy = [(0, 0, 9, "b", 100, 0), (1, 0, 9, "b", 100, 0), (0, 0.5, 9, "b", 10, 4)]
    assert headline(cells(names, *fragile, *sturdy)).startswith(
        "The most harmful violation was serial correlation 0.5. "
    )
    assert headline(cells(names, *fragile)).startswith(
        "The most harmful violation was intercepts 1, level with 1 other."
    )
