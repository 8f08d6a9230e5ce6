"""Subset search under each form of the own response, and the choice between the forms."""

from dataclasses import replace

from recovery.aliases import Array, Progress
from recovery.models.known_types import selection
from recovery.models.known_types.own_response import OwnResponse
from recovery.models.known_types.problem import Problem
from recovery.models.known_types.response_tests import compare_forms
from recovery.numerics.response_test import ResponseTest
from recovery.numerics.solution import Solution


class Forms:
    """One set of plays under any form. Each is laid out and searched once, when it is first needed."""

    def __init__(self, paper: Problem, progress: Progress) -> None:
        self._paper = paper
        self._progress = progress
        self._responses: dict[str, OwnResponse] = {}
        self._searches: dict[str, Solution] = {}

    def response(self, form: str) -> OwnResponse:
        """Return the problem under a form."""
        if form not in self._responses:
            self._responses[form] = OwnResponse(self._paper, form)
        return self._responses[form]

    def search(self, form: str) -> Solution:
        """Return subset search's coefficients under a form."""
        if form not in self._searches:
            self._searches[form] = selection.select(self.response(form).problem, self._progress)
        return self._searches[form]

    def edges(self, form: str) -> Array:
        """Mark the edges that subset search selects under a form."""
        return self.response(form).weights(self.search(form).weights) != 0

    def test(self, form: str) -> ResponseTest:
        """Test a form against a richer one (`response_tests`)."""
        # A missed edge would pass for a wrong response, and groups make the search miss more. So one ignores them.
        lenient = self if self._paper.groups is None else Forms(replace(self._paper, groups=None), self._progress)
        return compare_forms(self._paper, form, self.edges(form) | lenient.edges("free"))

    def choose(self, wanted: str) -> tuple[OwnResponse, ResponseTest | None]:
        """Return the form wanted. "auto" is the paper's unless a test rejects it, and that test is returned too."""
        if wanted != "auto":
            return self.response(wanted), None
        test = self.test("fixed")
        return self.response("free" if test.rejected else "fixed"), test
