"""DS-KTL: which data serve, and its tables and figures by their numbers.

Rows of results here also name their ``task``, their ``strategy`` and their :func:`extent`.
"""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from tlcore.compendium.cohorts import in_sessions
from tlcore.compendium.papers import ds_ktl_figures as figures
from tlcore.compendium.papers.ds_ktl_tables import (
    FEWEST_PAIRS,
    best_on_target,
    by_target,
    lead,
    over_targets,
    p_values_by_target,
    stopped_on_target,
    with_summary,
)
from tlcore.compendium.run import Run
from tlcore.compendium.tasks import IV_2A_CAP, PaperTask, need_subjects, own_task

_CLASSES = {"L": "left_hand", "R": "right_hand", "F": "feet", "T": "tongue"}
_PAIRS = {
    f"IV-2a {a}/{b}": [_CLASSES[a], _CLASSES[b]] for a, b in itertools.combinations(_CLASSES, 2)
}
_PAPERS = {"IV-2a L/R": 4, "IV-2a F/T": 5, "IV-2b": 6}  # each task's table of the three means
_ON_CAP = "PhysioNet, 22 channels"
_BY_TASK = ("q", "z", "lam", "n_iterations")
_SHARED = ("alpha", "beta", "gamma", "eta", "mu", "sigma")
_SENSITIVITY = {
    "α": (8, "The weights of the feature selection. The paper finds that they hardly matter."),
    "λ": (
        9,
        "The adaptation. The paper finds a fall for λ above 1, a rise with z, and no effect of T.",
    ),
    "η": (10, "The regularisers. The paper finds a fall for large η and μ, and a peak at σ = 10."),
}


@dataclass
class Tasks:
    """The tasks of a run, by what they serve for."""

    run: Run
    named: dict[str, PaperTask]

    def pick(self, *names: str) -> list[PaperTask]:
        """Return those of the named tasks that are present."""
        return [self.named[name] for name in names if name in self.named and not self.run.own]

    @property
    def main(self) -> list[PaperTask]:
        """The paper's tasks, or failing those the first other one."""
        return self.pick(*_PAPERS) or list(self.named.values())[:1]

    @property
    def stand_ins(self) -> list[PaperTask]:
        """What stands in for the parts that a copy of covariances cannot run."""
        return [task for task in self.pick("PhysioNet") if task not in self.main and not self.pairs]

    @property
    def pairs(self) -> list[PaperTask]:
        """All six pairs of IV-2a's classes, or none."""
        return self.pick(*_PAIRS) if self.pick("IV-2a F/T") else []

    @property
    def development(self) -> list[PaperTask]:
        """The tasks on which our reading of the method was chosen."""
        return self.pick("IV-2a session 2", "IV-2b") or self.main

    def compare(self, rows: pd.DataFrame) -> bool:
        """Tell whether the rows' tasks have all of the paper's subjects and trials."""
        expected = self.run.printed("table-02").eval("subjects * trials")
        return all(
            self.run.compares() and len(self.named[name].trials) >= expected.get(name, float("inf"))
            for name in rows.task.unique()
        )

    def labels(self, rows: pd.DataFrame) -> dict[str, Any]:
        """Return what marks a table or figure as a stand-in's or a copy's."""
        dataset = self.named[rows.task.iloc[0]].dataset
        suffix = dataset if self.run.is_stand_in(dataset) else None
        return {"dataset": suffix, "copy": self.run.is_copy(dataset)}

    def table(
        self, name: int | str, table: pd.DataFrame, caption: str, rows: pd.DataFrame, **options: Any
    ) -> None:
        """Show a table of these rows, beside the paper's of that number if the two compare."""
        compare = options.pop("compare", not _left_out(rows))
        if compare and isinstance(name, int) and self.compare(rows):
            table = self.run.beside(table, f"table-{name:02}", rows.dataset.iloc[0])
        labels = self.labels(rows)
        options = {"fold": bool(labels["dataset"]) or None} | labels | options  # a stand-in's
        self.run.table(name, table, caption + _left_out(rows), **options)

    def figure(self, name: int, figure: Figure, caption: str, rows: pd.DataFrame) -> None:
        """Show a figure of these rows."""
        self.run.figure(name, figure, caption + _left_out(rows), **self.labels(rows))


