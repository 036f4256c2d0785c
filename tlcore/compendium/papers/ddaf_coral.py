"""DDAF-CORAL: which data serve, and its tables and figures by their numbers."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from tlcore.catalog import make
from tlcore.compendium import learning
from tlcore.compendium.example import Example
from tlcore.compendium.improvements import difference
from tlcore.compendium.papers import ddaf_coral_figures as figures
from tlcore.compendium.run import Run
from tlcore.compendium.tasks import PaperTask, first_half, need_samples, own_task, present
from tlcore.datasets import Study
from tlcore.errors import InputError
from tlcore.evaluation import Split, Trials
from tlcore.evaluation.scoring import cohen_kappa
from tlcore.report import tables

WITHIN, SESSIONS, SUBJECTS = "within-session", "cross-session", "cross-subject"
Tasks = Mapping[str, PaperTask]
Results = Mapping[str, pd.DataFrame]

_CENTRAL = ["FC3", "FCz", "FC4", "C5", "C3", "C1", "Cz", "C2", "C4", "C6", "CP3", "CPz", "CP4"]
_WINDOW_STEP = 0.25  # seconds
_NEED_TWO = ["table-05", "figure-05", "figure-06"]
_TASK = ["dataset", "experiment", "method", "source", "target", "n_labeled", "repeat", "simulated"]


def load(run: Run, **options: Any) -> dict[str, PaperTask]:
    """Open the data of each experiment that can run; ``options`` are for ``prepare``."""
    make("DDAF-CORAL")  # without PyTorch, this says what to install
    stand_ins = [] if run.has("bci3-4a") or run.has("bci4-2b") else ["eegmmidb"]
    studies = run.load(["bci2-iii", "bci4-2b", "bci3-4a"], stand_ins)
    studies = run.physionet(studies, "physionet_subjects")
    options |= {"covariances": False}
    if run.own:
        return _own_tasks(need_samples(own_task(run, *studies.values(), **options)))
    tasks = {}
    if (study := studies.get("bci2-iii")) and {"train", "test"} <= set(study.sessions):
        tasks[WITHIN] = PaperTask(run, "bci2-iii", study, options, ["train"], ["test"])
    else:
        run.not_run("table-03", "It needs II-III's training and test trials.")
    if (study := studies.get("bci4-2b")) and {"3", "4"} <= set(study.sessions):
        n, later = run.parameters["session_subjects"], present(study, "45")
        study = study.select(study.subjects[: max(n, 5)][-n:] if n else None, ["3", *later])
        own = options | {"window": tuple(run.parameters["session_window"])}
        tasks[SESSIONS] = PaperTask(run, "bci4-2b", study, own, ["3"], later)
    else:
        run.not_run("table-04", "It needs IV-2b's sessions 3 and 4.")
    tasks |= _across_subjects(run, studies, options)
    if not tasks:
        raise InputError("None of the three experiments has its data. Run: tlcore fetch bci4-2b")
    run.table(1, run.printed("table-01"), "The paper's three data sets.", quoted=True)
    return tasks


def _across_subjects(
    run: Run, studies: dict[str, Study], options: dict[str, Any]
) -> dict[str, PaperTask]:
    names = [n for n in ("bci3-4a", "bci4-2b", "eegmmidb") if n in studies]
    if not (name := next((n for n in names if studies[n].subjects[1:]), None)):
        run.not_run(_NEED_TWO, "They need two subjects of III-IVa, IV-2b or PhysioNet's imagery.")
        return {}
    study = studies[name]
    if name != "bci3-4a":
        run.not_run(
            _NEED_TWO, f"Its recordings are absent, so {run.title(name)} stands in.", "bci3-4a"
        )
    if name == "bci4-2b":
        study = study.select(study.subjects[-5:], study.sessions[-2:])
    if name != "eegmmidb":
        study = study.select(study.subjects[: run.parameters["n_subjects"]])
    channels = None if name == "bci4-2b" else _CENTRAL
    return {SUBJECTS: PaperTask(run, name, study, options | {"channels": channels})}


def _own_tasks(task: PaperTask) -> dict[str, PaperTask]:
    run, study = task.run, task.study
    people = map(study.select, study.subjects)
    firsts = tuple(own.select(sessions=own.sessions[:1]).entries[0] for own in people)
    tasks = {WITHIN: replace(task, study=replace(study, entries=firsts), adjust=_in_halves)}
    run.note("Within a session, the first half of each class's trials is the source of the second.")
    run.cannot_act("window serves every experiment on your study", "session_window")
    if len(study.entries) > len(study.subjects):
        tasks[SESSIONS] = task
    else:
        run.not_run("table-04", "It needs two sessions of a subject.")
    if study.subjects[1:]:
        tasks[SUBJECTS] = task
    else:
        run.not_run(_NEED_TWO, "They need two subjects.")
    return tasks


def _in_halves(trials: Trials) -> Trials:
    early = first_half(np.char.add(np.char.add(trials.subjects, "/"), trials.y))
    return replace(trials, sessions=np.where(early, "train", "test"))


def example(tasks: Tasks, new_user: str | None) -> Example:
    """Return a subject's earlier and later trials: by default B04's, whom the paper shows."""
    task = tasks.get(SESSIONS) or next(iter(tasks.values()))
    if task.source_sessions == ["3"]:
        whole = task.run.studies[task.dataset].select(sessions=task.study.sessions)
        task = replace(task, study=whole)
        new_user = new_user or ("B04" if "B04" in whole.subjects else None)
    return task.example(new_user, n_sources=0)


def windows(task: PaperTask, experiment: str) -> tuple[int, tuple[float, float]]:
    """Return how many windows of a trial a network trains on, and the seconds that they cover."""
    start, end = task.options["window"]
    if experiment != SESSIONS:
        return 1, (start, end)
    fit = 1 + int((task.span[1] - end) / _WINDOW_STEP + 1e-6)
    task.cap("n_windows", fit, "windows in a trial")
    n = min(fit, task.run.parameters["n_windows"])
    return n, (start, end + (n - 1) * _WINDOW_STEP)


def pools_sources(task: PaperTask) -> bool:
    """Tell whether a target gets six sources together, and not each other subject in turn."""
    return task.run.own or task.dataset == "eegmmidb"


def _where(tasks: Tasks, experiment: str) -> dict[str, Any]:
    """Return what marks the outputs of an experiment that runs on a stand-in."""
    stand_in = experiment == SUBJECTS and tasks[SUBJECTS].dataset != "bci3-4a"
    return {"dataset": tasks[experiment].dataset if stand_in else None, "stand_in": stand_in}


def show_schedule(run: Run, schedules: Mapping[str, Mapping[str, int]]) -> None:
    """Show Table 2."""
    table = pd.DataFrame(schedules).rename({"epochs": "Epochs", "n_networks": "Folds"})
    run.table(2, table, "The schedule of each experiment. The other values are the parameters.")
    quoted = run.printed("table-02").map("{:g}".format)
    run.table("02-quoted", quoted, "The paper's training parameters.", quoted=True)


def show_learning(run: Run, tasks: Tasks, checked: Results) -> None:
    """Show whether the networks of each experiment have learnt."""
    stand_in = SUBJECTS in tasks and _where(tasks, SUBJECTS)["stand_in"] and not run.own
    titles = {name: name + " (stand-in)" * (stand_in and name == SUBJECTS) for name in checked}
    learning.show(run, {titles[name]: rows for name, rows in checked.items()})


def show_within_session(run: Run, tasks: Tasks, rows: pd.DataFrame | None) -> None:
    """Show Table 3, if it has rows, and quote its rows from other papers."""
    if rows is not None:
        table = rows.groupby("method", sort=False)[["accuracy", "kappa"]].mean()
        table = run.beside(table.rename(columns=str.capitalize), "table-03", "bci2-iii")
        caption = f"{tasks[WITHIN].name}, training to test trials. Compare DDAF-CORAL with λ = 0."
        run.table(3, table, caption, digits=3)
    quoted = run.printed("table-03").drop(["EEGNet", "DDAF-CORAL"])
    caption = "The rows that come from other papers."
    run.table("03-quoted", quoted, caption, digits=3, quoted=True, fold=True)


def show_across_sessions(run: Run, tasks: Tasks, rows: pd.DataFrame | None) -> None:
    """Show Table 4, if it has rows, and quote its columns from other papers."""
    if rows is not None:
        table = tables.by_task(rows, "kappa")
        shown = run.beside(table, "table-04", "bci4-2b")
        if rows.target.nunique() < 9:  # the printed mean is over all nine subjects
            shown.loc[["Mean", "SD"], shown.columns.difference(table.columns)] = np.nan
        caption = f"Kappa on {tasks[SESSIONS].name}. Compare DDAF-CORAL with λ = 0."
        run.table(4, shown, caption, digits=3)
        for other in ("EEGNet", "λ = 0"):
            run.note(difference(rows, "DDAF-CORAL", other, "kappa"))
    quoted = run.printed("table-04")[["MSCNN", "FDBN", "PCNN", "CSP-NCA"]]
    caption = "The columns that come from other papers."
    run.table("04-quoted", quoted, caption, digits=3, quoted=True, fold=True)


def show_across_subjects(run: Run, tasks: Tasks, rows: pd.DataFrame | None) -> None:
    """Show Table 5 if it has rows, and quote the paper's if those are not of its data."""
    if rows is not None:
        table, where = tables.by_task(rows), _where(tasks, SUBJECTS)
        if not where["stand_in"] and len(table) > 20:  # all of the paper's pairs
            table = run.beside(table, "table-05", "bci3-4a")
        caption = f"Accuracy on {tasks[SUBJECTS].name}. Compare the four losses with λ = 0."
        run.table(5, table, caption, digits=3, **where)
        for other in ("EEGNet", "λ = 0"):
            run.note(difference(rows, "DDAF-CORAL", other))
    if rows is None or where["stand_in"]:
        caption = "The paper's accuracy on III-IVa: other recordings, so compare the order only."
        run.table("05-quoted", run.printed("table-05").tail(2), caption, digits=3, quoted=True)


