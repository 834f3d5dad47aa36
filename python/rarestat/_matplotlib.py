"""A figure's description on matplotlib axes. Fonts, ticks and frames are left to the user's style."""

import re
import sys
import textwrap
from typing import Any

import numpy
from matplotlib import rcParams
from matplotlib.lines import Line2D
from matplotlib.mathtext import MathTextParser
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.transforms import offset_copy

from ._errors import InputError

_DASHES = {"Solid": "-", "Dashed": "--", "Dotted": ":", "Chain": "-."}
_MARKERS = {"Circle": "o", "Square": "s", "Diamond": "D", "Up": "^", "Down": "v", "Right": ">", None: ""}
# A unit of the drawing, in points.
_UNIT = 0.75
# Between rows of panels and between columns, as shares of the whole.
_GAP = 0.03
_GUTTER = 0.09
# A longer legend stands beside the axes.
_MOST_ENTRIES_INSIDE = 5
# The height of mplhep's label, in units of the font's size.
_LABEL_HEIGHT = 1.5
# The description's number for infinity.
_EDGE = sys.float_info.max


def _text(text: str) -> str:
    """Whatever stands between dollar signs is typeset if it can be; all else stays text."""
    if rcParams["text.usetex"]:
        return re.sub(r"(\$[^$]*\$)|(?<!\\)([%_&#])", lambda it: it[1] or "\\" + it[2], text)
    try:
        if "$" in text:
            MathTextParser("path").parse(text)
    except ValueError:
        return text.replace("$", r"\$")
    return text


def _panels(chart: dict[str, Any], ax: Any) -> list[list[Any]]:
    heights, columns = [strip["height"] for strip in chart["strips"]], len(chart["strips"][0]["panels"])
    given = list(numpy.ravel(ax))
    if len(given) == len(heights) * columns:
        return [given[row * columns : (row + 1) * columns] for row in range(len(heights))]
    if len(given) != 1:
        raise InputError(f"ax: give one, or {len(heights)} rows of {columns}")
    given[0].set_axis_off()
    width, unit = (1 + _GUTTER) / columns, (1 - _GAP * (len(heights) - 1)) / sum(heights)
    bottoms = 1 + _GAP - numpy.cumsum([it * unit + _GAP for it in heights])
    return [
        [
            given[0].inset_axes((column * width, bottom, width - _GUTTER, height * unit))
            for column in range(columns)
        ]
        for bottom, height in zip(bottoms, heights, strict=True)
    ]


def _mark(ax: Any, mark: dict[str, Any], ends: Any, order: int) -> Any:
    """Draw one mark, and return what stands for it in a legend."""
    style, pieces = mark["style"], [numpy.array(it, dtype=float) for it in mark["pieces"] if it]
    common: dict[str, Any] = {
        "color": f"#{style['colour']:06x}",
        "alpha": style["opacity"],
        "zorder": 1 + order / 1e4,
    }
    common["transform"] = offset_copy(ax.transData, ax.figure, x=_UNIT * mark["shift"], units="points")
    # What is infinite, or zero on a logarithmic axis, lies at the edge.
    logarithmic = numpy.array([ax.get_xscale(), ax.get_yscale()]) == "log"
    placed = [
        numpy.where(
            it == _EDGE, ends[1], numpy.where((it == -_EDGE) | (logarithmic & (it <= 0)), ends[0], it)
        )
        for it in pieces
    ]
    if mark["kind"] == "Area":
        path = Path.make_compound_path(*(Path([*it, it[0]], closed=True) for it in placed))
        return ax.add_patch(PathPatch(path, linewidth=0, **common))
    if mark["kind"] == "Series":
        for piece, at_edge in zip(pieces, placed, strict=True):
            for axis, arrow in enumerate(">^"):
                if (beyond := piece[:, axis] == _EDGE).any():
                    ax.add_line(
                        Line2D(*at_edge[beyond].T, marker=arrow, linestyle="", clip_on=False, **common)
                    )
        placed = [numpy.where(abs(it) == _EDGE, numpy.nan, it) for it in pieces]
    x, y = numpy.concatenate([numpy.empty((0, 2)), *(numpy.vstack([it, [numpy.nan] * 2]) for it in placed)]).T
    dashes = _DASHES[style["dash"]] if style["width"] else ""
    return ax.add_line(
        Line2D(
            x,
            y,
            linewidth=_UNIT * style["width"],
            linestyle=dashes,
            marker=_MARKERS[style["marker"]],
            **common,
        )
    )


