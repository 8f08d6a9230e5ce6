import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest

from reports.tables import latex_table, markdown_table

ODD = r"[a]_b & 5% {#} $x^2$ \ ~ <|> *"
MEASURES = pd.DataFrame(
    [
        [1000, "lasso", 0.5, "exact", 0.25, 0.0433],
        [1000, "lasso", 0.5, "bias", -0.12345, 0.0101],
        [1000, ODD, np.nan, "exact", 1.0, 0.0],
        [2000, "lasso", 0.5, "exact", 0.5, np.nan],
    ],
    columns=["samples", "method", "penalty", "measure", "value", "std_error"],
).assign(lower=0.0, upper=1.0, replicates=[100, 80, 100, 100])


def test_markdown():
    assert markdown_table(MEASURES, ["exact", "bias"]).splitlines() == [
        "| Samples | Method | Exact recovery | Bias |",
        "| --- | --- | ---: | ---: |",
        "| 1,000 | lasso | 0.250 (0.043) | -0.123 (0.010, n = 80) |",
        r"| 1,000 | \[a\]\_b \& 5% {#} \$x^2\$ \\ \~ \<\|\> \* | 1.000 (0.000) | " + "\u2013 |",
        "| 2,000 | lasso | 0.500 | \u2013 |",
    ]


def test_latex_across_a_setting():
    assert latex_table(MEASURES.query("method == 'lasso'"), across="samples", digits=1).splitlines() == [
        r"\begin{tabular}{lrr}",
        r"\toprule",
        r"\multicolumn{1}{c}{} & \multicolumn{2}{c}{Exact recovery, by samples} \\",
        r"\cmidrule(lr){2-3}",
        r"Method & 1,000 & 2,000 \\",
        r"\midrule",
        r"lasso & 0.2 (0.0) & 0.5 \\",
        r"\bottomrule",
        r"\end{tabular}",
    ]


def test_any_other_table_is_written_as_it_stands():
    table = pd.DataFrame({"in_degree": [2], "samples": [1234.5]})
    assert markdown_table(table) == "| Largest in-degree | Samples |\n| ---: | ---: |\n| 2 | 1,234 |\n"


@pytest.mark.skipif(not shutil.which("pdflatex") or not shutil.which("pdftotext"), reason="needs LaTeX and Poppler")
def test_latex_compiles_and_names_stay_text(tmp_path):
    tables = latex_table(MEASURES.query("samples == 1000"), ["exact", "bias"]) + latex_table(MEASURES, across="method")
    tables += latex_table(MEASURES.replace("lasso", "\u03bb \u2264 \u03a9"))
    (tmp_path / "t.tex").write_text(
        rf"\documentclass{{article}}\usepackage{{booktabs}}\begin{{document}}{tables}\end{{document}}"
    )
    subprocess.run(["pdflatex", "-halt-on-error", "t.tex"], cwd=tmp_path, check=True, capture_output=True)
    text = subprocess.run(["pdftotext", "t.pdf", "-"], cwd=tmp_path, check=True, capture_output=True, text=True).stdout
    assert "& 5% {#} $x" in text and "0.123 (0.010, n = 80)" in text