def most_unlike(deep: Results) -> tuple[Any, list[int]]:
    """Return the row at λ = 0, and the two of its units, that show Figure 3's effect best."""
    plain = list(pd.concat(deep.values()).query("method == 'λ = 0'").itertuples())
    found = [figures.most_unlike_units(row.source_features_, row.target_features_) for row in plain]
    return plain[found.index(max(found))], max(found)[1]


def show_recolouring(
    tasks: Tasks, row: Any, units: list[int], stages: Mapping[str, np.ndarray], target: np.ndarray
) -> None:
    """Show Figure 3."""
    task = tasks[row.experiment]
    caption = f"{row.source} → {row.target} on {task.name}. In (c) the source has the target's "
    caption += f"correlation, r = {np.corrcoef(target.T)[0, 1]:.2f}."
    figure = figures.correlations(stages, target, units)
    task.run.figure(3, figure, caption, **_where(tasks, row.experiment))


def show_weights(tasks: Tasks, rows: pd.DataFrame, weights: Mapping[str, float], n: int) -> None:
    """Show Figure 5, from some of the ``n`` tasks across subjects."""
    caption = f"{len(rows) // len(weights)} of the {n} tasks. Compare each weight with λ = 0."
    figure = figures.weight_sweep(rows, weights)
    tasks[SUBJECTS].run.figure(5, figure, caption, **_where(tasks, SUBJECTS))


