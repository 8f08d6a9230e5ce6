"""The estimator that the options of ``lagrec recover`` ask for. An option that it would ignore is refused."""

from collections.abc import Callable
from functools import partial
from typing import Any

from recovery import ContextRecovery, SignalRecovery
from recovery.arguments import check_choice
from recovery.games.one_shot import OWN_RESPONSES
from recovery.games.signals import BELIEFS, as_beliefs
from recovery.models.base import takes_groups, with_settings
from recovery.models.one_shot import OneShotEstimator, one_shot_models
from reports.cli.arguments import number_or_word, refuse


def signal_estimator(
    method: str | None, beliefs: str | None, knots: int | None, max_iter: int | None, false_edge_rate: float | None
) -> SignalRecovery:
    """Return the estimator for private signals, whose only method is subset search."""
    if method not in ("subset", SignalRecovery.method_name):
        refuse("with --signals", method=method)
    kind = as_beliefs(beliefs or "auto", ("auto", *BELIEFS), "--beliefs")
    estimator = SignalRecovery(false_edge_rate=false_edge_rate)
    return with_settings(estimator, beliefs=kind, n_knots=knots, max_iter=max_iter)


def one_shot_estimator(
    input_kind: str, method: str | None, tuning: dict[str, Any], known: dict[str, Any], step_size: float, seed: int
) -> OneShotEstimator:
    """Return an estimator of the one-shot game.

    ``tuning`` has the options penalty, ridge, solver and max_iter, and ``known`` own_response, constraints, groups and
    false_edge_rate.
    """
    if not method:
        method = "lasso" if tuning["penalty"] or tuning["solver"] else "subset"
    estimator = _registered(input_kind, method)
    parameters = estimator.get_params()
    has_types = input_kind == "types"

    reason = "with --types" if has_types else "with --context"
    if parameters.keys().isdisjoint(tuning):
        reason += f" and --method {method}, which needs no tuning"
    refuse(reason, **{name: value for name, value in tuning.items() if name not in parameters})
    taken = {*parameters, "groups"} if takes_groups(estimator) else parameters
    reason = f"with --method {method}" if has_types else "with --context"
    refuse(reason, **{name: value for name, value in known.items() if name not in taken})

    own_response = known["own_response"] or ("auto" if has_types else "fixed")
    check_choice("--own-response", own_response, OWN_RESPONSES)
    numbers = {name: number_or_word(tuning[name]) for name in ("penalty", "ridge") if tuning[name]}
    settings = tuning | numbers | {"own_response": own_response, "false_edge_rate": known["false_edge_rate"]}
    return with_settings(estimator, step_size=step_size, random_state=seed, **settings)


def _registered(input_kind: str, method: str) -> OneShotEstimator:
    """Return the model of the one-shot game that takes these inputs and goes by this name."""
    choices: dict[str, Callable[[], OneShotEstimator]] = {
        name: model for name, model in one_shot_models().items() if model.input_kind == input_kind
    }
    if input_kind == "contexts":  # this one model has both of the usual methods
        del choices[ContextRecovery.method_name]
        choices |= {name: partial(ContextRecovery, method=name) for name in ("lasso", "subset")}
    check_choice("--method", method, choices)
    return choices[method]()
