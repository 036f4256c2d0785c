"""The tables and figures of the CS-DASA chapter, from rows of results."""

from collections.abc import Mapping, Sequence
from itertools import cycle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.figure import Figure

from tlcore.compendium.improvements import leads
from tlcore.evaluation.stats import paired_p_value
from tlcore.report import plots, style, tables

FEWEST_FOR_WILCOXON = 6  # with fewer pairs a two-sided test cannot reach p < 0.05


def means(rows: pd.DataFrame, index: str = "method", columns: str = "experiment") -> pd.DataFrame:
    """Return the mean accuracy in percent, with rows and columns in order of appearance."""
    table = 100 * tables.pivot(rows, index, columns, mean=None)
    return table.reindex(index=rows[index].unique(), columns=rows[columns].unique())


def spread(rows: pd.DataFrame, like: pd.DataFrame, index: str, columns: str) -> pd.DataFrame:
    """Return the standard deviation behind each cell of ``like``; its "Mean" is over all rows."""
    table = rows.groupby([index, columns]).accuracy.std().unstack()
    table.loc["Mean"] = rows.groupby(columns).accuracy.std()
    return 100 * table.reindex_like(like).rename_axis(columns=None)


def gains(rows: pd.DataFrame, method: str, others: Sequence[str]) -> str:
    """Describe a method's lead over each of the others, with an interval across targets."""
    return f"The lead of {method} in points (95 % interval): {leads(rows, method, others)}."


def labels_changed(rows: pd.DataFrame, first: str, second: str) -> float:
    """Return the percentage of trials that two methods label differently on the same splits."""
    one, other = (
        np.concatenate(rows.predicted[rows.method == m].tolist()) for m in (first, second)
    )
    return float(100 * np.mean(one != other))


def course(rows: pd.DataFrame, baseline: str) -> pd.DataFrame:
    """Tabulate each method's accuracy, its MMD, and the labels that differ from a baseline's."""
    table = {}
    for method, own in rows.groupby("method", sort=False):
        first, last = np.mean(own.mmd_.tolist(), axis=0)
        table[method] = {
            "Accuracy (%)": 100 * own.accuracy.mean(),
            "MMD before": first,
            "MMD after": last,
            f"Labels unlike {baseline} (%)": labels_changed(rows, str(method), baseline),
        }
    return pd.DataFrame.from_dict(table, orient="index")


def ladder(rows: pd.DataFrame, suffix: str) -> pd.DataFrame:
    """Tabulate methods by experiment, with those whose label ends in ``suffix`` in own columns."""
    pooled = rows.method.str.endswith(suffix)
    column = rows.experiment + np.where(pooled, suffix, ", own scale")
    return means(rows.assign(method=rows.method.str.removesuffix(suffix), experiment=column))


def embeddings(
    rows: pd.DataFrame, pairs: Mapping[str, pd.Series], methods: Sequence[str], seed: int
) -> Figure:
    """Draw a t-SNE of ``target_features_`` for each method, with a line for each named pair."""
    figure, axes = style.panels(len(pairs) * len(methods), columns=len(methods), height=1.9)
    lines = np.reshape(axes, (len(pairs), -1))
    for line, (kind, pair) in zip(lines, pairs.items(), strict=True):
        fits = rows[(rows.source == pair.source) & (rows.target == pair.target)]
        line[0].set_ylabel(f"{kind}\n{pair.source} → {pair.target}", fontsize=8)
        for ax, fit in zip(line, fits.set_index("method").loc[methods].itertuples(), strict=True):
            xy, _ = plots.tsne(fit.target_features_, fit.target_features_[:0], seed)
            for label, marker in zip(np.unique(fit.truth), cycle(style.MARKERS)):
                legend = f"load {label}" if label.isdigit() else label
                ax.scatter(*xy[fit.truth == label].T, s=9, marker=marker, label=legend)
            ax.set(title=f"{fit.Index}, {fit.accuracy:.0%}", xticks=[], yticks=[])
    style.shared_legend(figure)
    return figure


def gamma_curve(curve: pd.Series, levels: pd.Series, chance: float) -> Figure:
    """Draw accuracy against γ, with a dashed line for each method that has no γ."""
    figure, ax = plt.subplots(figsize=(style.WIDTH, 3))
    plots.curves(ax, curve.to_frame("CS-DASA"), "γ")
    for (method, level), color in zip(levels.items(), style.COLORS[1:], strict=False):
        ax.axhline(level, color=color, linestyle="--", label=str(method), zorder=3)
    plots.accuracy_axis(ax, chance)
    style.shared_legend(figure)
    return figure


def boxes(rows: pd.DataFrame, unit: str, chance: float) -> Figure:
    """Draw a panel per experiment and a box per method, over the values of the column ``unit``."""
    experiments = rows.groupby("experiment", sort=False)
    figure, axes = style.panels(len(experiments), columns=4, height=3, sharex=True, sharey=True)
    for ax, (experiment, own) in zip(axes, experiments, strict=True):
        wide = means(own, unit, "method")
        sns.boxplot(wide, orient="h", color=style.COLORS[5], showfliers=False, width=0.6, ax=ax)
        sns.stripplot(wide, orient="h", color="black", size=2.5, jitter=False, clip_on=False, ax=ax)
        ax.set(title=experiment, xlabel="Accuracy (%)", ylabel="")
    for ax in axes:
        plots.accuracy_axis(ax, chance, "x", low=0)
    axes[0].plot([], [], "k.", label="a target" if unit == "target" else "a run")
    style.shared_legend(figure)
    return figure


def wilcoxon(rows: pd.DataFrame, unit: str, method: str) -> pd.DataFrame:
    """Tabulate a method's lead over each other one, and its p-value over the column ``unit``."""
    columns = {}
    for experiment, own in rows.groupby("experiment", sort=False):
        wide = means(own, unit, "method")
        columns[experiment] = {
            other: tables.p_value(paired_p_value(wide[method], wide[other], "wilcoxon"))
            + f" ({(wide[method] - wide[other]).mean():+z.1f})"
            for other in wide.columns.drop(method)
        }
    return pd.DataFrame(columns)


def file_rows(scores: np.ndarray, blocks: np.ndarray, **strips: np.ndarray) -> Figure:
    """Show a file's features (n_rows, d) as z-scores, their blocks, and a label per row below."""
    heights = [3.5] + [1] * len(strips)
    figure, axes = plt.subplots(
        len(heights), sharex=True, height_ratios=heights, figsize=(style.WIDTH, 5)
    )
    shown = axes[0].imshow(scores.T, aspect="auto", cmap=style.DIVERGING, vmin=-3, vmax=3)
    axes[0].set(ylabel="Feature")
    figure.colorbar(shown, ax=axes[0], label="Normal score", pad=0.01)
    for ax, (name, values) in zip(axes[1:], strips.items(), strict=True):
        names = list(dict.fromkeys(values.tolist()))
        ax.plot([names.index(value) for value in values], ".", markersize=2)
        ticks = range(0, len(names), -(-len(names) // 4))
        ax.set_yticks(ticks, [names[tick] for tick in ticks])
        ax.set(ylabel=name.capitalize(), ymargin=0.15)
    for ax in axes:
        ax.grid(visible=False)
        for cut in np.flatnonzero(np.diff(blocks)):
            ax.axvline(cut + 0.5, color="black", linewidth=0.6)
    axes[-1].set(xlabel="Row of the file")
    return figure