def load(run: Run, **options: Any) -> Tasks:
    """Open the data sets and cut them into two-class tasks; ``options`` are for ``prepare``."""
    studies = run.load(["bci4-2a", "bci4-2b"], ["eegmmidb", "eegmat"], copies=True)
    studies = run.physionet(studies, "physionet_subjects")
    pairs = {"IV-2a L/R": _PAIRS["IV-2a L/R"]} if run.is_copy("bci4-2a") else _PAIRS
    wanted: dict[str, tuple[str, str, dict[str, Any]]] = {
        **{name: ("bci4-2a", "1", {"classes": pair}) for name, pair in pairs.items()},
        "IV-2a session 2": ("bci4-2a", "2", {"classes": _PAIRS["IV-2a L/R"]}),
        "IV-2b": ("bci4-2b", "123", {}),
        "PhysioNet": ("eegmmidb", "1", {}),
        "EEGMAT": ("eegmat", "1", {"shrinkage": 0.1}),  # ICA has cost some files their rank
    }
    found = [own_task(run, study, **options) for study in studies.values() if run.own]
    for name, (dataset, sessions, own) in wanted.items():
        if study := studies.get(dataset):
            study = in_sessions(study, *sessions)
            found.append(PaperTask(run, dataset, study, options | own, name=name))
    tasks = Tasks(run, {task.name: task for task in need_subjects(found)})
    for task in tasks.main:
        task.cap("q", n_features(task), "features")
        task.cap("z", min(settings(task, "MTS")["q"], n_features(task)) + 1, "dimensions")
    _say_what_is_absent(tasks)
    return tasks


def more_people(tasks: Tasks) -> list[PaperTask]:
    """Return PhysioNet's subjects on IV-2a's cap, for which the paper chose its sizes."""
    run = tasks.run
    if not (found := tasks.pick("PhysioNet")):
        run.cannot_act("PhysioNet's imagery is not part of this run", "pooled_subjects")
        return []
    study = run.subset(run.studies["eegmmidb"], run.parameters["pooled_subjects"])
    options = found[0].options | {"channels": IV_2A_CAP}
    tasks.named[_ON_CAP] = PaperTask(run, "eegmmidb", study, options, name=_ON_CAP)
    return tasks.pick(_ON_CAP)


def _say_what_is_absent(tasks: Tasks) -> None:
    run = tasks.run
    if run.own:
        run.not_run(["table-09", "table-10"], "They are about the pairs of IV-2a's four classes.")
        return
    if not tasks.pairs:
        reason = "They need IV-2a's feet and tongue classes."
        run.not_run(["table-05", "table-09", "table-10"], reason)
    if missing := [name for name in _PAPERS if name not in tasks.named]:
        items = [f"table-{n:02}" for n in (2, 7, 8, 11, 12, 13, 14)]
        items += [f"figure-{n:02}" for n in range(5, 11)]
        run.not_run(items, "The data is absent. Their other tasks follow.", " and ".join(missing))
    for name in missing:
        run.not_run([f"table-{_PAPERS[name]:02}"] * (name != "IV-2a F/T"), f"{name} is absent.")
    if "IV-2a L/R" in missing:
        run.not_run(["figure-03", "figure-04"], "It is absent.", "bci4-2a")


def n_features(task: PaperTask) -> int:
    """Count the entries of a task's tangent vectors."""
    return task.n_channels * (task.n_channels + 1) // 2


def settings(task: PaperTask, strategy: str) -> dict[str, Any]:
    """Return DS-KTL's parameters: the notebook's, and Table 3's for those that it leaves open."""
    row = f"{task.name if task.name in _PAPERS else 'IV-2a L/R'} {strategy}"
    given = {name: task.run.parameters[name] for name in _BY_TASK + _SHARED}
    printed = task.run.printed("table-03").to_dict("index")[row]
    return {name: printed[name] if value is None else value for name, value in given.items()}


def extent(n_sources: int | None, n_targets: int | None, strategy: str) -> str:
    """Say for a caption which splits were left out."""
    parts = {
        "Targets": n_targets,
        "Sources for each target in STS": strategy == "STS" and n_sources,
    }
    return "".join(f" {what}: at most {n}." for what, n in parts.items() if n)


def _left_out(rows: pd.DataFrame) -> str:
    return str(max(rows.extent, key=len))


def _groups(tasks: Tasks, rows: pd.DataFrame) -> Iterator[pd.DataFrame]:
    """Part the rows, since a stand-in never shares a table with the paper's own data."""
    for group in filter(None, [tasks.main, tasks.stand_ins]):
        yield rows[rows.task.isin([task.name for task in group])]


