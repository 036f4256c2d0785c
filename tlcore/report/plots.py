"""The plots that several papers share. Each draws on the axes that it is given."""

import itertools
from collections.abc import Iterable

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tlcore.report.style import COLORS, MARKERS, PRINTED, shared_legend


def accuracy_axis(ax: Axes, chance: float = 50, axis: str = "y", low: float | None = None) -> None:
    """Mark chance on an axis of accuracy in percent, and end it at 100. Call it after drawing.

    The axis starts at ``low``, or else below both chance and everything drawn on it so far.
    """
    line = ax.axhline if axis == "y" else ax.axvline
    line(chance, color="black", linestyle=":", linewidth=1, label="chance")
    if low is None:
        sharing = getattr(ax, f"get_shared_{axis}_axes")().get_siblings(ax)
        lowest = min(getattr(other.dataLim, f"{axis}min") for other in sharing)
        low = max(0, 5 * np.floor((min(lowest, chance) - 2) / 5))
    ax.set(**{f"{axis}lim": (low, 100)})


def curves(ax: Axes, table: pd.DataFrame, xlabel: str, ylabel: str = "Accuracy (%)") -> None:
    """Draw a line per column of ``table`` against its index. A missing value is a gap."""
    looks = zip(itertools.cycle(COLORS), itertools.cycle(MARKERS))
    for column, (color, marker) in zip(table, looks, strict=False):
        ax.plot(table.index, table[column], color=color, marker=marker, label=str(column))
    ax.set(xlabel=xlabel, ylabel=ylabel)


def uncover(ax: Axes) -> None:
    """Widen each curve that a later one of another colour mostly hides, so that both show."""
    lines = [line for line in ax.lines if line.get_transform() == ax.transData]
    lines = [line for line in lines if line.get_linestyle() != "None" and len(line.get_path()) > 1]
    near = 0.008 * np.ptp(ax.get_ylim())
    for over, under in itertools.combinations(reversed(lines), 2):
        first, second = np.asarray(over.get_xydata()), np.asarray(under.get_xydata())
        alike = first.shape == second.shape and np.array_equal(first[:, 0], second[:, 0])
        hidden = alike and np.mean(np.abs(first[:, 1] - second[:, 1]) < near) > 0.5
        if hidden and ax.get_yscale() == "linear" and over.get_color() != under.get_color():
            under.set_linewidth(max(under.get_linewidth(), min(over.get_linewidth() + 2, 6)))


def bars(
    ax: Axes, table: pd.DataFrame, ylabel: str = "Accuracy (%)", printed: pd.DataFrame | None = None
) -> None:
    """Draw a group of bars per row of ``table``, and the ``printed`` values as diamonds."""
    width = 0.8 / table.shape[1]
    for i, (column, color) in enumerate(zip(table, itertools.cycle(COLORS))):
        x = np.arange(len(table)) + (i + 0.5) * width - 0.4
        ax.bar(x, table[column], width, color=color, label=str(column))
        if printed is not None and column in printed:
            values = printed[column].reindex(table.index)
            ax.plot(x, values, "D", color=PRINTED, mec="white", label="printed (quoted)")
    ax.set_xticks(range(len(table)), [str(name) for name in table.index])
    ax.set(xlabel=table.index.name or "", ylabel=ylabel)
    ax.grid(axis="x", visible=False)


def signed_bars(ax: Axes, values: pd.Series) -> None:
    """Draw a bar per value, with the negative ones in a second colour."""
    ax.bar(values.index, values, color=np.where(values < 0, COLORS[1], COLORS[0]))
    ax.axhline(0, color="black", linewidth=0.8)
    ax.tick_params(axis="x", rotation=90, labelsize=8)
    ax.grid(axis="x", visible=False)


def domains(
    ax: Axes,
    source: np.ndarray,
    source_labels: np.ndarray,
    target: np.ndarray,
    target_labels: np.ndarray,
    axis: str = "t-SNE",
) -> None:
    """Scatter two domains' points, shape (n, 2): colour is the class, and the marker the domain."""
    classes = np.unique(np.r_[source_labels, target_labels])
    for label, color in zip(classes, itertools.cycle(COLORS)):
        name = str(label).replace("_", " ")
        x, y = source[source_labels == label].T
        ax.scatter(
            x, y, s=13, facecolors="none", edgecolors=color, alpha=0.5, label=f"source, {name}"
        )
        x, y = target[target_labels == label].T
        ax.scatter(x, y, s=15, marker="x", color=color, lw=1, zorder=3, label=f"target, {name}")
    ax.set(xlabel=f"{axis} 1 (a.u.)", ylabel=f"{axis} 2 (a.u.)")


def tsne(source: np.ndarray, target: np.ndarray, seed: int = 0) -> tuple[np.ndarray, np.ndarray]:
    """Embed two domains' features, shape (n, n_features), together in two dimensions."""
    from sklearn.manifold import TSNE

    both = np.vstack([source, target])
    perplexity = min(30, (len(both) - 1) / 3)
    init = "pca" if both.shape[1] > 1 else "random"
    points = TSNE(perplexity=perplexity, max_iter=500, init=init, random_state=seed).fit_transform(
        both
    )
    return points[: len(source)], points[len(source) :]


def finish_curves(figure: Figure, axes: Iterable[Axes], xlabel: str, columns: int) -> Figure:
    """Give panels of accuracy curves their chance lines, shared labels and a key in ``columns``."""
    for ax in axes:
        accuracy_axis(ax)
    figure.supxlabel(xlabel, size="medium")
    figure.supylabel("Accuracy (%)", size="medium")
    shared_legend(figure, columns=columns)
    return figure
