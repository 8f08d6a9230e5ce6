"""Columns of the known sources that record how a vote came out. As context they would give the answer away."""

from recovery.data.sheets import keyword

_VOTEVIEW = "yea_count nay_count vote_result cast_code prob"
_COURT = """
    decisionType declarationUncon caseDisposition caseDispositionUnusual partyWinning precedentAlteration voteUnclear
    decisionDirection decisionDirectionDissent authorityDecision1 authorityDecision2 majOpinWriter majOpinAssigner
    splitVote majVotes minVotes firstAgreement secondAgreement
"""
_ASSEMBLY = "importantvote"  # marked by the US State Department after the vote
_NAMES = frozenset(map(keyword, f"{_VOTEVIEW} {_COURT} {_ASSEMBLY}".split()))
_SCALED_FROM_VOTES = (
    "nominatemid",
    "nominatespread",
    "nominatelog",
    "nominatedim",
    "nominategeo",
    "nominatenumber",
    "nokkenpoole",
)


def is_outcome(column: object) -> bool:
    """Tell whether a heading is that of an outcome in Voteview, the Supreme Court Database or the UN data."""
    word = keyword(str(column))
    return word in _NAMES or word.startswith(_SCALED_FROM_VOTES)
