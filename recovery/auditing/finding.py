"""What each check returns."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Finding:
    """One check's outcome, a sentence or two that give the evidence, and after a failure what to do next."""

    passed: bool
    text: str
    advice: str = ""

    def __str__(self) -> str:
        return f"{self.text} {self.advice}".rstrip()
