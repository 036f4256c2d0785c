"""Leaving groups of subjects out, so that one costly fit serves several targets."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from tlcore.errors import InputError
from tlcore.evaluation.protocols import Split, leave_one_subject_out
from tlcore.evaluation.scoring import chance_level, score_labels
from tlcore.evaluation.trials import Trials


def leave_groups_out(trials: Trials, n_groups: int | None = None) -> list[Split]:
    """Deal the subjects into groups in turn, and make each group the target of all the others.

    A method sees a whole group as one target. For it to align each person on their own, give the
    trials their subjects as ``sessions`` and evaluate with ``per_session=True``.

    Parameters
    ----------
    trials : Trials
    n_groups : int, optional
        By default, and at most, one for each subject.
    """
    alone = leave_one_subject_out(trials)
    if n_groups is None or n_groups >= len(alone):
        return alone
    if n_groups < 2:
        raise InputError(f"Leaving a group out needs two groups or more, not {n_groups}.")
    splits = []
    for i in range(n_groups):
        held = np.isin(trials.subjects, [split.target for split in alone[i::n_groups]])
        source, test = np.flatnonzero(~held), np.flatnonzero(held)
        splits.append(Split("others", f"group {i + 1}", source, test))
    return splits


def by_subject(results: pd.DataFrame, trials: Trials, splits: Sequence[Split]) -> pd.DataFrame:
    """Score each subject of a group on their own, with an equal share of the fit's ``seconds``.

    Parameters
    ----------
    results : DataFrame
        Of ``evaluate`` on these trials and splits, with ``keep=["predicted"]``.
    trials : Trials
    splits : sequence of Split
        Those of :func:`leave_groups_out`.
    """
    tested = {split.target: split.test_rows for split in splits}
    rows = []
    for row in results.to_dict("records"):
        predicted = row.pop("predicted")
        truth, subjects = trials.y[tested[row["target"]]], trials.subjects[tested[row["target"]]]
        for subject in (names := np.unique(subjects).tolist()):
            own = subjects == subject
            scores = score_labels(truth[own], predicted[own]) | {
                "seconds": row["seconds"] / len(names),
                "chance": chance_level(truth[own]),
                "auc": row["auc"] if len(names) == 1 else np.nan,  # the scores were not kept
            }
            rows.append(row | {"target": subject} | scores)
    return pd.DataFrame(rows)
