"""Lists, counts and bounds, as they are written in a sentence."""

import math
from collections.abc import Iterable

LASSOS = {
    "fixed": "the paper's lasso",
    "intercept": "the lasso with an intercept",
    "free": "the lasso with a free own response",
}


def listed(names: Iterable[object], most: int = 8) -> str:
    """Join names for a sentence, cutting a long list short."""
    words = [str(name) for name in names]
    if len(words) > most:
        return f"{', '.join(words[:most])} and {len(words) - most:,} more"
    all_but_last = ", ".join(words[:-1])
    return " and ".join(part for part in [all_but_last, *words[-1:]] if part)


def counted(number: float, noun: str) -> str:
    """Write a count with its noun: '1 play', '4,000 plays', '3.6e21 plays'."""
    digits = f"{number:,.0f}" if number < 1e9 else f"{number:.3g}".replace("e+0", "e").replace("e+", "e")
    return f"{digits} {noun}{'' if number == 1 else 's'}"


def capitalised(text: str) -> str:
    """Begin text with a capital. Unlike ``str.capitalize``, this leaves the rest as it is."""
    return text[:1].upper() + text[1:]


def p_is(p_value: float) -> str:
    """Write a p-value: 'p = 0.041', 'p < 0.0001'."""
    return "p < 0.0001" if p_value < 1e-4 else f"p = {p_value:.2g}"


def at_least(probability: float) -> str:
    """Write a lower bound on a probability, rounded down: '0.913', '0.9999', '0.00042'."""
    place = 10.0 ** (-4 if probability > 0.99 else math.floor(math.log10(probability or 1)) - 2)
    return f"{min(math.floor(probability / place) * place, 0.9999):.4g}"
