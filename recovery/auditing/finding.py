"""What each check returns."""

from dataclasses import dataclass

import numpy as np

from recovery.aliases import Array

LOCAL_SHARE = 0.25  # of the players. What is clear for more is taken to reach all of them
REST_LEVEL = 0.05  # for the other players, who are cleared only if they pass with room to spare


@dataclass(frozen=True)
class Finding:
    """One check's outcome, a sentence or two that give the evidence, and after a failure what to do next.

    A failure counts ``against`` some pairs, targets by sources: by default, all.
    """

    passed: bool
    text: str
    advice: str = ""
    against: Array | bool = True

    def __str__(self) -> str:
        return f"{self.text} {self.advice}".rstrip()

    def marks(self, pairs: Array) -> Array:
        """Mark those of some pairs against which this counts."""
        return pairs & self.against & (not self.passed)


def into_those_affected(is_clear: Array, rest_pass: bool | np.bool) -> Array | bool:
    """Mark the pairs into the players for whom a failure is clear, if it is confined to those few. Otherwise, all."""
    is_local = rest_pass and 0 < np.count_nonzero(is_clear) <= max(2, LOCAL_SHARE * len(is_clear))
    return is_clear[:, None] if is_local else True
