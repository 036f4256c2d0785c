"""Weighted subspace alignment: which data serve, and its tables and figures by their numbers."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.figure import Figure

from tlcore.compendium.improvements import difference
from tlcore.compendium.run import Run
from tlcore.compendium.tasks import HANDS, PaperTask, need_subjects, own_task, present
from tlcore.datasets import Study
from tlcore.evaluation import Split, Trials
from tlcore.report import plots, style, tables

_MOST_NUMBERS = 12  # sources up to which the weights are written out
# The sessions that train and test, and the paper's table. PhysioNet's runs count as sessions.
_SETS = {
    "bci3-4a": (["train"], ["test"], 1),
    "eegmmidb": (["4", "8"], ["12"], 1),
    "bci4-2a": (["1"], ["2"], 2),
    "bci4-2b": (["1", "2", "3"], ["4", "5"], 3),
    "eegmat": (["1"], ["1"], 3),
}
# The paper keeps 68 of III-IVa's channels without listing them. These rows are exactly that many.
_SENSORIMOTOR = re.compile(r"(FF[CT]|F[CT]|CFC|FCC|FTT|[CT]|CCP|TTP|[CT]P|PCP|CPP|TPP|P)[z1-8]h?")
_PRINTED_NAMES = {name: f"s{i}" for i, name in enumerate(["aa", "al", "av", "aw", "ay"], start=1)}
_PRINTED_NAMES |= {f"A{i:02}": f"s{i}" for i in range(1, 10)}


def load(run: Run, **options: Any) -> list[PaperTask]:
    """Open the data sets, the best one for a picture first; ``options`` are for ``prepare``."""
    stand_ins = ["eegmmidb", "bci4-2b", "eegmat"]
    shapes = ["bci3-4a", "bci4-2a", "bci4-2b"]
    studies = run.load(["bci3-4a", "bci4-2a"], stand_ins, simulated=shapes, copies=True)
    studies = run.physionet(studies, "physionet_subjects")
    found = [_task(run, name, study, options) for name, study in studies.items()]
    tasks = need_subjects([task for task in found if task.source_sessions and task.target_sessions])
    for task in found:
        if task not in tasks:
            run.note(f"{task.name} is left out: it lacks sessions or a second subject.")
            continue
        n, n_filters = task.n_channels, run.parameters["n_filters"]
        run.note(
            f"{task.name}: {n} channels. Sources give sessions {_listed(task.source_sessions)}, "
            f"and the target is scored on {_listed(task.target_sessions)}."
        )
        task.cap("n_filters", n, "filters")
        task.cap("n_components", min(n, n_filters), "features")
    if not run.own:
        _say_what_is_absent(run, [task.dataset for task in tasks])
    return sorted(tasks, key=lambda task: (run.is_stand_in(task.dataset), _number(task) != 2))


def _listed(sessions: Sequence[str] | None) -> str:
    return ", ".join(sessions or ())


def _task(run: Run, name: str, study: Study, options: dict[str, Any]) -> PaperTask:
    if run.own:  # as in the paper, earlier sessions train and later ones test, if all have them
        names, task = study.sessions, own_task(run, study, **options)
        shared = len(names) > 1 and len(study.entries) == len(names) * len(study.subjects)
        half = -(-len(names) // 2)
        early, late = (names[:half], names[half:]) if shared else (names, names)
        return replace(task, source_sessions=early, target_sessions=late)
    early, late, _ = _SETS[name]
    task = PaperTask(run, name, study, options | {"classes": HANDS if name == "bci4-2a" else None})
    if name in ("bci3-4a", "eegmmidb"):
        first = study.entries[0].load()
        task.options["channels"] = list(filter(_SENSORIMOTOR.fullmatch, first.ch_names))
        if name == "eegmmidb" and first.runs is not None:
            return replace(task, source_sessions=early, target_sessions=late, adjust=_by_run)
    return replace(
        task, source_sessions=present(study, early), target_sessions=present(study, late)
    )


def _by_run(trials: Trials) -> Trials:
    return trials if trials.runs is None else replace(trials, sessions=trials.runs)


def _number(task: PaperTask) -> int:
    return 1 if task.run.own else _SETS[task.dataset][2]


def _say_what_is_absent(run: Run, names: list[str]) -> None:
    if "bci3-4a" not in names:
        items = ["table-01", "figure-01", "figure-02", "figure-03"]
        run.not_run(items, "Its recordings are absent. Any shown below are stand-ins.", "bci3-4a")
    if "bci4-2a" not in names:
        reason = "They need both sessions of IV-2a or its covariances."
        run.not_run(["table-02", "figure-04"], reason)
    reason = "The paper's third set is private. Any shown below are stand-ins."
    run.not_run(["table-03", "figure-05"], reason)


def show_accuracies(
    run: Run, results: Mapping[PaperTask, pd.DataFrame], rivals: Sequence[str]
) -> None:
    """Show Tables I to III, and test SA_weighted against each rival."""
    for task in sorted(results, key=_number):
        table, number = tables.pivot(results[task]), _number(task)
        if run.compares(task.dataset):
            table = run.beside(table.rename(_PRINTED_NAMES), f"table-{number:02}", task.dataset)
        caption = f"Accuracy on {task.name}. Compare SA_weighted with noSA and unweighted."
        suffix = task.dataset if run.is_stand_in(task.dataset) or number == 3 else None
        run.table(number, table, caption, suffix, digits=3, copy=run.is_copy(task.dataset))
        for rival in rivals:
            run.note(difference(results[task], "SA_weighted", rival))
        if "CSP" not in table:
            run.note(
                f"{task.name} has no column CSP, which needs a session of its own to train on."
            )


def show_means(run: Run, results: Mapping[PaperTask, pd.DataFrame]) -> None:
    """Sum the tables up in a figure, and quote the paper's means."""
    tasks = sorted(results, key=_number)
    means = pd.DataFrame({task.name: tables.pivot(results[task]).loc["Mean"] for task in tasks}).T
    printed = {n: run.printed(f"table-{n:02}").loc["Mean"] for n in (1, 2, 3)}
    marks = {task.name: printed[_number(task)] for task in tasks if run.compares(task.dataset)}
    order = pd.concat(results.values()).method.unique()
    run.figure(
        "summary",
        mean_bars(means[order], pd.DataFrame(marks).T),
        "The tables' means. Look for the step from noSA and combine to the aligned methods.",
        stand_in=any(run.is_stand_in(task.dataset) for task in tasks),
        copy=run.is_copy("bci4-2a"),
    )
    quoted = pd.DataFrame(printed.values(), ["III-IVa", "IV-2a", "private set"])
    caption = "The paper's mean accuracies. Weighting adds most on III-IVa."
    run.table("printed-means", quoted, caption, digits=3, quoted=True)


