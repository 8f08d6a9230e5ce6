"""The method "posterior": the likeliest graph of `recovery.edge_probabilities`, with its probabilities."""

from collections.abc import Collection

from recovery.auditing.probabilities import EdgeProbabilities, edge_probabilities
from recovery.errors import InputError
from recovery.models.known_types.subset_estimator import SubsetRecovery
from recovery.models.signals.estimator import SignalRecovery
from simulations.games.sampling import Sample, input_kind

NEEDS = "the method 'posterior' needs known types or private signals."


def check_study(model: str, parameters: Collection[str]) -> None:
    """Refuse a game that the method cannot take, and a parameter that it would ignore in that game."""
    if model == "k-step":
        raise InputError(NEEDS)
    ignored = {"one-shot": "beliefs", "signals": "own_response"}.get(model, "")
    if ignored in parameters:
        raise InputError(f"the method 'posterior' has no {ignored} in the model {model!r}.")


def posterior(
    sample: Sample,
    step_size: float = 1.0,
    own_response: str = "fixed",
    beliefs: str | int = "auto",
    min_weight: float | None = None,
) -> EdgeProbabilities:
    """Start from subset search on the types, with that ``own_response``, or on the signals, with those ``beliefs``."""
    kind = input_kind(sample)
    if kind == "contexts":
        raise InputError(NEEDS)
    data = getattr(sample, kind), sample.actions, sample.sample_weight
    given = {"groups": sample.groups}
    if kind == "signals":
        given["contexts"] = sample.contexts
    estimator = SignalRecovery(beliefs) if kind == "signals" else SubsetRecovery(step_size, own_response=own_response)
    return edge_probabilities(estimator.fit(*data, **given), *data, min_weight=min_weight, **given)
