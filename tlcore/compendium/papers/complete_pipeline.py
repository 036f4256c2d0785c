"""The complete pipeline: which data serve, and its tables and figures by their numbers."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from importlib.util import find_spec
from itertools import cycle, product
from typing import Any

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.figure import Figure

from tlcore.catalog import find
from tlcore.compendium.cohorts import in_sessions
from tlcore.compendium.data import label_of
from tlcore.compendium.improvements import difference, improvements, variants
from tlcore.compendium.run import Run
from tlcore.compendium.tasks import HANDS, IV_2A_CAP, PaperTask, need_subjects, own_task
from tlcore.datasets import Study
from tlcore.errors import InputError, listing
from tlcore.evaluation import Split, Trials
from tlcore.report import plots, style
from tlcore.report.tables import p_value

_SIZE = "Labelled target trials, $N_l$"
# The session that is used across subjects, and a later one to transfer to.
_SESSIONS = {"bci4-1": ["1"], "bci4-2a": ["1", "2"], "bci4-2b": ["3", "4"], "eegmmidb": ["1"]}
_STANDS_FOR = {"eegmmidb": "bci4-1", "bci4-2b": "bci4-2a"}
_ALIGNMENTS = {"none": "", "EA": "EA-", "PS": "PS-"}
_FILTERS = {"CSP": "none", "CCSP": "simple", "RCSP": "sophisticated"}
_CLASSIFIERS = {"LDA": "none", "CLDA": "simple", "wAR": "sophisticated"}
# The figure and the table of each setting, its words, and its whole pipeline.
_SETTINGS = {
    "offline": (6, 2, "Offline transfer across subjects", "wAR"),
    "online": (7, 8, "Online transfer across subjects", "OwAR"),
    "cross-session": (8, 9, "Offline transfer across sessions", "wAR"),
}
Results = Mapping[PaperTask, pd.DataFrame]


def named(
    alignments: Iterable[str] = _ALIGNMENTS,
    filters: Iterable[str] = _FILTERS,
    classifiers: Iterable[str] = _CLASSIFIERS,
) -> list[str]:
    """Name every combination of the given parts, as the registry does."""
    return [f"{_ALIGNMENTS[a]}{f}-{c}" for a, f, c in product(alignments, filters, classifiers)]


def load(run: Run, **options: Any) -> tuple[list[PaperTask], list[PaperTask]]:
    """Open the tasks across subjects and across sessions; ``options`` are for ``prepare``."""
    sizes = set(run.parameters["n_labeled"]) - {0}
    if not sizes or min(sizes) < 2 or not all(isinstance(n, int) for n in sizes):
        raise InputError("n_labeled takes 0 and needs whole numbers from 2 up, as in 0,4,8.")
    if not isinstance(repeats := run.parameters["repeats"], int | None) or (
        repeats is not None and repeats < 1
    ):
        raise InputError(f"repeats must be 1 or more, not {repeats!r}.")
    studies = run.load(["bci4-1", "bci4-2a"], list(_STANDS_FOR), ["bci4-2a"], copies=True)
    across_subjects, across_sessions = [], []
    for name, study in run.physionet(studies, "physionet_subjects").items():
        if run.own:
            first = both = own_task(run, study, **options)
        else:
            most = None if name == "eegmmidb" else run.parameters["n_subjects"]
            study = study.select(study.subjects[:most])
            first, both = (_task(run, name, study, _SESSIONS[name][:n], options) for n in (1, 2))
        across_subjects += [first] * (len(first.study.subjects) > 1)
        across_sessions += [both] * (len(both.study.entries) > len(both.study.subjects))
        if first.study.entries:
            size = f"{len(first.study.subjects)} subjects, {first.n_channels} channels"
            run.note(f"{first.name}: {size}; draws of the labelled trials: {draws(first)}.")
            first.cap("n_filters", first.n_channels, "filters")
    if not across_sessions:
        need_subjects(across_subjects)
    _say_what_is_absent(run, across_subjects, across_sessions)
    return sorted(across_subjects, key=lambda task: task.dataset != "bci4-2a"), across_sessions


def _task(
    run: Run, name: str, study: Study, sessions: list[str], options: dict[str, Any]
) -> PaperTask:
    study = in_sessions(study, *sessions)
    options = options | {"classes": HANDS if name == "bci4-2a" else None}
    return PaperTask(run, name, study, options, adjust=_left_or_not if name == "bci4-1" else None)


def _left_or_not(trials: Trials) -> Trials:
    """Two of IV-1's subjects imagine a foot where the others imagine the right hand."""
    return replace(trials, y=np.where(trials.y == "left_hand", "left_hand", "right_hand_or_feet"))