def _axis(ax: Any, name: str, axis: dict[str, Any], ends: list[float], is_outer: bool) -> None:
    if axis["spacing"] == "Logarithmic":
        getattr(ax, f"set_{name}scale")("log")
    if ticks := axis["named_ticks"]:
        is_crowded = name == "x" and sum(len(it[1]) + 2 for it in ticks) > 60
        labels = [_text(it[1]) for it in ticks]
        getattr(ax, f"set_{name}ticks")([it[0] for it in ticks], labels, rotation=90 * is_crowded)
        getattr(ax, f"set_{name}ticks")([], minor=True)
    getattr(ax, f"set_{name}lim")(*ends)
    if is_outer:
        getattr(ax, f"set_{name}label")(_text(axis["label"]))
    else:
        ax.tick_params(axis=name, **{"labelbottom" if name == "x" else "labelleft": False})


def draw(description: dict[str, Any], ax: Any) -> None:
    """Draw every panel, with a legend for each row of them."""
    chart = description["chart"]
    rows = _panels(chart, ax)
    for strip, row, y_range in zip(chart["strips"], rows, description["y_ranges"], strict=True):
        legend: dict[str, Any] = {}
        for column, (panel, x_range) in enumerate(zip(row, description["x_ranges"], strict=True)):
            x = chart["further_x"][column - 1] if column and chart["further_x"] else chart["x"]
            _axis(panel, "x", x, x_range, row is rows[-1])
            _axis(panel, "y", strip["y"], y_range, column == 0)
            for order, mark in enumerate(strip["panels"][column]):
                artist = _mark(panel, mark, numpy.transpose([x_range, y_range]), order)
                if mark["label"] is not None:
                    legend.setdefault(_text(mark["label"]), artist)
        for y, remark in strip["remarks"]:
            row[-1].text(
                1.01, y, _text(remark), transform=row[-1].get_yaxis_transform(), va="center", fontsize="small"
            )
        if legend:
            # Several panels, rows of names, or a stack of samples leave no corner free.
            is_full = len(row) > 1 or strip["y"]["named_ticks"] or len(legend) > _MOST_ENTRIES_INSIDE
            place = (
                {"loc": "upper left", "bbox_to_anchor": (1, 1)} if is_full and not strip["remarks"] else {}
            )
            row[-1].legend(list(legend.values()), list(legend), fontsize="small", **place)
    # mplhep writes an experiment's label just above the axes, which may happen before or after this call.
    lift = _LABEL_HEIGHT * rcParams["font.size"] if "mplhep" in sys.modules else 0
    pad = rcParams["axes.titlepad"] + lift
    for panel, heading in zip(rows[0], chart["headings"], strict=False):
        panel.set_title(_text(heading), fontsize="small", pad=pad)
    if chart["headings"]:
        rows[0][0].annotate(
            _text(chart["title"]),
            (0, 1),
            (0, 24 + lift),
            xycoords="axes fraction",
            textcoords="offset points",
        )
    else:
        rows[0][0].set_title(_text(chart["title"]), pad=pad)
    if chart["notes"]:
        notes = "\n".join(_text(line) for it in chart["notes"] for line in textwrap.wrap(it, 100))
        first = rows[-1][0]
        first.annotate(
            notes,
            (0, 0),
            (0, -4),
            xycoords=("axes fraction", first.xaxis.label),
            textcoords="offset points",
            va="top",
            fontsize="x-small",
        )