def show_losses(tasks: Tasks, rows: pd.DataFrame, weights: Mapping[str, float]) -> None:
    """Show Figure 6."""
    run, epochs = tasks[SUBJECTS].run, score_epochs(rows)
    caption = f"{rows.source[0]} → {rows.target[0]}. The dashed line is the CORAL loss as it "
    caption += "enters the objective; set it against the classification loss."
    run.figure(6, figures.training_curves(epochs, weights), caption, **_where(tasks, SUBJECTS))
    history = epochs[epochs.method == "λ = 0.1"]
    share = (0.1 * history.adaptation_loss / history.classification_loss).median()
    run.note(f"At λ = 0.1 the CORAL term is {share:.2%} of the classification loss (median epoch).")


def show_features(
    run: Run,
    tasks: Tasks,
    deep: Results,
    trials: Mapping[str, Trials],
    splits: Mapping[str, Sequence[Split]],
) -> None:
    """Show Figure 7 for the paper's two tasks, or for those on which the networks do best."""
    shown = {}
    for experiment, wanted in [(SESSIONS, ("B04", "B04")), (SUBJECTS, ("al", "aw"))]:
        if experiment in deep:
            rows = deep[experiment].query("method in ['EEGNet', 'λ = 0', 'DDAF-CORAL']")
            means = rows.groupby(["source", "target"]).accuracy.mean()
            source, target = wanted if wanted in means.index else means.idxmax()
            split = next(s for s in splits[experiment] if (s.source, s.target) == (source, target))
            rows = rows[(rows.source == source) & (rows.target == target)]
            title = f"{target} across sessions" if source == target else f"{source} → {target}"
            shown[title] = rows.assign(source_labels=[trials[experiment].y[split.source_rows]] * 3)
    if not shown:
        run.not_run("figure-07", "It shows the networks of Tables 4 and 5.")
        return
    caption = "Where the domains are aligned, circles and crosses of one colour share a region."
    if stand_in := SUBJECTS in tasks and _where(tasks, SUBJECTS)["stand_in"] and not run.own:
        caption += f" The row across subjects is from the stand-in, {tasks[SUBJECTS].name}."
    run.figure(7, figures.embeddings(shown, run.parameters["seed"]), caption, stand_in=stand_in)


def show_bounds(run: Run, tasks: Tasks, deep: Results) -> None:
    """Show what choosing on the target would make of the networks of Tables 3 to 5."""
    for experiment, rows in deep.items():
        number = {WITHIN: 3, SESSIONS: 4, SUBJECTS: 5}[experiment]
        metric = "kappa" if experiment == SESSIONS else "accuracy"
        run.record(chosen := kept_and_best(score_epochs(rows)))
        table = single_networks(rows, chosen, metric)
        caption = f"Mean {metric} of the same networks. Optimistic figures use the target's labels."
        run.table(f"{number:02}-optimistic", table, caption, digits=3, **_where(tasks, experiment))