def _say_what_is_absent(run: Run, subjects: list[PaperTask], sessions: list[PaperTask]) -> None:
    items = [f"table-0{n}" for n in (2, 3, 4, 5, 6, 8)] + ["figure-06", "figure-07"]
    reason = "They need its recordings of two subjects or more. Any shown below are stand-ins."
    later = ["table-09", "figure-08"], "They need two sessions of a subject."
    if run.own:
        run.not_run([] if subjects else [*items, "figure-04"], "They need two subjects or more.")
        run.not_run([] if sessions else later[0], later[1])
        return
    for name, lacking in [("bci4-1", items), ("bci4-2a", [*items, "figure-04"])]:
        if name not in [task.dataset for task in subjects]:
            run.not_run(lacking, reason, name)
    if "bci4-2a" not in [task.dataset for task in sessions]:
        run.not_run(*later, "bci4-2a")


def draws(task: PaperTask) -> int:
    """Return how often a task's labelled trials are drawn."""
    parameters = task.run.parameters
    own = parameters["physionet_draws" if task.dataset == "eegmmidb" else "n_draws"]
    return parameters["repeats"] or own


def sizes(task: PaperTask, splits: Sequence[Split]) -> list[int]:
    """Return the sizes of the labelled set above zero that leave every target trials to score."""
    fewest = min(len(split.test_rows) for split in splits)
    asked = sorted(set(task.run.parameters["n_labeled"]) - {0})
    if too_many := [n for n in asked[1:] if n >= fewest]:
        reason = f"a target has {fewest} trials, too few to label {listing(too_many)}"
        task.run.cannot_act(reason, "n_labeled", on=task.name)
    return [n for n in asked if n not in too_many]


def show_combinations(run: Run) -> None:
    """Show Table 1."""
    steps = ["Alignment", "Transfer in the filter", "Transfer in the classifier"]
    parts = product(_ALIGNMENTS, _FILTERS.values(), _CLASSIFIERS.values())
    table = pd.DataFrame(parts, pd.Index(named(), name="method"), steps)
    table["Needs target labels"] = ["yes" if find(name).needs_labels else "no" for name in named()]
    run.table(1, table, "Where each combination draws on the source, and how.")


def show_clusters(task: PaperTask, stages: Mapping[str, np.ndarray], subjects: np.ndarray) -> None:
    """Show Figure 4."""
    caption = f"Trials of {task.name}. Look for clusters by subject, which EA should merge."
    task.figure(4, clusters(stages, subjects, task.run.parameters["seed"]), caption)


def show_curves(results: Results) -> None:
    """Show Figure 6, 7 or 8: the mean curves, and three of each subject's but for a stand-in."""
    for task, rows in results.items():
        number, _, setting, classifier = _SETTINGS[rows.experiment.iloc[0]]
        what = f"{setting} on {task.name}"
        caption = f"{what}. Compare each solid line (EA) with the dashed one of its colour."
        task.figure(number, mean_curves(rows), caption)
        if not task.run.is_stand_in(task.dataset):
            three = ["CSP-LDA", f"RCSP-{classifier}", f"EA-RCSP-{classifier}"]
            task.figure(
                f"{number:02}-subjects", subject_curves(rows, three), f"{what}, by subject."
            )


def _show_table(task: PaperTask, number: int, table: pd.DataFrame, caption: str) -> None:
    """Show a table with the printed one. A stand-in's is folded, and any absent one is quoted."""
    run, stand_in = task.run, task.run.is_stand_in(task.dataset)
    table = run.beside(table, f"table-{number:02}-{task.dataset}", task.dataset)
    task.table(number, table, caption, fold=stand_in or None)
    if stand_in and not (run.has(name := _STANDS_FOR[task.dataset]) or run.is_copy(name)):
        _quote(run, number, name, fold=True)


def _quote(run: Run, number: int, name: str, fold: bool | None = None) -> None:
    printed, caption = run.printed(f"table-{number:02}-{name}"), f"On {label_of(name)}."
    run.table(f"{number:02}-quoted", printed, caption, name, quoted=True, fold=fold)


