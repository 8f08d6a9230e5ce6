"""What all figures share: colours safe for colour-blind readers, and names drawn as plain text in any script."""

import io
import math
import warnings
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from typing import Any, TypedDict

import matplotlib as mpl
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.text import Text

from recovery.errors import warn

# Okabe and Ito's palette
BLUE = "#0072B2"
VERMILION = "#D55E00"
GREEN = "#009E73"
ORANGE = "#E69F00"
PURPLE = "#CC79A7"
SKY = "#56B4E9"

INK = "#222222"
GREY = "#888888"
SIGNED = LinearSegmentedColormap.from_list("signed", [VERMILION, "white", BLUE], N=255)
UNDECIDED = LinearSegmentedColormap.from_list("undecided", ["#C4C4C4", "#333333"])  # by probability, and never white
KEPT_END = 8  # characters of a shortened name that follow the cut
ENOUGH: dict[str, Any] = {"marker": "^", "markersize": 5, "fillstyle": "none", "linewidth": 0.7}  # the proved bounds
TOO_FEW: dict[str, Any] = ENOUGH | {"marker": "v"}

MAX_IN_FULL = 1e7  # larger numbers, on an axis or a page, are written with an exponent


class _TextOptions(TypedDict):
    parse_math: bool
    usetex: bool


PLAIN = _TextOptions(parse_math=False, usetex=False)
_font_files = cache(font_manager.findSystemFonts)


def font_notes(figures: Iterable[Figure]) -> list[str]:
    """Add an installed font to each text that needs one. Return a note on any characters that no font has."""
    lacking = ""
    for text in (text for figure in figures for text in figure.findobj(Text) if not text.get_text().isascii()):
        own = font_manager.get_font(font_manager.findfont(text.get_fontproperties())).get_charmap()
        families = {mark: _family_with(mark) for mark in text.get_text() if mark.isprintable() and ord(mark) not in own}
        text.set_fontfamily(list(dict.fromkeys([*text.get_fontfamily(), *filter(None, families.values())])))
        lacking += "".join(mark for mark, family in families.items() if family is None and mark not in lacking)
    advice = "Install that script's Noto Sans, such as Noto Sans CJK for Chinese, Japanese and Korean."
    return [f"No installed font has {lacking[:12]!r}, so PNG and PDF figures show boxes. {advice}"] if lacking else []


@cache
def _family_with(character: str) -> str | None:
    """Return a font that has a character. matplotlib's own list may be older than the font, so the files are read."""
    for file in sorted(_font_files(), key=lambda name: ("Sans" not in name, "Bold" in name, name)):
        with suppress(OSError, RuntimeError):  # damaged, or only bitmaps
            if "LastResort" not in file and (font := font_manager.get_font(file)).get_char_index(ord(character)):
                font_manager.fontManager.addfont(file)
                return font.family_name
    return None


def _save(figure: Figure, fname: Any, **options: Any) -> None:
    """Save without Type 3 fonts, which publishers refuse. Figures that 0.2.0 pickled name this function."""
    for note in font_notes([figure]):
        if (options.get("format") or str(fname)[-3:]) != "svg":  # an SVG's reader supplies its own fonts
            warn(note)
    has_pages = hasattr(fname, "get_pagecount")  # a PdfPages writes its fonts later, by the settings of that moment
    with mpl.rc_context({} if has_pages else {"pdf.fonttype": 42, "ps.fonttype": 42}):
        Figure.savefig(figure, fname, **options)


class ResultFigure(Figure):
    """A figure that embeds TrueType fonts, and shows in a notebook, with no change to matplotlib's global settings."""

    savefig = _save

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        """Return a PNG, to be shown at half its width so that it is sharp."""
        png = render(self, "png")
        return png, {"width": int.from_bytes(png[16:20]) // 2}


def canvas(ax: Axes | None, width: float, height: float) -> tuple[Figure, Axes]:
    """Return the given axes and their figure, or new ones."""
    if ax is None:
        ax = new_figure(width, height).add_subplot()
    figure = ax.figure.figure
    assert isinstance(figure, Figure)
    if type(figure) is Figure:  # the user's own, which must not get Type 3 fonts either
        figure.__class__ = ResultFigure
    return figure, ax


def new_figure(width: float, height: float) -> Figure:
    """Return an empty figure that pyplot knows nothing of."""
    return ResultFigure(figsize=(width, height), layout="constrained")


def legend_below(ax: Axes, keys: list[Any], **options: Any) -> None:
    """Put a legend under the axes, with users' names as plain text."""
    placing: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "frameon": False} | options
    labels = short([key.get_label() for key in keys])
    legend = plain_legend(ax, keys, labels, fontsize=9, title_fontsize=9, columnspacing=1.2, **placing)
    legend.get_title().set(multialignment="center", **PLAIN)


def plain_legend(owner: Axes | Figure, keys: list[Any], labels: list[str], **options: Any) -> Legend:
    """Add a legend whose labels are plain text, whatever they hold."""
    legend = owner.legend(keys, ["-"] * len(keys), **options)
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set(text=label, **PLAIN)  # set late, since matplotlib would hide a name that starts with an underscore
    return legend


def legend_above(ax: Axes, n_columns: int) -> None:
    """Put a legend of the labelled lines over the axes."""
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=n_columns, frameon=False, fontsize=9)


def short(names: list[Any], most: int = 24) -> list[str]:
    """Return labels of bounded length. The cut is in the middle, since names often differ at their ends."""
    texts = map(str, names)
    kept_start = most - KEPT_END - 1
    return [text if len(text) <= most else f"{text[:kept_start]}…{text[-KEPT_END:]}" for text in texts]


def ticks(players: list[Any], most: int) -> tuple[range, list[str]]:
    """Return the positions and labels of at most ``most`` players, evenly spaced."""
    step = math.ceil(len(players) / most)
    return range(0, len(players), step), short(players[::step], 18)


def render(figure: Figure, kind: str) -> bytes:
    """Return a PNG, SVG or PDF whose bytes do not depend on the time."""
    buffer = io.BytesIO()
    undated = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}.get(kind)
    with (
        mpl.rc_context({"svg.fonttype": "none", "svg.hashsalt": "lagrec"}),
        warnings.catch_warnings(),
    ):
        # `font_notes` says that once, and not for each character.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure.savefig(buffer, format=kind, dpi=200, bbox_inches="tight", metadata=undated)
    return buffer.getvalue()
