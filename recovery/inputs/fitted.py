"""Find the estimator inside one of scikit-learn's searches."""

from typing import Any

from sklearn.pipeline import Pipeline

from recovery.errors import InputError


def best_of(fitted: Any) -> Any:
    """Return the estimator that a fitted search chose. Leave anything else as it is."""
    while hasattr(fitted, "estimator") and hasattr(fitted, "refit"):
        if not hasattr(fitted, "best_estimator_"):
            raise InputError(f"This {type(fitted).__name__} has no best estimator. Fit it first, with refit=True.")
        fitted = fitted.best_estimator_
    return fitted


def last_step(fitted: Any) -> Any:
    """Return the same, or a pipeline's last step. That is enough where no data are to go through the pipeline."""
    fitted = best_of(fitted)
    return last_step(fitted[-1]) if isinstance(fitted, Pipeline) else fitted


def bare_estimator(fitted: Any) -> Any:
    """Return the same, but refuse a pipeline: its last step would be given data that the others had not changed."""
    fitted = best_of(fitted)
    if isinstance(fitted, Pipeline):
        raise InputError("Give a pipeline's last step, pipeline[-1], with its data, pipeline[:-1].transform(inputs).")
    return fitted