def show_weight_and_width(tasks: Tasks, main: pd.DataFrame, controls: pd.DataFrame) -> None:
    """Set single networks with a larger λ or more filters against those of Table 4."""
    run, rows = tasks[SESSIONS].run, pd.concat([main[main.method != "EEGNet"], controls])
    epochs = score_epochs(rows)
    run.record(kept_and_best(epochs[epochs.method.isin(controls.method)]))
    kept = epochs[epochs.kept].assign(ratio=epochs.adaptation_loss / epochs.classification_loss)
    groups = kept.groupby("method", sort=False)
    weights = dict(zip(rows.method, rows.weight, strict=True))
    table = groups.agg(Kappa=("kappa", "mean"), Folds=("fold", "nunique"))
    table["CORAL term (% of the other loss)"] = 100 * groups.ratio.median() * pd.Series(weights)
    caption = f"Single networks on {tasks[SESSIONS].name}, as the mean over subjects and folds."
    run.table("weight-and-width", table, caption, digits=3)
    for method in table.index.drop("λ = 0"):
        run.note(difference(kept, method, "λ = 0", "kappa"))


def show_variants(run: Run, deep: Results, variants: Mapping[str, Results]) -> None:
    """Show one network's mean kappa under each variant, whose rows replace their targets'."""
    table: dict[str, dict[str, Any]] = {}
    for experiment, changed in variants.items():
        epochs = score_epochs(deep[experiment].query("method == 'DDAF-CORAL'"))
        kappa = epochs[epochs.kept].groupby("target").kappa.mean()
        table[experiment] = {"As above": kappa.mean()}
        for label, rows in changed.items():
            again = rows.set_index("target").kappa if len(rows) else kappa[:0]
            table[experiment][label] = again.combine_first(kappa).mean()
        table[experiment]["ICA removes a component in"] = ", ".join(again.index) or "no subject"
    if table:
        caption = "The mean kappa of a single DDAF-CORAL network with one step changed."
        run.table("variants", pd.DataFrame.from_dict(table, orient="index"), caption, digits=3)


def score_epochs(results: pd.DataFrame) -> pd.DataFrame:
    """Return a row per task, fold and epoch, with its losses and its scores on the target.

    Parameters
    ----------
    results : DataFrame
        Of networks with ``track=True``, evaluated with ``keep=["history_", "truth"]``.
    """
    scored = []
    for row in results.to_dict("records"):
        history, truth = row["history_"], row["truth"]
        scores = {
            "accuracy": [(labels == truth).mean() for labels in history.predicted],
            "kappa": [cohen_kappa(truth, labels) for labels in history.predicted],
        }
        task = {name: row[name] for name in _TASK}
        scored.append(history.drop(columns="predicted").assign(**task, **scores))
    return pd.concat(scored, ignore_index=True)


def kept_and_best(epochs: pd.DataFrame) -> pd.DataFrame:
    """Return two of :func:`score_epochs`' rows for each network, told apart by ``experiment``.

    The suffix ``-kept`` marks the epoch that validation on the source chose, and ``-optimistic``
    the one with the highest accuracy on the target, which no user could have chosen.
    """
    best = epochs.groupby([*_TASK, "fold"], sort=False).accuracy.idxmax()
    parts = {"-kept": epochs[epochs.kept], "-optimistic": epochs.loc[best]}
    rows = [part.assign(experiment=part.experiment + suffix) for suffix, part in parts.items()]
    return pd.concat(rows, ignore_index=True)[[*_TASK, "fold", "epoch", "accuracy", "kappa"]]


def single_networks(results: pd.DataFrame, chosen: pd.DataFrame, metric: str) -> pd.DataFrame:
    """Tabulate by method the folds' average, one fold, and the optimistic bounds.

    ``results`` are the rows of ``evaluate``, and ``chosen`` those of :func:`kept_and_best`. Each
    figure is a mean over tasks. With a single fold only two of the columns remain.
    """
    kept, best = (
        chosen[chosen.experiment.str.endswith(suffix)].groupby(["method", "source", "target"])
        for suffix in ("-kept", "-optimistic")
    )
    columns = {
        "Folds averaged": results.set_index("method")[metric],
        "One fold": kept[metric].mean(),
        "SD over folds": kept[metric].std(),
        "Best epoch (optimistic)": best[metric].mean(),
        "Best epoch and fold (optimistic)": best[metric].max(),
    }
    table = pd.DataFrame({name: own.groupby("method").mean() for name, own in columns.items()})
    if chosen.fold.nunique() == 1:
        table = table[["One fold", "Best epoch (optimistic)"]]
    return table.loc[results.method.unique()]