def for_pairs(tasks: Sequence[PaperTask]) -> PaperTask:
    """Return the task of Figures 1 and 2: the paper's, or else the first."""
    return next((task for task in tasks if task.dataset == "bci3-4a"), tasks[0])


def best_pair(task: PaperTask, splits: Sequence[Split], rows: pd.DataFrame) -> Split:
    """Return the split of the two people whose lower accuracy, either way round, is highest."""
    accuracy = rows.set_index(["source", "target"]).accuracy
    task.run.note(
        f"On {task.name} the {len(splits)} accuracies run from {accuracy.min():.1%} to "
        f"{accuracy.max():.1%}, and {(accuracy < 0.5).sum()} are below chance."
    )
    return splits[np.fmin(accuracy, accuracy.swaplevel().reindex(accuracy.index).values).argmax()]


def show_alignment(task: PaperTask, trials: Trials, split: Split, model: Any) -> None:
    """Show Figure 1 for a fitted ``combine_SA``, or Figure 2 if the labels are not the task's."""
    swapped, target = bool((trials.y != task.trials.y).any()), trials[split.test_rows]
    figure = aligned_features(
        model.source_features_, trials.y[split.source_rows], model.target_features_, target.y
    )
    caption = f"{split.source} aligned with {split.target} on {task.name}"
    caption += ", with the labels of the source swapped" * swapped
    caption += f": {model.score(target.X, target.y):.1%} correct. "
    caption += "Compare the side on which the circles and the crosses of one colour lie."
    task.figure(1 + swapped, figure, caption, stand_in=task.dataset != "bci3-4a")


def show_weights(results: Mapping[PaperTask, pd.DataFrame]) -> None:
    """Show Figures 3 to 5 from the rows' ``weights_``."""
    for task in sorted(results, key=_number):
        sources = task.trials.subjects[np.isin(task.trials.sessions, task.source_sessions or ())]
        weights = weight_table(results[task].query("method == 'SA_weighted'"), np.unique(sources))
        negative, count = (weights < 0).sum(axis=None), weights.count().sum()
        caption = f"Weights on {task.name}: {negative} of {count} are negative."
        task.figure(_number(task) + 2, weight_map(weights), caption)


def weight_table(results: pd.DataFrame, sources: np.ndarray) -> pd.DataFrame:
    """Return the rows' ``weights_`` by target and source; ``sources`` are sorted names."""
    rows = {
        row.target: pd.Series(row.weights_, sources[sources != row.target])
        for row in results.itertuples()
    }
    return pd.DataFrame(rows).T.reindex(columns=sources)


def weight_map(weights: pd.DataFrame) -> Figure:
    """Draw :func:`weight_table` on a scale from always disagreeing to always agreeing."""
    few = weights.shape[1] <= _MOST_NUMBERS
    figure, (ax,) = style.panels(1, height=min(1 + 0.3 * len(weights), 6))
    scale = {"vmin": -0.5, "vmax": 0.5, "cbar_kws": {"label": "Weight (agreement − 0.5)"}}
    sns.heatmap(weights, cmap="RdBu", annot=few, fmt=".2f", ax=ax, **scale)
    ax.set(xlabel="Source subject", ylabel="Target subject", facecolor="#bbbbbb")
    ax.tick_params(axis="y", rotation=0)
    ax.grid(visible=False)
    return figure


def mean_bars(means: pd.DataFrame, printed: pd.DataFrame) -> Figure:
    """Draw accuracies, as fractions by data set and method, with any printed ones."""
    figure, (ax,) = style.panels(1, height=3.4)
    plots.bars(ax, 100 * means, printed=100 * printed)
    plots.accuracy_axis(ax, low=0)
    style.shared_legend(figure)
    return figure


def aligned_features(
    source: np.ndarray, source_labels: np.ndarray, target: np.ndarray, target_labels: np.ndarray
) -> Figure:
    """Scatter both sides' features, shape (n, 2), with signs that make figures comparable."""
    # Eigenvectors have no sign of their own: let the target's furthest point be positive.
    signs = np.sign(target[np.abs(target).argmax(axis=0), [0, 1]])
    figure, (ax,) = style.panels(1, height=3.2)
    plots.domains(
        ax, source * signs, source_labels, target * signs, target_labels, "Aligned component"
    )
    style.shared_legend(figure)
    return figure
