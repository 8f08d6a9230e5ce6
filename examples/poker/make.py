"""Turn the Pluribus hand histories into actions.csv and strength.csv. See docs/known-graphs.md.

Usage: python examples/poker/make.py HANDS OUT

HANDS is a zip of the files pluribus_*.txt, or a folder of them. The hands are Brown and Sandholm's (2019), as converted
in github.com/VitamintK/pluribus-hand-parser.
"""

import re
import sys
import zipfile
from pathlib import Path

import pandas as pd

SEATS = ["SB", "BB", "UTG", "HJ", "CO", "BTN"]  # seats 1 to 6 in the histories
COLUMNS = [*SEATS[2:], *SEATS[:2]]
RANKS = "23456789TJQKA"
PICTURES = {"A": 10, "K": 8, "Q": 7, "J": 6}
GAP_PENALTIES = [0, 1, 2, 4, 5]


def chen_score(one: str, other: str) -> float:
    """Return Bill Chen's score for two cards such as Ad and Kd, without its last step of rounding up."""
    low, high = sorted(RANKS.index(card[0]) for card in (one, other))
    score = PICTURES.get(RANKS[high], (high + 2) / 2)
    if low == high:
        return max(2 * score, 5)
    gap = high - low - 1
    is_suited = one[1] == other[1]
    can_straight = gap <= 1 and high < RANKS.index("Q")
    return score + 2 * is_suited - GAP_PENALTIES[min(gap, 4)] + can_straight


def read_hand(text: str) -> list[dict[str, object]]:
    """Return a row for each seat. The action is 0 if their first is a fold, 1 if it is not, and missing if none."""
    rows = []
    for number, name in re.findall(r"^Seat (\d): (\S+) \(\d+ in chips\)", text, re.MULTILINE):
        (cards,) = re.findall(rf"^Dealt to {re.escape(name)} \[(..) (..)\]", text, re.MULTILINE)
        first = re.search(rf"^{re.escape(name)}: (folds|checks|calls|raises|bets)", text, re.MULTILINE)
        rows.append(
            {
                "id": int(text.partition(":")[0]),
                "seat": SEATS[int(number) - 1],
                "actions": None if first is None else first[1] != "folds",
                "strength": float(chen_score(*cards)),
            }
        )
    return rows


def read_histories(path: Path) -> list[str]:
    """Return the text of each file of hands."""
    if path.is_dir():
        return [file.read_text("utf-8") for file in path.rglob("pluribus_*.txt")]
    with zipfile.ZipFile(path) as archive:
        names = [name for name in archive.namelist() if Path(name).match("pluribus_*.txt")]
        return [archive.read(name).decode() for name in names]


def main(hands: Path, out: Path) -> None:
    if not (hands.is_dir() or zipfile.is_zipfile(hands)):
        sys.exit(f"{hands} is neither a folder nor a zip file.")
    texts = [hand for history in read_histories(hands) for hand in history.split("PokerStars Hand #")[1:]]
    if not texts:
        sys.exit(f"{hands} has no files pluribus_*.txt in PokerStars' format. They are in the folder out.")
    seats = pd.DataFrame([row for text in texts for row in read_hand(text)]).astype({"actions": "Int64"})
    out.mkdir(parents=True, exist_ok=True)
    for name in ("actions", "strength"):
        seats.pivot(index="id", columns="seat", values=name)[COLUMNS].to_csv(out / f"{name}.csv")
    print(f"Wrote actions.csv and strength.csv for {len(texts):,} hands to {out}.")


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    main(Path(sys.argv[1]), Path(sys.argv[2]))
