"""The gain of one method over another, in words and in tables, with paired t-tests."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from tlcore.compendium import claims
from tlcore.compendium.claims import FEWEST_SUBJECTS
from tlcore.evaluation.stats import paired_p_value
from tlcore.report.tables import p_value

ALPHA = 0.05
_TESTS = {"n_labeled": ("p over Nl", "†"), "target": ("p over subjects", "‡")}


def gain_text(gain: float, low: float, high: float) -> str:
    """Write a gain in points as "+1.2 (+0.3 to +2.1)", or as "+1.2" if it has no interval."""
    return f"{gain:+z.1f}" + ("" if np.isnan(low) else f" ({low:+z.1f} to {high:+z.1f})")


def compare(
    results: pd.DataFrame, method: str, other: str, metric: str = "accuracy"
) -> claims.Difference:
    """Compare as a verdict does, so that both give one interval, but across experiments too."""
    rows = results.assign(accuracy=results[metric], experiment="")
    if "source" in rows and (found := claims.difference(rows, method, other)).n:
        return found
    means = rows.groupby(["target", "method"], as_index=False).accuracy.mean()
    return claims.difference(means.assign(source=means.target), method, other)  # no shared splits


def leads(results: pd.DataFrame, method: str, rivals: Sequence[str]) -> str:
    """List a method's lead over each rival, with a 95 % interval if the targets are enough."""
    found = {rival: compare(results, method, rival) for rival in rivals}
    return ", ".join(f"{gain_text(d.gain, d.low, d.high)} against {r}" for r, d in found.items())


def difference(results: pd.DataFrame, method: str, other: str, metric: str = "accuracy") -> str:
    """Say in a sentence how far ``method`` is ahead of ``other``, over target subjects."""
    found = compare(results, method, other, metric)
    scale, digits, unit = (1, 1, "points") if metric == "accuracy" else (0.01, 3, f"in {metric}")
    mean, low, high = (f"{scale * v:+z.{digits}f}" for v in (found.gain, found.low, found.high))
    units = "target subjects" if found.over == "subjects" else found.over
    test = f"too few {units} for a test: {found.n}"
    if not np.isnan(found.low):
        test = f"95 % interval {low} to {high} over {found.n} {units}; "
        test += f"paired t-test, {p_value(found.p_value)}"
    return f"{method} against {other}: {mean} {unit} ({test})."


def improvements(
    results: pd.DataFrame, baselines: Mapping[str, str | None], over: str = "n_labeled"
) -> pd.DataFrame:
    """Compare each method with its baseline.

    Parameters
    ----------
    results : DataFrame
        Rows of ``evaluate``, with the same tasks for every method.
    baselines : mapping
        From each method to the one that it is compared with, or to None.
    over : {"n_labeled", "target"}
        What the spread is taken over. The t-test pairs by this, and also by subject.

    Returns
    -------
    DataFrame
        A row per method: its accuracy and SD in percent, the improvement in percent of the
        baseline's accuracy, the p-values, and a mark for each test that is not significant:
        † over the sizes of the labelled set, ‡ over subjects. Too few subjects get no test, and ‡.
    """
    means = {
        unit: 100 * results.groupby([unit, "method"]).accuracy.mean().unstack()
        for unit in (over, "target")
    }
    rows = {}
    for method, baseline in baselines.items():
        accuracy = means[over][method]
        row = {"accuracy": accuracy.mean(), "SD": accuracy.std(), "improvement": np.nan}
        row |= {_TESTS[unit][0]: np.nan for unit in means} | {"mark": ""}
        if baseline not in (None, method):
            row["improvement"] = 100 * (accuracy.mean() / means[over][baseline].mean() - 1)
            for unit, table in means.items():
                column, mark = _TESTS[unit]
                if unit != "target" or len(table) >= FEWEST_SUBJECTS:
                    row[column] = paired_p_value(table[method], table[baseline])
                row["mark"] += "" if row[column] < ALPHA else mark
        rows[method] = row
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("method")


def variants(
    results: pd.DataFrame,
    rows: Sequence[str],
    columns: Mapping[str, Sequence[str]],
    baseline: str,
    over: str = "n_labeled",
) -> pd.DataFrame:
    """Set variants of the same methods side by side.

    Parameters
    ----------
    results : DataFrame
    rows : sequence of str
        The rows' labels.
    columns : mapping
        From each variant's label to its method in each row.
    baseline : str
        The variant with which those after it are compared.
    over : {"n_labeled", "target"}

    Returns
    -------
    DataFrame
        For each variant, the accuracy, SD, improvement and mark of :func:`improvements`.
    """
    parts, compared = [], False
    for label, methods in columns.items():
        pairs = dict(zip(methods, columns[baseline] if compared else methods, strict=True))
        names = {"accuracy": label, "SD": f"{label} SD"}
        if compared:
            names |= {"improvement": f"{label} imp.", "mark": f"{label} mark"}
        part = improvements(results, pairs, over)[list(names)]
        parts.append(part.rename(columns=names).set_axis(list(rows)))
        compared |= label == baseline
    return pd.concat(parts, axis=1).rename_axis("method")