def show_tasks(tasks: Tasks) -> None:
    """Show Tables 2 and 3."""
    sizes = {}
    for task in tasks.main:
        n, (start, end) = len(task.study.subjects), task.options["window"]
        size = {"subjects": n, "trials": len(task.trials) // n, "channels": task.n_channels}
        if task.has_samples:
            size["samples"] = round((end - start) * task.trials.sfreq)
        sizes[task.name] = size
    which = pd.DataFrame({"task": list(sizes), "dataset": tasks.main[0].dataset, "extent": ""})
    caption = "The two-class tasks, with trials counted per subject."
    tasks.table(2, pd.DataFrame(sizes).T, caption, which, digits=0)
    used = {f"{t.name} {way}": settings(t, way) for t in tasks.main for way in ("MTS", "STS")}
    table = pd.DataFrame.from_dict(used, orient="index")[list(_BY_TASK)]
    tasks.run.table(
        3, table, "By task: the paper's values, unless you set them. lam is λ, n_iterations is T."
    )


def show_means(tasks: Tasks, rows: pd.DataFrame) -> None:
    """Show Tables 4 to 6."""
    for name, own in rows.groupby("task", sort=False):
        table = with_summary(by_target(own, "{strategy}-{method}"))
        table.columns = table.columns.str.replace("STS", "part of STS" if _left_out(own) else "STS")
        number = 4 if tasks.run.own else _PAPERS.get(str(name), "means")
        caption = f"Accuracy (%) of DS-KTL on {name}, by target and mean."
        tasks.table(number, table, caption, own, compare="Targets" not in _left_out(own))


def with_samples(tasks: Tasks) -> list[PaperTask]:
    """Return the tasks of Tables 7 and 8 on which SB-TA-CSP can run."""
    for task in tasks.main + tasks.stand_ins:
        if not task.has_samples:
            reason = "This is their row SB-TA-CSP alone, which needs samples and not covariances."
            tasks.run.not_run(["table-07", "table-08"], reason, task.dataset)
    return [task for task in tasks.main + tasks.stand_ins if task.has_samples]


def show_baselines(tasks: Tasks, results: pd.DataFrame, rivals: Sequence[str]) -> None:
    """Show Tables 7 and 8, and the lead of DS-KTL over its rivals."""
    order = dict.fromkeys([*tasks.run.printed("table-07").index, *results.method])
    for group, (number, way) in itertools.product(
        _groups(tasks, results), [(7, "MTS"), (8, "STS")]
    ):
        rows = group[group.strategy == way]
        table = over_targets(rows, spread=True).reindex(order)
        if set(rows.task) == set(_PAPERS):
            table["Mean"] = table[list(_PAPERS)].mean(axis=1)
        caption = f"{way} accuracy (%), and its standard deviation across targets."
        tasks.table(number, table, caption, rows)
        tasks.run.note(lead(rows, "DS-KTL", rivals))


def show_pairs(tasks: Tasks, results: pd.DataFrame | None) -> None:
    """Show Tables 9 and 10, or without results quote them."""
    for number, way in [(9, "STS"), (10, "MTS")]:
        caption = f"{way} accuracy (%) on each pair of classes, and its spread across targets."
        if results is None:
            quoted, name = tasks.run.printed(f"table-{number:02}"), f"printed-{way.lower()}"
            tasks.run.table(name, quoted, f"Table {number}. {caption}", quoted=True, fold=True)
            continue
        rows = results[results.strategy == way]
        table = over_targets(rows, "task", "{method}", spread=True)
        table = with_summary(table.set_axis([f"Task {n}" for n in range(1, 7)]))
        tasks.table(number, table, caption, rows[rows.task == "IV-2a L/R"])


def show_spaces(task: PaperTask, target: str, spaces: Mapping[str, Any]) -> None:
    """Show Figure 3, or Figure 4 if the spaces hold no source trials."""
    parameters, with_source = task.run.parameters, len(next(iter(spaces.values()))[0][0])
    task.run.figure(
        3 if with_source else 4,
        figures.common_spaces(spaces, parameters["tsne_trials"], parameters["seed"]),
        f"Target {target} of {task.name}. Colours that keep apart are separable classes.",
        task.study.name,
        stand_in=task.name != "IV-2a L/R",
    )


def show_times(tasks: Tasks, results: pd.DataFrame) -> None:
    """Show Tables 11 and 12."""
    for number, way in [(11, "MTS"), (12, "STS")]:
        rows = results[results.strategy == way]
        table = rows.pivot_table("seconds", "method", "task", "median", sort=False)
        tasks.table(
            number, table, f"Median seconds for one {way} task.", rows, compare=True, digits=3
        )


def show_ablation(tasks: Tasks, rows: pd.DataFrame) -> None:
    """Show Figure 5."""
    tasks.figure(5, figures.variant_bars(rows), "Mean accuracy of each variant.", rows)
    tasks.run.note(lead(rows, "DS", ["w/o FS", "w/o PLS", "all pseudo-labels"]))


def show_ablation_by_target(tasks: Tasks, rows: pd.DataFrame) -> None:
    """Show Tables 13 and 14."""
    rows = rows[(rows.strategy == "STS") & rows.method.isin(["w/o PLS", "w/o FS", "DS"])]
    caption = "STS accuracy (%) by target, without each selection and with both."
    tasks.table(13, by_target(rows, "{task} {method}"), caption, rows)
    caption = (
        "p-values of DS against each variant: two-sided t-tests, paired by source and uncorrected, "
        f"where a target has at least {FEWEST_PAIRS} sources. Table 13 gives the direction. "
        "The paper prints only those under 0.1."
    )
    tasks.table(14, p_values_by_target(rows, "DS", ["w/o PLS", "w/o FS"]), caption, rows, digits=3)


def show_more_people(tasks: Tasks, rivals: pd.DataFrame | None, ablated: pd.DataFrame) -> None:
    """Show the comparison and the ablation on :func:`more_people`."""
    if rivals is not None:
        rows = pd.concat([rivals, ablated[ablated.method != "DS"]])
        table = 100 * rows.pivot_table("accuracy", "method", "strategy", sort=False)
        caption = f"Mean accuracy (%) of {rows.target.nunique()} people on {_ON_CAP}."
        tasks.table("claims", table, caption, rows, fold=False)
        tasks.run.note(lead(rows, "DS-KTL", list(table.index.drop("DS-KTL"))))


def show_sizes(tasks: Tasks, rows: pd.DataFrame) -> None:
    """Show Figures 6 and 7."""
    caption = "Mean and standard deviation over targets. A curve's right end keeps every feature."
    tasks.figure(6, figures.size_curves(rows, "Features kept, q"), caption, rows)
    caption = "The smallest q that gives a pair its best accuracy. No table uses these choices."
    tasks.figure(7, figures.best_size_maps(rows[rows.strategy == "STS"], "Best q"), caption, rows)


def show_sensitivity(tasks: Tasks, sweeps: Mapping[str, pd.DataFrame]) -> None:
    """Show Figure 8, 9 or 10, from the rows of each of its symbols."""
    symbol, rows = next(iter(sweeps.items()))
    number, caption = _SENSITIVITY[symbol]
    tasks.figure(number, figures.sensitivity(sweeps), caption, rows)


def _printed_means(run: Run, task: str) -> Any:
    return run.printed(f"table-{_PAPERS[task]:02}").loc["Mean", ["MTS-E", "STS-E"]].to_numpy()


def show_readings(tasks: Tasks, rows: pd.DataFrame) -> list[PaperTask]:
    """Show the readings on development data, and our rule's choice among them.

    Returns the task on which they are then tested, if this run can apply the rule.
    """
    tried = over_targets(rows, columns="{task} {strategy}")
    tasks.table("readings", tried, "Mean accuracy (%) of each reading.", rows, fold=False)
    if rows.task.nunique() < 2 or _left_out(rows) or not tasks.run.compares():
        tasks.run.note(
            "The rule needs all of IV-2b and of IV-2a's session 2, which this run lacks."
        )
        return []
    close = (tried.filter(like="IV-2b") - _printed_means(tasks.run, "IV-2b")).abs().max(axis=1) <= 1
    merit = tried.filter(like="session 2").mean(axis=1)
    best = merit.where(close, 0).idxmax()
    tasks.run.note(
        f"{close.sum()} of {len(tried)} readings stay within a point on IV-2b. The best of them on "
        f"session 2 is '{best}' with {merit[best]:.2f}; ours has {merit['ours']:.2f}. The best of "
        f"all is '{merit.idxmax()}' with {merit.max():.2f}."
    )
    return [t for t in tasks.pick("IV-2a L/R") if tasks.compare(rows.assign(task=t.name))]


def show_tested_readings(tasks: Tasks, rows: pd.DataFrame) -> None:
    """Show the readings on the session that the paper reports."""
    table, printed = (
        over_targets(rows, columns="{strategy}"),
        _printed_means(tasks.run, "IV-2a L/R"),
    )
    tops = [f"{table[way].max():.1f} in {way} ('{table[way].idxmax()}')" for way in table]
    table.loc["printed (quoted)"] = printed
    tasks.table("readings-session-1", table, "Mean accuracy (%) on IV-2a L/R.", rows)
    tasks.run.note(
        f"Even picked with hindsight, the best readings give {' and '.join(tops)}. "
        f"The paper prints {printed[0]:.1f} and {printed[1]:.1f}."
    )


def show_optimistic(tasks: Tasks, runs: pd.DataFrame) -> None:
    """Show what choosing by the target adds, from "ours", "start 0", … and "q = 3", …."""
    stopped = stopped_on_target(runs[runs.method != "ours"])
    starts = stopped[stopped.method.str.startswith("start")]
    last, stop = "the author's code, last round", "optimistic: stopped by the target's labels"
    ladder = {
        "ours": runs[runs.method == "ours"],
        last: runs[runs.method == "start 0"],
        stop: stopped[stopped.method == "start 0"],
        "optimistic: and the best start": best_on_target(starts),
        "optimistic: or the best q": best_on_target(stopped),
    }
    rows = pd.concat([own.assign(method=label) for label, own in ladder.items()], ignore_index=True)
    table = over_targets(rows, columns="{task} {strategy}")
    if tasks.compare(rows) and not _left_out(rows):
        for name, (number, way) in itertools.product(set(rows.task), [(7, "MTS"), (8, "STS")]):
            printed = tasks.run.printed(f"table-0{number}").loc["DS-KTL", name]
            table.loc["printed (quoted)", f"{name} {way}"] = printed
    caption = f"Mean accuracy (%), with {starts.method.nunique()} starts."
    tasks.table("optimistic", table, caption, rows)
    names = {last: "the last round", stop: "the stop by target labels"}
    tasks.run.note(lead(rows.replace({"method": names}), names[stop], [names[last]]))


def show_coded_ablation(tasks: Tasks, rows: pd.DataFrame) -> None:
    """Show the ablation under the reading of the author's code."""
    table = over_targets(rows, columns="{task} {strategy}")
    tasks.table("coded-ablation", table, "Mean accuracy (%) as the author's code has it.", rows)
    tasks.run.note(lead(rows, "DS", ["all pseudo-labels", "one round"]))


def for_preprocessing(tasks: Tasks) -> list[PaperTask]:
    """Return the task on which other filters and windows are tried, if there is one."""
    if tasks.run.profile == "quick" or not tasks.pick("IV-2b"):
        tasks.run.note("It needs IV-2b and the standard profile. Try band and window instead.")
        return []
    return tasks.pick("IV-2b")


def show_preprocessing(tasks: Tasks, rows: pd.DataFrame) -> None:
    """Show each target's accuracy under each filter and window."""
    caption = "MTS-E accuracy (%) on IV-2b, by preprocessing."
    tasks.table("preprocessing", with_summary(by_target(rows)), caption, rows)


def show_collapse(tasks: Tasks, results: Sequence[pd.DataFrame]) -> None:
    """Show how often each method warns of a collapse, and MEKT's fits on the last task."""
    for rows in results:
        table, name = over_targets(rows, columns="accuracy"), rows.task.iloc[0]
        table["fits that warn"] = (rows.agreement_ < 0).groupby(rows.method).sum()
        caption = f"MTS accuracy (%) on {name}, and the warnings in {rows.target.nunique()} fits."
        tasks.table("collapse", table, caption, rows)
    rows = rows[rows.method.isin(["MEKT", "MEKT, between=0"])]
    xlabel = "Correlation of the LDA's scores with the nearest class mean's"
    caption = f"MEKT on {name}, with and without its between-class term. A point is a target, and "
    caption += "left of the vertical line its fit warns."
    figure = figures.accuracy_against(rows, "agreement_", xlabel)
    tasks.run.figure("collapse", figure, caption, rows.dataset.iloc[0])
