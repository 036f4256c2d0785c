"""The comparison's tables. ``results`` maps each cohort's title to its rows."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from sklearn.metrics import recall_score

from tlcore.compendium import claims, improvements
from tlcore.evaluation import ranking
from tlcore.report import tables

Results = Mapping[str, pd.DataFrame]
_COLLAPSED = 45  # % with two classes: too far below chance to be bad luck


def by_subject(rows: pd.DataFrame, value: str = "accuracy") -> pd.DataFrame:
    """Return percentages with a row per target and a column per method."""
    return 100 * tables.pivot(rows, value=value, mean=None)


def overview(results: Results) -> pd.DataFrame:
    """Return each method's mean accuracy (%) in each cohort, ordered by the first."""
    table = pd.DataFrame({title: by_subject(rows).mean() for title, rows in results.items()})
    return table.sort_values(list(table.columns), ascending=False).rename_axis("Method")


def collapsed(rows: pd.DataFrame) -> list[str]:
    """Return the methods that are well below chance, and so have swapped the classes."""
    means = by_subject(rows).mean()
    return list(means.index[means < _COLLAPSED])


def without_collapsed(rows: pd.DataFrame) -> pd.DataFrame:
    """Drop the rows of the methods that have :func:`collapsed`."""
    return rows[~rows.method.isin(collapsed(rows))]


def gain_text(rows: pd.DataFrame, first: str, second: str) -> str:
    """Write the gain of one method over another as "+1.2 (+0.3 to +2.1)", in points.

    A gain over a method that has collapsed would measure the collapse, and is not given.
    """
    found = claims.difference(rows, first, second)
    if not found.n:
        return "–"
    if failed := [method for method in collapsed(rows) if method in (first, second)]:
        return f"{failed[0]} is below chance"
    return improvements.gain_text(found.gain, found.low, found.high)


def gains(results: Results, pairs: Mapping[str, tuple[str, str]]) -> pd.DataFrame:
    """Tabulate :func:`gain_text` with a row per cohort and a column per named pair of methods."""
    texts = {
        name: {title: gain_text(rows, *pair) for title, rows in results.items()}
        for name, pair in pairs.items()
    }
    return pd.DataFrame(texts)


def tests(results: Results, contender: str) -> pd.DataFrame:
    """Tabulate the contender's lead over each method, and its Holm-adjusted p-value.

    Each cohort is one family of tests. Cohorts with too few subjects are left out, and so are
    methods that have collapsed.
    """
    columns = {}
    for title, rows in results.items():
        if rows.target.nunique() >= claims.FEWEST_SUBJECTS:
            rivals = [m for m in without_collapsed(rows).method.unique() if m != contender]
            leads = {m: improvements.compare(rows, contender, m) for m in rivals}
            p = ranking.holm(pd.Series({m: lead.p_value for m, lead in leads.items()}))
            columns[title] = {m: f"{leads[m].gain:+z.1f}, {tables.p_value(p[m])}" for m in rivals}
    return pd.DataFrame(columns).rename_axis(f"{contender} against")


def harmed(results: Results, baseline: str) -> pd.DataFrame:
    """Count, for each method, the subjects who do worse with it than with the baseline."""
    columns = {}
    for title, rows in results.items():
        scores = by_subject(rows)
        worse = scores.drop(columns=baseline).sub(scores[baseline], axis=0).round(9) < 0
        columns[title] = worse.sum().map(f"{{}} of {len(scores)}".format)
    return pd.DataFrame(columns).rename_axis("Method")


def judged(measure: str, reached: float, needed: float = np.nan, aim: float = np.nan) -> pd.Series:
    """Set a figure against the least that is needed and what is aimed at. Either may be absent."""
    outcome = "met"
    if reached < needed or (np.isnan(needed) and reached < aim):
        outcome = "missed"
    elif not np.isnan(needed + aim):
        outcome = "met, aim too" if reached >= aim else "met, aim missed"
    figures = {"Needed": float(needed), "Aim": float(aim), "Reached": float(reached)}
    return pd.Series({"Measure": measure, **figures, "Outcome": outcome})


def goal(
    rows: pd.DataFrame, method: str, needed: float, aim: float = np.nan, over: Sequence[str] = ()
) -> pd.Series:
    """Judge a method's mean accuracy, or its lead over the best of the methods ``over``."""
    means = by_subject(rows).mean()
    if not over:
        return judged("accuracy (%)", means[method], needed, aim)
    best = means[list(over)].idxmax()
    among = f", the best of {len(over)} papers' methods" * (len(over) > 1)
    return judged(f"points above {best}{among}", means[method] - means[best], needed, aim)


def imbalance(even: pd.DataFrame, uneven: pd.DataFrame) -> pd.DataFrame:
    """Set the scores with equal classes beside those with unequal ones, in percent.

    ``uneven`` needs the columns ``truth`` and ``predicted``.
    """
    pairs = zip(uneven.truth, uneven.predicted, strict=True)
    uneven = uneven.assign(balanced=[recall_score(*pair, average="macro") for pair in pairs])
    columns = {
        "50 : 50, accuracy": by_subject(even).mean(),
        "80 : 20, balanced accuracy": by_subject(uneven, "balanced").mean(),
        "80 : 20, accuracy": by_subject(uneven).mean(),
    }
    return pd.DataFrame(columns).loc[uneven.method.unique()].rename_axis("Method")


def reliability(rows: pd.DataFrame, n_bins: int = 5) -> pd.DataFrame:
    """Sort all test trials by confidence into bins of equal size.

    ``rows`` needs the columns ``truth``, ``predicted`` and ``probabilities``.

    Returns
    -------
    DataFrame
        A row per bin, with its mean ``confidence`` and its ``accuracy`` in percent.
    """
    confidence = np.concatenate(rows.probabilities.tolist()).max(axis=1)
    right = np.concatenate(rows.truth.tolist()) == np.concatenate(rows.predicted.tolist())
    bins = np.array_split(np.argsort(confidence, kind="stable"), n_bins)
    means = [(confidence[trials].mean(), right[trials].mean()) for trials in bins]
    return 100 * pd.DataFrame(means, columns=["confidence", "accuracy"])


def calibration(bins: Results) -> pd.DataFrame:
    """Summarise each cohort's :func:`reliability` table."""
    summary = {
        title: {
            "Mean confidence (%)": own.confidence.mean(),
            "Accuracy (%)": own.accuracy.mean(),
            "Calibration error (points)": (own.confidence - own.accuracy).abs().mean(),
        }
        for title, own in bins.items()
    }
    return pd.DataFrame(summary).T


def label_gains(rows: pd.DataFrame, method: str) -> pd.Series:
    """Return :func:`gain_text` for each number of labelled trials against none."""
    own = rows[rows.method == method].groupby(["n_labeled", "target"]).accuracy.mean().reset_index()
    sizes = own.assign(method=own.n_labeled.astype(str)).drop(columns="n_labeled")
    return pd.Series({n: gain_text(sizes, str(n), "0") for n in own.n_labeled.unique() if n})


def mean_label_gain(rows: pd.DataFrame, method: str) -> float:
    """Return what labelled trials add to a method, in points, averaged over their numbers."""
    means = 100 * rows[rows.method == method].groupby("n_labeled").accuracy.mean()
    return float(means.drop(0).mean() - means[0])
