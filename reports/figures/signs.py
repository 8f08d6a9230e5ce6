"""What the sign of an edge means, for legends and captions."""

from typing import Any

import numpy as np


def leads_with_effects(fitted: Any) -> bool:
    """Tell whether to show a graph by its effects. Estimated types have no meaning of their own, nor do the weights."""
    has_effects = hasattr(fitted, "effects_") and not np.isnan(fitted.effects_).any()
    return has_effects and fitted.input_kind != "types"


def positive_means(fitted: Any) -> str | None:
    """Return "follows" or "opposes", if that is what a positive weight means on every edge of a fit."""
    if not hasattr(fitted, "effects_"):
        return None
    agreement = np.sign(fitted.effects_) * np.sign(fitted.weights_)
    agreement = agreement[np.abs(agreement) == 1]
    if not agreement.size:
        return None
    if (agreement > 0).all():
        return "follows"
    return "opposes" if (agreement < 0).all() else None


def sign_labels(fitted: Any) -> tuple[str, str]:
    """Return what to call a positive and a negative weight."""
    meaning = positive_means(fitted)
    if meaning is None:
        return "positive", "negative"
    opposite = "opposes" if meaning == "follows" else "follows"
    return f"positive ({meaning})", f"negative ({opposite})"
