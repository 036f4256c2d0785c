"""A fair trial of networks: several seeds, and a check that each has learnt its source."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from sklearn.base import clone

from tlcore.compendium.claims import LEARNT_WITHIN, ON_SOURCE, has_learnt
from tlcore.compendium.run import Run
from tlcore.evaluation import Split, Trials, evaluate
from tlcore.evaluation.groups import by_subject, leave_groups_out
from tlcore.features.alignment import recenter
from tlcore.features.covariance import covariances
from tlcore.report import plots, style

_FIT = ["dataset", "method", "source", "target", "n_labeled", "repeat", "simulated", "chance"]
_CURVES = {
    "classification_loss": "Training loss",
    "validation_loss": "Held-out loss",
    "validation_accuracy": "Held-out accuracy (%)",
}


def against_linear(
    run: Run,
    rows: pd.DataFrame,
    inputs: Trials,
    splits: Sequence[Split],
    linear: Any,
    history: str = "history_",
) -> pd.DataFrame:
    """Score a linear model on the very source trials that validated each network.

    Parameters
    ----------
    run : Run
        It keeps the result for ``results.csv``, where the verdicts look for it.
    rows : DataFrame
        Of ``evaluate``, which kept ``held_out_`` and the column ``history``.
    inputs : Trials
        The same trials, aligned or standardised as the networks got them.
    splits : sequence of Split
        Those of ``rows``.
    linear : str or estimator
    history : str

    Returns
    -------
    DataFrame
        A row per network, with the ``linear`` model's accuracy, the ``curves``, and the
        ``accuracy`` of the last epoch. That of the epoch kept was chosen on these trials.
    """
    sources = {(split.source, split.target, split.repeat): split.source_rows for split in splits}
    networks, nested = [], []
    for row in rows.to_dict("records"):
        source = sources[row["source"], row["target"], row["repeat"]]
        for fold, held_out in enumerate(row["held_out_"]):
            curves = row[history][row[history].fold == fold].set_index("epoch")
            if len(held_out):
                fit = {name: row[name] for name in _FIT} | {"fold": fold, "epoch": len(curves)}
                fit |= {"experiment": row["experiment"] + ON_SOURCE, "curves": curves}
                networks.append(fit | {"accuracy": curves.validation_accuracy.iloc[-1]})
                nested.append(
                    Split("source", "source", np.delete(source, held_out), source[held_out])
                )
    if not nested:
        return pd.DataFrame()
    scores = evaluate(inputs, nested, {"linear": linear}, runner=run.runner).accuracy
    checked = pd.DataFrame(networks).assign(linear=scores)
    run.record(checked.drop(columns="curves"))
    return checked


def in_groups(
    run: Run,
    trials: Trials,
    methods: Mapping[str, Any],
    experiment: str,
    n_groups: int | None,
    repeats: int = 1,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Leave out a group of subjects at a time, and give each group and repeat a seed of its own.

    Parameters
    ----------
    run : Run
    trials : Trials
        Band-passed signals. Each session of each person is aligned on its own.
    methods : mapping of label to :class:`tlcore.deep.cnn.CNN`
    experiment : str
    n_groups : int or None
        None leaves out one subject at a time.
    repeats : int

    Returns
    -------
    rows, checked : DataFrame
        A row per method, subject and repeat, whose ``source`` tells an interval which of them share
        a fit; and :func:`against_linear` for CSP and LDA.
    """
    trials = replace(
        trials, sessions=np.char.add(np.char.add(trials.subjects, "/"), trials.sessions)
    )
    groups = leave_groups_out(trials, n_groups)
    splits = [replace(split, repeat=repeat) for repeat in range(repeats) for split in groups]
    options: dict[str, Any] = {"per_session": True, "keep": ["predicted", "history_", "held_out_"]}
    parts = []
    for seed, split in enumerate(splits, start=run.parameters["seed"]):
        seeded = {label: clone(own).set_params(random_state=seed) for label, own in methods.items()}
        parts.append(run.evaluate(trials, [split], seeded, f"{experiment}-fits", **options))
    fits = pd.concat(parts, ignore_index=True).assign(experiment=experiment)
    shared = fits.source.where(fits.target.isin(trials.subjects), "all but " + fits.target)
    named = fits.drop(columns=["history_", "held_out_"]).assign(source=shared)
    run.record(rows := by_subject(named, trials, splits))

    C, checked = covariances(trials.X), []
    aligned = recenter(C, trials.sessions, "euclid")
    for label, model in methods.items():
        inputs = replace(trials, X=aligned if model.align else C, precomputed=True)
        checked.append(against_linear(run, fits[fits.method == label], inputs, splits, "CCSP-CLDA"))
    return rows, pd.concat(checked)


def show(
    run: Run, checked: Mapping[str, pd.DataFrame], dataset: str | None = None, name: str = "learnt"
) -> None:
    """Show a table and the training curves, from the rows of :func:`against_linear` by title."""
    if not (checked := {title: rows for title, rows in checked.items() if len(rows)}):
        run.note(
            "No source trials were held out, so this run cannot tell whether a network learnt."
        )
        return
    networks = pd.concat(checked, names=["experiment title"]).reset_index(level=0)
    groups = networks.groupby(["experiment title", "method"], sort=False)
    table = 100 * groups[["accuracy", "linear"]].mean().set_axis(["Network", "Linear"], axis=1)
    table["Has learnt"] = np.where(has_learnt(table.Network, table.Linear), "yes", "no")
    table["Networks"], table["Epochs"] = groups.size(), groups.epoch.mean().round().astype(int)
    table.index = pd.Index([f"{method}, {title}" for title, method in table.index])
    caption = "Mean accuracy (%) on held-out source trials, at each network's last epoch. It has "
    caption += f"learnt if that is within {LEARNT_WITHIN:g} points of a linear model's."
    run.table(name, table, caption, dataset, digits=1, fold=False)
    caption = "Training, as the mean over networks. One that has stopped keeps its last value. "
    caption += "The dashed lines are the linear models."
    run.figure(name, _curves(checked), caption, dataset)


def _curves(checked: Mapping[str, pd.DataFrame]) -> Figure:
    figure, axes = style.panels(3 * len(checked), 3, height=2.1)
    methods = pd.concat(checked.values()).method.unique()
    colors = dict(zip(methods, style.COLORS, strict=False))
    for line, (title, rows) in zip(np.reshape(axes, (-1, 3)), checked.items(), strict=True):
        for method, own in rows.groupby("method", sort=False):
            for ax, (column, label) in zip(line, _CURVES.items(), strict=True):
                mean = pd.concat([c[column] for c in own.curves], axis=1).ffill().mean(axis=1)
                ax.plot(mean * (100 if ax is line[2] else 1), color=colors[method], label=method)
                ax.set(title=title * (ax is line[1]), xlabel="Epoch", ylabel=label)
                ax.locator_params(axis="x", integer=True)
            line[2].axhline(100 * own.linear.mean(), color=colors[method], ls="--", lw=1)
        plots.accuracy_axis(line[2], 100 * rows.chance.mean())
    style.shared_legend(figure, 5)
    return figure
