"""Write a table as LaTeX or as Markdown, in which a user's names stay text."""

import html
import re
from collections.abc import Sequence
from itertools import groupby

import pandas as pd

from reports.tables.cells import NO_VALUE
from reports.tables.layout import lay_out
from simulations import Study

# pdfLaTeX has no Greek in text. These are the letters that have a command, unlike those that look Latin.
_SMALL_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau upsilon phi chi psi "
    "omega"
)
_CAPITAL_GREEK = "Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
_LATEX = str.maketrans(
    {character: f"\\{character}" for character in "&%$#_{}"}
    | {html.unescape(f"&{name};"): f"$\\{name}$" for name in f"{_SMALL_GREEK} {_CAPITAL_GREEK} le ge ne".split()}
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "[": "{[}",  # after a row's end, this and the star would be taken for its options
        "*": "{*}",
        NO_VALUE: "--",
        "\u221e": r"$\infty$",
    }
)
_MARKDOWN = re.compile(r"[\\`*_\[\]<>|$~&]")


def latex_table(
    table: Study | pd.DataFrame,
    measure: str | Sequence[str] | None = None,
    across: str | None = None,
    *,
    digits: int | None = None,
) -> str:
    r"""Return a ``tabular`` that needs ``\usepackage{booktabs}``.

    An entry is a value and its Monte Carlo error, with its replicates as n if those are fewer than the others'.

    Parameters
    ----------
    table : Study or DataFrame
        A study stands for its measures.
        `Study.measures` or `Study.differences`, whole or filtered. `Study.thresholds` and `Study.scaling_law` are
        rounded, with each interval in one column. Any other table is written as it stands.
    measure : str or list of str, optional
        The measures, each of which gets a column. By default "exact".
    across : str, optional
        A setting whose values get a column each. The other settings that vary make the rows.
    digits : int, optional
        The decimals.

    Returns
    -------
    str
        The table's source.

    Examples
    --------
    >>> from reports.tables import latex_table
    >>> from simulations import run_study
    >>> spec = {"replicates": 10, "samples": [500, 4000], "game": {"players": 5, "degree": 2}}
    >>> study = run_study(spec, "study", n_jobs=1)
    >>> print(latex_table(study.measures, ["exact", "power"]), end="")
    \begin{tabular}{lrr}
    \toprule
    Samples & Exact recovery & Power \\
    \midrule
    500 & 0.000 (0.000) & 0.650 (0.048) \\
    4,000 & 1.000 (0.000) & 1.000 (0.000) \\
    \bottomrule
    \end{tabular}
    """
    grid = lay_out(table, measure, across, digits)
    lines = [rf"\begin{{tabular}}{{{''.join('r' if number else 'l' for number in grid.is_number)}}}", r"\toprule"]
    if any(grid.groups):
        lines += _spanning_titles(grid.groups)
    lines += [_latex_row(grid.header), r"\midrule", *map(_latex_row, grid.rows), r"\bottomrule", r"\end{tabular}"]
    return "\n".join(lines) + "\n"


def markdown_table(
    table: Study | pd.DataFrame,
    measure: str | Sequence[str] | None = None,
    across: str | None = None,
    *,
    digits: int | None = None,
) -> str:
    """Return a study's table as a Markdown pipe table.

    Parameters
    ----------
    table, measure, across, digits
        As in `latex_table`.

    Returns
    -------
    str
        The table's source.

    Examples
    --------
    >>> from reports.tables import markdown_table
    >>> from simulations import run_study
    >>> spec = {"replicates": 10, "samples": [500, 4000], "game": {"players": 5, "degree": 2}}
    >>> study = run_study(spec, "study", n_jobs=1)
    >>> print(markdown_table(study.measures, ["exact", "power"]), end="")
    | Samples | Exact recovery | Power |
    | --- | ---: | ---: |
    | 500 | 0.000 (0.000) | 0.650 (0.048) |
    | 4,000 | 1.000 (0.000) | 1.000 (0.000) |
    """
    grid = lay_out(table, measure, across, digits)
    header, *rows = ([_MARKDOWN.sub(r"\\\g<0>", _one_line(text)) for text in row] for row in [grid.frame(), *grid.rows])
    rule = ["---:" if number else "---" for number in grid.is_number]
    return "".join(f"| {' | '.join(row)} |\n" for row in [header, rule, *rows])


def _one_line(text: str) -> str:
    return " ".join(text.split())


def _latex(text: str) -> str:
    return re.sub(r"(?:^|(?<=\d to ))-(?=\d)", "$-$", _one_line(text).translate(_LATEX))


def _latex_row(texts: list[str]) -> str:
    return " & ".join(map(_latex, texts)) + r" \\"


def _spanning_titles(groups: list[str]) -> list[str]:
    """Return a row in which each title spans its columns, and the rules under those."""
    titles = []
    rules = []
    first = 1
    for title, columns in groupby(groups):
        count = len(list(columns))
        titles.append(rf"\multicolumn{{{count}}}{{c}}{{{_latex(title)}}}")
        if title:
            rules.append(rf"\cmidrule(lr){{{first}-{first + count - 1}}}")
        first += count
    return [" & ".join(titles) + r" \\", " ".join(rules)]
