"""Do the plays contradict what the user said was known?

A real edge that is forbidden does not go away: other edges stand in for it. The full model obeys no constraint, so it
can test each forbidden edge and each sign. Together, these tests are at the 1% level, by Bonferroni's rule. A
failure counts against the edges into the same target.
"""

import numpy as np

from recovery.aliases import Labels
from recovery.auditing.finding import Finding
from recovery.inference.full_model import FullModel
from recovery.inference.intervals import wald
from recovery.inputs.constraints import Constraints, named_edges

LEVEL = 0.01


def check(rules: Constraints, model: FullModel, players: Labels) -> Finding:
    """Look for a weight that is clearly on a side of zero that a rule bars."""
    p_values = wald(model.weights, model.std_error, 1 - LEVEL, model.degrees_of_freedom)["p_value"]
    n_rules = np.count_nonzero(rules.forbidden | rules.positive | rules.negative)
    is_barred = rules.forbidden | np.where(model.weights > 0, rules.negative, rules.positive)
    contradicted = is_barred & (p_values * n_rules < LEVEL)
    if edges := named_edges(contradicted, players):
        return Finding(
            False,
            f"The plays contradict the constraints on {edges}, so other edges may stand in for what is ruled out.",
            "Refit without those rules. If they are certain, it is the model that is wrong.",
            against=contradicted.sum(axis=1, keepdims=True) > 0,
        )
    return Finding(True, "The plays contradict none of the constraints.")
