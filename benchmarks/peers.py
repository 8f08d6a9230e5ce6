"""Time one outside solver on saved problems. It imports nothing of lagrec, so it runs in any environment.

Usage: python peers.py SOLVER PROBLEM.npz
"""

import json
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

KKT_LIMIT = 1e-5
ABESS_SIZES = 12
Timed = tuple[float, Any]


def timed(call: Callable[[], Any]) -> Timed:
    """Return the best time of three calls, or of fewer if they are slow, and the result."""
    times: list[float] = []
    while len(times) < 3 and sum(times) < 0.5:
        start = time.perf_counter()
        result = call()
        times.append(time.perf_counter() - start)
    return min(times), result


def adelie(x: Any, y: Any, offset: Any, penalties: Any, tol: float) -> Timed:
    import adelie as ad

    options = {"intercept": False, "early_exit": False, "progress_bar": False, "n_threads": 1, "tol": tol}
    seconds, state = timed(lambda: ad.grpnet(x, ad.glm.binomial(y), offsets=offset, lmda_path=penalties, **options))
    return seconds, state.betas.toarray()


def abess(x: Any, y: Any, offset: Any) -> float:
    """Return the seconds of its subset search. It takes no offset, so that is a column which every subset has."""
    from abess import LogisticRegression

    options = {"ic_type": "ebic", "fit_intercept": False, "always_select": [0], "thread": 1}
    model = LogisticRegression(support_size=range(1, ABESS_SIZES + 1), **options)
    design = np.c_[offset, x]
    return timed(lambda: model.fit(design, y))[0]


def glum(x: Any, y: Any, offset: Any, penalties: Any, tol: float) -> Timed:
    from glum import GeneralizedLinearRegressor

    path = len(penalties) > 1
    options = {"family": "binomial", "l1_ratio": 1, "fit_intercept": False, "gradient_tol": tol, "alpha_search": path}
    model = GeneralizedLinearRegressor(alpha=list(penalties) if path else penalties[0], **options)
    seconds, _ = timed(lambda: model.fit(x, y, offset=offset))
    return seconds, model.coef_path_ if path else model.coef_[None]


def statsmodels(x: Any, y: Any, offset: Any, penalties: Any, tol: float) -> Timed:
    import statsmodels.api as sm

    options = {
        "alpha": penalties[0] * len(y),
        "acc": tol,
        "disp": 0,
        "maxiter": 2000,
        "trim_mode": "size",
        "size_trim_tol": 1e-7,
    }
    seconds, fit = timed(lambda: sm.Logit(y, x, offset=offset, check_rank=False).fit_regularized(**options))
    return seconds, fit.params[None]


def cvxpy(x: Any, y: Any, offset: Any, penalties: Any, tol: float) -> Timed:
    import cvxpy as cp

    w = cp.Variable(x.shape[1])
    eta = x @ w + offset
    program = cp.Problem(cp.Minimize(cp.sum(cp.logistic(eta)) - y @ eta + len(y) * penalties[0] * cp.norm1(w)))
    program.solve(cp.CLARABEL, tol_gap_abs=tol, tol_gap_rel=tol, tol_feas=tol)
    found = np.asarray(w.value)
    return float(program.solver_stats.solve_time or 0), (found * (np.abs(found) > 1e-6))[None]


GLMNET = """
suppressMessages(library(glmnet))
a <- commandArgs(TRUE); m <- as.integer(a[2]); p <- as.integer(a[3])
v <- readBin(a[1], "double", file.size(a[1]) / 8)
x <- matrix(v[1:(m * p)], m); y <- v[m * p + 1:m]; o <- v[m * p + m + 1:m]; l <- v[-(1:(m * p + 2 * m))]
times <- c()
while (length(times) < 3 && sum(times) < 0.5) {
  t <- Sys.time()
  f <- glmnet(x, y, "binomial", offset = o, lambda = l, intercept = FALSE, standardize = FALSE,
              thresh = as.double(a[4]), maxit = 1e7)
  times <- c(times, as.double(Sys.time() - t, units = "secs"))
}
writeBin(c(min(times), as.vector(as.matrix(f$beta))), a[1])
"""


def glmnet(x: Any, y: Any, offset: Any, penalties: Any, tol: float) -> Timed:
    with tempfile.TemporaryDirectory() as folder:
        data = Path(folder, "data")
        script = Path(folder, "fit.R")
        np.concatenate([x.ravel("F"), y, offset, penalties]).tofile(data)
        script.write_text(GLMNET)
        subprocess.run(["Rscript", script, data, *map(str, [*x.shape, tol])], check=True)
        answer = np.fromfile(data)
    return answer[0], answer[1:].reshape(-1, x.shape[1])


def kkt(x: Any, y: Any, offset: Any, penalties: Any, weights: Any) -> float:
    """Return the largest KKT violation over a path, as a share of each penalty."""
    if len(weights) != len(penalties):
        return np.inf
    slopes = (1 / (1 + np.exp(-(weights @ x.T + offset))) - y) @ x / len(y) / penalties[:, None]
    return float(np.where(weights == 0, np.abs(slopes) - 1, np.abs(slopes + np.sign(weights))).max())


def regression(problem: Any, i: int) -> tuple[Any, Any, Any, Any]:
    """Return one player's design, actions, offset and penalties."""
    first = 1 / (1 + np.exp(-problem["types"]))
    offset = first[:, i] - problem["types"][:, i]
    return np.asfortranarray(np.delete(first, i, axis=1)), problem["actions"][:, i].copy(), offset, problem["penalties"]


def main(name: str, path: str) -> None:
    """Give each sampled player the loosest tolerance that passes, and print the median time."""
    solvers = {
        "adelie": (adelie, 9),
        "glum": (glum, 4),
        "glmnet": (glmnet, 11),
        "statsmodels": (statsmodels, 5),
        "cvxpy": (cvxpy, 8),
    }
    problem = dict(np.load(path))
    if name == "abess":
        print(json.dumps({"seconds": np.median([abess(*regression(problem, i)[:3]) for i in problem["players"]])}))
        return
    solver, loosest = solvers[name]
    results = []
    for i in problem["players"]:
        data = regression(problem, i)
        for digits in range(loosest, loosest + 10):
            seconds, weights = solver(*data, 10.0**-digits)
            if passed := kkt(*data, weights) <= KKT_LIMIT:
                break
        results.append((seconds, digits, passed))
    median, typical, _ = np.median(results, axis=0)
    _, _, share = np.mean(results, axis=0)
    print(json.dumps({"seconds": median, "digits": typical, "passed": share}))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main(*sys.argv[1:])
