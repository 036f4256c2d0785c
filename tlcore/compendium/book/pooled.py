"""Each classical idea's gain over all the people whose imagery we have."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from tlcore.compendium import claims
from tlcore.compendium.book import markdown, scoreboard
from tlcore.compendium.book.published import FIGURES, read_results
from tlcore.compendium.forest import verdict_color
from tlcore.report.style import PRINTED

# The names that each may have in the results, the official one first.
_SETS = {
    "IV-2a": ("bci4-2a", "bci4-2a-covariances"),
    "IV-2b": ("bci4-2b",),
    "PhysioNet": ("eegmmidb",),
}
_MARKERS = dict(zip(_SETS, "s^x", strict=True))


def ideas(figures: Path = FIGURES) -> pd.DataFrame:
    """Return a row per classical claim and setting that ran on real recordings.

    It has the fields of the pooled :class:`~tlcore.compendium.claims.Difference`, its ``verdict``,
    whether that ``survives`` Holm's correction over these rows, and the gain on each data set.
    """
    rows = []
    for notebook in scoreboard.papers():
        results, title = read_results(figures / notebook), scoreboard.title(notebook)
        listed = claims.read_claims(notebook).query("claimed and pooled == 'yes'")
        for claim in listed.drop_duplicates(["claim", "setting"]).itertuples():
            found = {label: _on(results, names, claim) for label, names in _SETS.items()}
            if (whole := claims.pool(list(found.values()))).n:
                row = {"paper": title, "claim": claim.claim, "setting": claim.setting}
                row |= whole._asdict() | {"verdict": whole.verdict()}
                rows.append(row | {label: own.gain for label, own in found.items()})
    columns = ["paper", "claim", "setting", "gain", "low", "high", "n", "verdict", *_SETS]
    table = pd.DataFrame(rows, columns=columns)
    return table.assign(survives=scoreboard.survives(table))


def _on(results: pd.DataFrame, names: tuple[str, ...], claim: object) -> claims.Difference:
    for name in names:
        if len(rows := results[results.dataset == name]) and not rows.simulated.any():
            return claims.measure(claim, rows)
    return claims.Difference()


def table(found: pd.DataFrame) -> str:
    """Tabulate the rows of :func:`ideas`."""
    lines = [
        [
            row["claim"] + markdown.small("; ".join(filter(None, [row["paper"], row["setting"]]))),
            scoreboard.status(row["verdict"])
            + markdown.small("also when corrected" * row["survives"]),
            markdown.points(row["gain"]) + markdown.small(markdown.span(row["low"], row["high"])),
            row["n"],
            *(markdown.points(row[label]) for label in _SETS),
        ]
        for row in found.to_dict("records")
    ]
    return markdown.table(["Idea", "Verdict", "Pooled gain (95\u00a0%)", "People", *_SETS], lines)


def plot(found: pd.DataFrame) -> Figure:
    """Draw each idea in its paper's first setting: pooled, and on each data set."""
    found = found.drop_duplicates(["paper", "claim"])
    figure = Figure((6.4, 0.25 * (len(found) + found.paper.nunique()) + 1), layout="constrained")
    ax, labels = figure.subplots(), []
    for paper, rows in found.groupby("paper", sort=False):
        labels.append(str(paper))
        for row in rows.to_dict("records"):
            y, color = len(labels), verdict_color(row["verdict"])
            labels.append(row["claim"])
            for label, marker in _MARKERS.items():
                ax.plot(row[label], y + 0.28, marker, color=PRINTED, ms=3, mfc="none", label=label)
            ax.plot([row["low"], row["high"]], [y, y], color=color, linewidth=2)
            ax.plot(row["gain"], y, "o", color=color, ms=5)
            verdict = f"{markdown.points(row['gain'])}  {row['verdict']}"
            ax.text(1.02, y, verdict, color=color, va="center", transform=ax.get_yaxis_transform())
    ax.set_yticks(np.arange(len(labels)), labels)
    for text in ax.get_yticklabels():
        text.set_fontweight("bold" if text.get_text() in set(found.paper) else "normal")
    ax.axvline(0, color="black", linewidth=0.8)
    ax.set(ylim=(len(labels) - 0.3, -0.5), xlabel="Gain in points, 95 % interval")
    ax.tick_params(left=False)
    ax.spines[["left", "right", "top"]].set_visible(False)
    key = dict(zip(*ax.get_legend_handles_labels()[::-1], strict=True))
    figure.legend(key.values(), key, loc="outside upper right", ncols=3, frameon=False)
    return figure
