"""Lists and counts, as they are written in a sentence."""

from collections.abc import Iterable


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
