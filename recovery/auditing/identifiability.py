"""Could these plays tell the weights apart, if the model were right?

The check fails if two players' types are alike, if some weight's variance inflation factor is over a million, or if
the median standard error is over 0.5 in log odds. All three come from the full model. The first two count against the
edges from those players. The last says only that edges may be missing.
"""

import numpy as np

from recovery.aliases import Labels
from recovery.auditing.finding import Finding
from recovery.inference.full_model import FullModel
from recovery.numerics.matrices import groups
from recovery.wording import listed

MAX_INFLATION = 1e6
MAX_ERROR = 0.5  # in log odds. An edge needs about four standard errors to be found


def check(model: FullModel, players: Labels, input_kind: str) -> tuple[Finding, list[Labels]]:
    """Return the finding, and the groups of players whose influences cannot be told apart."""
    twins = [[players[j] for j in group] for group in groups(model.alike)]
    if twins:
        named = "; ".join(listed(group) for group in twins[:8])
        if len(twins) > 8:
            named += "; and others"
        return Finding(
            False,
            f"The plays show no difference in these players' types, so their influences cannot be told apart: {named}.",
            "Keep one player of each such set and read their edges as the set's, or add plays in which they differ.",
            against=np.count_nonzero(model.alike & ~np.eye(len(players), dtype=bool), axis=0) > 0,
        ), twins
    if confounded := [players[j] for j in np.flatnonzero((model.inflation > MAX_INFLATION).any(axis=0))]:
        own, varied = ("own responses", "signals") if input_kind == "signals" else ("types", "contexts")
        text = (
            f"The influences of {listed(confounded)} cannot be told apart from one another or from the {own}: other "
            "weights would fit these plays as well."
        )
        advice = f"Add plays with more varied {varied}, or study fewer players."
        return Finding(False, text, advice, against=model.inflation > MAX_INFLATION), [confounded]

    advice = "Collect more plays: four times as many halve the errors."
    errors = model.std_error[~np.isnan(model.std_error)]
    if not errors.size:
        text = "There are too few plays to estimate any player's weights on all the others."
        return Finding(False, text, advice, against=False), []
    typical = np.median(errors)
    if typical * model.step_size > MAX_ERROR:
        text = f"Even strong edges may be missed: a typical weight's standard error is {typical:.2g}."
        return Finding(False, text, advice, against=False), []
    return Finding(
        True, f"The players can be told apart. Weights under about {4 * typical:.2g} in size may be missed."
    ), []
