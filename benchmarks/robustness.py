"""What the estimators and the audit make of plays that depart from the paper's model. Prints Markdown tables.

Usage: python -m benchmarks.robustness [auto] [verdicts] [groups] [others] [contexts]
"""

from functools import partial
from typing import Any

import numpy as np

from benchmarks import departures
from benchmarks.departures import DEPENDENCE, OTHERS, OWN_RESPONSE, Departure, Drawn
from benchmarks.scenarios import reference
from benchmarks.tables import failures, header, replicate, row, run_parts
from recovery import ContextRecovery, SubsetRecovery, as_plays, audit, infer_edges, score_recovery
from simulations import simulate

N_PLAYS = 8000
N_CONTEXT_PLAYS = 50_000
N_FITS = 100
N_AUDITS = 50


def _independent(_: int, rng: np.random.Generator) -> Drawn:
    game = reference("independent")
    sample = simulate(game, 3000, rng)
    return Drawn(game.weights, sample.types, sample.actions)


def _fit(plays: Drawn, form: str, groups: Any = None) -> SubsetRecovery:
    return SubsetRecovery(own_response=form, n_jobs=1).fit(plays.types, plays.actions, groups=groups)


def _coverage(fit: SubsetRecovery, plays: Drawn, groups: Any = None) -> float:
    pairs = infer_edges(fit, plays.types, plays.actions, groups=groups)
    truth = plays.weights[pairs["target"], pairs["source"]]
    return float(((pairs["lower"] <= truth) & (truth <= pairs["upper"])).mean())


def _mean_share(shares: Any) -> str:
    return f"{shares.mean():.1%} ({100 * shares.sem():.1f})"


def _forms(departure: Departure, rng: np.random.Generator) -> dict[str, Any]:
    plays = departure(N_PLAYS, rng)
    fits = {form: _fit(plays, form) for form in ("fixed", "free", "auto")}
    exact = {form: score_recovery(plays.weights, fit).exact for form, fit in fits.items()}
    covered = {f"{form} covers": _coverage(fits[form], plays) for form in ("fixed", "free")}
    return exact | covered | {"freed": fits["auto"].own_response_ == "free"}


def auto() -> None:
    header("Departure", "Exact: fixed", "free", "auto", "Auto chose free", "Coverage: fixed", "free")
    for name, departure in (OWN_RESPONSE | {"none: `independent`, 3,000 plays": _independent}).items():
        runs = replicate(f"forms {name}", N_FITS, partial(_forms, departure))
        shares = [_mean_share(runs[f"{form} covers"]) for form in ("fixed", "free")]
        row(name, *runs[["fixed", "free", "auto", "freed"]].sum(), *shares)


def _audited(departure: Departure, form: str, grouped: bool, rng: np.random.Generator) -> dict[str, Any]:
    plays = departure(N_PLAYS, rng)
    groups = plays.groups if grouped else None
    fit = _fit(plays, form, groups)
    found = audit(fit, plays.types, plays.actions, n_jobs=1, random_state=rng, groups=groups)
    scores = score_recovery(plays.weights, fit)
    is_false = scores.false_edges + scores.sign_errors > 0
    is_supported = found.verdict == "supported"
    outcome = {"exact": scores.exact, "false": is_false, "supported": is_supported, "both": is_false and is_supported}
    return outcome | (~found.checks["passed"]).to_dict()


def _verdict_rows(cases: list[tuple[str, Departure, str, bool]]) -> None:
    header("Departure", "Fit", "Exact", "False edges", "Supported", "False and supported", "Checks failed, in runs")
    for name, departure, form, grouped in cases:
        fit = f"{form}, groups" if grouped else form
        totals = replicate(f"audit {name} {fit}", N_AUDITS, partial(_audited, departure, form, grouped)).sum()
        row(name, fit, *totals.iloc[:4], failures(totals.iloc[4:]))


def verdicts() -> None:
    dependent = {name: DEPENDENCE[name] for name in ("AR(1) at 0.8", "every row five times")}
    fixed = OWN_RESPONSE | dependent | {"a player with one event": departures.one_event}
    _verdict_rows(
        [
            *((name, departure, "fixed", False) for name, departure in fixed.items()),
            ("intercepts of spread 0.5", departures.intercepts, "auto", False),
            *((name, departure, "fixed", True) for name, departure in dependent.items()),
        ]
    )


def others() -> None:
    _verdict_rows([(name, departure, "auto", False) for name, departure in OTHERS.items()])


def _grouped(departure: Departure, rng: np.random.Generator) -> dict[str, Any]:
    plays = departure(N_PLAYS, rng)
    outcome = {}
    for name, labels in (("without", None), ("with", plays.groups)):
        fit = _fit(plays, "fixed", labels)
        scores = score_recovery(plays.weights, fit)
        outcome[f"{name} covers"] = _coverage(fit, plays, labels)
        outcome |= {f"{name} false": scores.false_edges, f"{name} missed": scores.missed_edges}
    return outcome


def groups() -> None:
    header("Dependence", "Without groups: coverage", "false edges", "missed", "With: coverage", "false edges", "missed")
    for name, departure in DEPENDENCE.items():
        runs = replicate(f"groups {name}", N_FITS, partial(_grouped, departure))
        row(name, *(_mean_share(runs[key]) if "covers" in key else f"{runs[key].mean():.2f}" for key in runs))


def _contexts(departure: Departure, rng: np.random.Generator) -> dict[str, Any]:
    """The types serve as the contexts, and the fit does not know which is whose."""
    plays = departure(N_CONTEXT_PLAYS, rng)
    checked = as_plays(plays.types, plays.actions, input_kind="contexts")
    outcome: dict[str, Any] = {}
    estimator = ContextRecovery(random_state=rng)
    for form in ("fixed", "intercept", "free"):
        fit = estimator.set_params(own_response=form).fit(plays.types, plays.actions)
        outcome[f"{form} exact"] = score_recovery(plays.weights, fit).exact
        outcome[f"{form} error"] = fit.edges_["std_error"].median()
        if form == "fixed":
            test = fit.response_test(checked)
            outcome["rejected"] = test is not None and test.rejected
            estimator.set_params(penalty=fit.penalty_, ridge=fit.ridge_)  # every form would choose these
    return outcome


def contexts() -> None:
    forms = "fixed", "intercept", "free"
    header("Departure", "Fixed rejected", "Exact: fixed", *forms[1:], "Median standard error: fixed", *forms[1:])
    for name in ("none", "intercepts of spread 0.5"):
        runs = replicate(f"contexts {name}", 20, partial(_contexts, OWN_RESPONSE[name]))
        errors = [f"{runs[f'{form} error'].median():.2f}" for form in forms]
        row(name, runs["rejected"].sum(), *(runs[f"{form} exact"].sum() for form in forms), *errors)


if __name__ == "__main__":
    run_parts({"auto": auto, "verdicts": verdicts, "groups": groups, "others": others, "contexts": contexts})
