"""The forest plot of the papers' claims."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from tlcore.compendium import claims
from tlcore.report.style import COLORS, PRINTED, WIDTH

_COLORS = {claims.HOLDS: COLORS[2], claims.REVERSED: COLORS[1], claims.UNDECIDED: COLORS[0]}
_MARKERS = {claims.OWN: "o", claims.COPY: "s", claims.STAND_IN: "^", claims.SIMULATED: "X"}
_QUOTED = {"marker": "D", "mec": PRINTED, "mfc": "none", "ms": 5, "ls": ""}
_ROW = 0.185  # inches


def verdict_color(verdict: str) -> str:
    """Return the colour in which a verdict is drawn."""
    return _COLORS.get(verdict, PRINTED)


def _write(ax: Axes, x: float, y: float, text: str, **look: object) -> None:
    """Write beside the axes: ``x`` is a share of their width, and ``y`` a row."""
    ax.text(x, y, text, transform=ax.get_yaxis_transform(), va="center", **look)  # type: ignore[arg-type]


def _draw_row(ax: Axes, y: float, row: pd.Series) -> None:
    color = verdict_color(row.verdict)
    if row.basis in (claims.OWN, claims.COPY):
        ax.plot(row.printed_gain, y, zorder=4, **_QUOTED)  # type: ignore[arg-type]
    if row.basis:
        ax.plot([row.low, row.high], [y, y], color=color, linewidth=1.6)
        ax.plot(row.gain, y, _MARKERS[row.basis], color=color, markersize=5)
    where = row.where_label + f" (over {row.over})" * (row.over != "subjects")
    _write(ax, -0.02, y, where, ha="right", size=8, color="#444444")
    weight = "bold" if row.survives else "normal"
    _write(ax, 1.02, y, row.verdict, size=8, color=color, weight=weight)


def _key(table: pd.DataFrame) -> list[Line2D]:
    present = [basis for basis in _MARKERS if basis in set(table.basis)]
    ours = [
        Line2D([], [], marker=_MARKERS[basis], color="black", ms=5, label=f"ours, {basis}")
        for basis in present
    ]
    return [*ours, Line2D([], [], label="printed (quoted)", **_QUOTED)]  # type: ignore[arg-type]


def forest(table: pd.DataFrame) -> Figure:
    """Draw a row per claim, under a heading per paper.

    ``table`` has the columns of :func:`tlcore.compendium.claims.verdicts`, the ``paper``, a
    ``where_label`` that names the data and the setting, and which verdict ``survives`` correction.
    """
    n_rows = len(table) + 1.5 * table.paper.nunique()
    height = _ROW * n_rows + 1.1
    figure = Figure((WIDTH, height))
    figure.set_layout_engine("none")
    ax = figure.add_axes((0.53, 0.45 / height, 0.3, 1 - 1.1 / height))
    y, left = 0.0, -0.52 / 0.3
    for paper, rows in table.groupby("paper", sort=False):
        _write(ax, left, y + 0.4, str(paper), size=9.5, weight="bold")
        y += 1.5
        for claim, settings in rows.groupby("claim", sort=False):
            ax.axhline(y - 0.5, left, 1.55, color="#e3e3e3", linewidth=0.6, clip_on=False, zorder=0)
            _write(ax, left, y, str(claim), size=8.5)
            for _, row in settings.iterrows():
                _draw_row(ax, y, row)
                y += 1
    ax.axvline(0, color="black", linewidth=0.8)
    printed = table.printed_gain[table.basis.isin([claims.OWN, claims.COPY])]
    ends = np.r_[table.low, table.high, table.gain, printed, 0]
    ax.set(xlim=(np.nanmin(ends) - 1, np.nanmax(ends) + 1), ylim=(y - 0.5, -0.3), yticks=[])
    ax.set_xlabel("Gain in accuracy (points), 95 % interval. Bold: also when corrected", size=9)
    ax.tick_params(top=True, labeltop=True, labelsize=8.5)
    ax.grid(axis="x", color="#eeeeee")
    ax.set_axisbelow(True)
    ax.spines[["left", "right"]].set_visible(False)
    figure.legend(handles=_key(table), loc="upper center", ncols=4, frameon=False, fontsize=9)
    return figure