def show_gains(results: Results, offline: Results | None = None) -> None:
    """Show Table 2, 8 or 9. Online results are also set against the ``offline`` ones."""
    for task, rows in results.items():
        _, number, setting, classifier = _SETTINGS[rows.experiment.iloc[0]]
        rows, whole, note = rows[rows.n_labeled > 0], f"EA-RCSP-{classifier}", task.run.note
        table = gains(rows, "CSP-LDA")
        _show_table(task, number, table, f"{setting} on {task.name}, against CSP-LDA.")
        means = table.accuracy
        note(
            f"{task.name}: {whole} reaches {means[whole]:.1f} %, and the highest mean is "
            f"{means.idxmax()}'s {means.max():.1f} %. {difference(rows, whole, 'CSP-LDA')}"
        )
        if offline:
            before = offline[task].query("method == 'EA-RCSP-wAR' and n_labeled > 0")
            note(f"Going online. {difference(pd.concat([rows, before]), whole, 'EA-RCSP-wAR')}")
            note(f"Aligning by so few trials. {difference(rows, whole, 'RCSP-OwAR')}")


def show_step(results: Results, columns: Mapping[str, Sequence[str]]) -> None:
    """Show Table 3, 4 or 6, which compare the later choices for one step with the first."""
    first, *later = columns
    number, baseline = {"none": (3, "no alignment"), "CSP": (4, "CSP"), "LDA": (6, "LDA")}[first]
    for task, rows in results.items():
        table = variants(rows[rows.n_labeled > 0], columns[first], columns, first)
        _show_table(
            task, number, table, f"{' and '.join(later)} against {baseline} on {task.name}."
        )
        summary = " ".join(step_summary(table, first, label) for label in later)
        task.run.note(f"{task.name}: {summary}")


def with_features_to_select(tasks: Sequence[PaperTask]) -> list[PaperTask]:
    """Return the tasks of Table 5: those with more than six channels."""
    for task in tasks:
        if task.n_channels <= 6:
            reason = f"Its {task.n_channels} channels leave nothing to select."
            task.run.not_run("table-05", reason, task.dataset)
    return [task for task in tasks if task.n_channels > 6]


def show_selection(
    task: PaperTask, rows: pd.DataFrame, names: list[str], choices: list[str]
) -> None:
    """Show Table 5, from methods that are labelled like "CSP-LDA (ReliefF6)"."""
    columns = {choice: [f"{name} ({choice})" for name in names] for choice in choices}
    table = variants(rows, names, columns, "ReliefF6")
    _show_table(task, 5, table, f"Six of 20 features on {task.name}.")
    means = ", ".join(f"{choice} {table[choice].mean():.1f} %" for choice in choices)
    summary = step_summary(table, "ReliefF6", "CReliefF6")
    task.run.note(f"{task.name}: the columns' means are {means}. {summary}")


def for_networks(run: Run, tasks: Sequence[PaperTask], **options: Any) -> list[PaperTask]:
    """Return the tasks of Table 7, as signals, and quote the table for those that are lacking."""
    usable = [task for task in tasks if task.has_samples and task.dataset not in _STANDS_FOR]
    if (study := run.studies.get("eegmmidb")) and study.subjects[1:]:
        study = run.subset(study, run.parameters["network_subjects"])
        usable.append(_task(run, "eegmmidb", study, ["1"], {"channels": IV_2A_CAP}))
    usable = usable or [task for task in tasks if task.has_samples]
    reason = "The networks need the signals of two subjects or more."
    if find_spec("torch") is None:
        usable, reason = [], "The networks need PyTorch. Install it with: pip install '.[deep]'"
    if run.own and not usable:
        run.not_run("table-07", reason)
    for name in [] if run.own else _STANDS_FOR.values():
        if name not in [task.dataset for task in usable]:
            run.not_run("table-07", reason, name)
            _quote(run, 7, name)
    options |= {"covariances": False}
    return [replace(task, options=task.options | options) for task in usable]


def show_networks(task: PaperTask, rows: pd.DataFrame) -> None:
    """Show Table 7, or its control behind a steep filter."""
    run, plain = task.run, [name for name in rows.method.unique() if not name.startswith("EA-")]
    table = variants(
        rows, plain, {"none": plain, "EA": [f"EA-{n}" for n in plain]}, "none", "target"
    )
    if rows.experiment.iloc[0] == "steep-filter":
        caption = "EEGNet behind a Butterworth filter of order 5. Compare the column without EA."
        task.table("steep-filter", table, caption)
    else:
        rate = run.parameters["network_rate"]
        caption = (
            f"Networks without and with EA on {task.name}. Epochs: at most "
            f"{run.parameters['epochs']}; runs per subject: {rows.repeat.nunique()} (the paper has "
            "15), and each fit has its own seed; "
            f"sampling rate: {f'{rate} Hz' if rate else 'as recorded'}."
        )
        task.table(7, run.beside(table, f"table-07-{task.dataset}", task.dataset), caption)
    for name in plain:
        run.note(difference(rows, f"EA-{name}", name))


