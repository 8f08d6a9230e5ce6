"""Run the examples in the pages. ``python -m tests.manual [PAGE ...]`` writes their results into the pages.

A page's fenced ``python`` and ``sh`` blocks run in order, in an empty folder. What a block prints stands in the
``text`` or ``latex`` block that follows it. Indented blocks need files or machines that only the reader has.
"""

import contextlib
import doctest
import io
import os
import re
import shlex
import shutil
import sys
import tempfile
import textwrap
from pathlib import Path

from typer.testing import CliRunner

from reports.cli import app

ROOT = Path(__file__).parent.parent
REAL_DATA = Path(os.environ.get("LAGREC_DATA", ROOT.parent / "shared/data"))
PAGES = {page.name: page for page in [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted(ROOT.glob("docs/*.md"))]}
EXAMPLE = re.compile(
    r"(?P<block>```(?P<language>python|sh)\n(?P<code>.*?)```\n)(?:\n```(?P<kind>text|latex)\n(?P<shown>.*?)```\n)?",
    re.DOTALL,
)
DECIMAL = re.compile(r"(-?\d+\.\d+)")
WIDTH = 84  # what the site shows without scrolling


def agree(shown, printed):
    """Tell whether two texts are the same but for spacing, and for rounding in the last of two decimals or more."""
    ours, theirs = (DECIMAL.split(" ".join(text.split())) for text in (shown, printed))
    if [part.strip() for part in ours[::2]] != [part.strip() for part in theirs[::2]]:
        return False
    for one, other in zip(ours[1::2], theirs[1::2], strict=True):
        decimals = max(len(number.partition(".")[2]) for number in (one, other))
        allowed = 1.5 * 10**-decimals if decimals > 1 else 0
        if abs(float(one) - float(other)) > allowed:
            return False
    return True


class Checker(doctest.OutputChecker):
    def check_output(self, want, got, optionflags):
        return agree(want, got)


def command_lines(text):
    lines = re.findall(r"^ *lagrec (.+)", text.replace("\\\n", ""), re.MULTILINE)
    return [shlex.split(line, comments=True) for line in lines]


def run_examples(text):
    """Yield each example of a page with what it printed, after running it in the current folder."""
    Path("examples").symlink_to(ROOT / "examples")
    variables = {}
    for example in EXAMPLE.finditer(text):
        printed = io.StringIO()
        if example["language"] == "python":
            with contextlib.redirect_stdout(printed):
                exec(example["code"], variables)
        for words in command_lines(example["code"]):
            result = CliRunner().invoke(app, words, catch_exceptions=False)
            assert result.exit_code == 0, result.output
            printed.write(result.stdout.replace(os.sep, "/") if os.name == "nt" else result.stdout)
        yield example, printed.getvalue()


def wrapped(line):
    if line.startswith("|"):  # a row of a Markdown table
        return line
    indent = "  " if line.startswith("- ") else ""
    return textwrap.fill(line, WIDTH, subsequent_indent=indent, break_on_hyphens=False, break_long_words=False)


def with_output(example, printed):
    if not printed:
        return example["block"]
    kind = example["kind"] or "text"
    lines = [line.rstrip() for line in printed.rstrip().splitlines()]
    if kind == "text":
        lines = [wrapped(line) for line in lines]
    return "\n".join([example["block"], f"```{kind}", *lines, "```\n"])


def refresh(page):
    """Rewrite a page's outputs, and replace each figure with the first that an example drew under that name."""
    text = page.read_text("utf-8")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        examples = iter([with_output(*result) for result in run_examples(text)])
        for link in re.findall(r"\]\((\S+\.png)\)", text):
            if drawn := sorted(Path().rglob(Path(link).name), key=os.path.getmtime):
                shutil.copyfile(drawn[0], page.parent / link)
    page.write_text(EXAMPLE.sub(lambda _: next(examples), text), "utf-8")


if __name__ == "__main__":
    for name in sys.argv[1:] or PAGES:
        refresh(PAGES[name])