def for_steep_filter(run: Run, tasks: Sequence[PaperTask]) -> list[PaperTask]:
    """Return the tasks of the control: PhysioNet or the reader's study, but not at ``quick``."""
    tasks = [task for task in tasks if run.own or task.dataset == "eegmmidb"]
    if run.profile == "quick" or not tasks:
        run.note("It needs the standard profile, and signals of PhysioNet or of your own study.")
        return []
    return tasks


def mean_curves(results: pd.DataFrame) -> Figure:
    """Draw a panel per spatial filter and a colour per classifier, with EA and without.

    The methods are named like ``EA-RCSP-wAR``. Those with another alignment are left out.
    """
    means = 100 * results.groupby(["method", "n_labeled"], sort=False).accuracy.mean()
    means = means.reset_index()
    parts = means.method.str.extract(r"^(?P<alignment>EA-)?(?P<filter>\w*CSP)-(?P<classifier>\w+)$")
    parts["alignment"] = np.where(parts.alignment.isna(), "not aligned", "EA")
    means = means.join(parts).dropna()
    colors = dict(zip(means.classifier.unique(), style.COLORS, strict=False))
    figure, axes = style.panels(means["filter"].nunique(), height=3.2, sharex=True, sharey=True)
    for ax, (name, own) in zip(axes, means.groupby("filter", sort=False), strict=True):
        sns.lineplot(
            own,
            x="n_labeled",
            y="accuracy",
            hue="classifier",
            palette=colors,
            style="alignment",
            dashes={"EA": "", "not aligned": (3, 2)},
            legend=False,
            ax=ax,
        )
        ax.set(title=name, xlabel="", ylabel="", xticks=means.n_labeled.unique())
    for label, color in colors.items():
        ax.plot([], color=color, linewidth=4, label=label)
    ax.plot([], "k-", label="EA")
    ax.plot([], "k--", label="not aligned")
    return plots.finish_curves(figure, axes, _SIZE, columns=6)


def subject_curves(results: pd.DataFrame, methods: Sequence[str]) -> Figure:
    """Draw a panel per target subject, with a curve for each of a few methods."""
    table = 100 * results.pivot_table("accuracy", ["target", "n_labeled"], "method")[list(methods)]
    targets = results.target.unique()
    figure, axes = style.panels(len(targets), 5, height=1.9, sharex=True, sharey=True)
    for ax, target in zip(axes, targets, strict=True):
        plots.curves(ax, table.loc[target], "", "")
        ax.set(title=target, xticks=table.loc[target].index)
    return plots.finish_curves(figure, axes, _SIZE, columns=6)


def clusters(stages: Mapping[str, np.ndarray], subjects: np.ndarray, seed: int) -> Figure:
    """Draw t-SNE of each stage's covariances, shape (n, n_channels, n_channels), by subject."""
    figure, axes = style.panels(len(stages), height=3.3)
    for ax, (stage, C) in zip(axes, stages.items(), strict=True):
        entries = C[:, *np.triu_indices(C.shape[1])]
        points, _ = plots.tsne(entries, entries[:0], seed)
        for subject, marker in zip(np.unique(subjects), cycle(style.MARKERS)):
            ax.scatter(*points[subjects == subject].T, s=10, marker=marker, label=subject)
        ax.set(title=stage, xlabel="t-SNE 1 (a.u.)", ylabel="t-SNE 2 (a.u.)")
    style.shared_legend(figure)
    return figure


def gains(results: pd.DataFrame, baseline: str) -> pd.DataFrame:
    """Compare every method with one, as ``improvements`` does, with the p-values as text."""
    table = improvements(results, dict.fromkeys(results.method, baseline))
    for column in ("p over Nl", "p over subjects"):
        table[column] = [p_value(p, prefix=False) for p in table[column]]
    return table


def step_summary(table: pd.DataFrame, baseline: str, label: str) -> str:
    """Say in two sentences how one column of ``variants`` compares with another."""
    gain = table[label] - table[baseline]
    firm = (gain > 0) & ~table[f"{label} mark"].str.contains("‡")
    return (
        f"{label} in place of {baseline} changes the mean by {gain.mean():+.1f} points. It is "
        f"ahead in {(gain > 0).sum()} of {len(table)} rows, and significantly so over subjects "
        f"in {firm.sum()}."
    )
