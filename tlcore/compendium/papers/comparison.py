"""The comparison: which cohorts serve for what, and its tables and figures."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from importlib.util import find_spec

import numpy as np
import pandas as pd

from tlcore.compendium.cohorts import Cohort, Cohorts, held_back, in_sessions
from tlcore.compendium.example import Example
from tlcore.compendium.papers import comparison_figures as figures
from tlcore.compendium.papers.comparison_tables import (
    Results,
    calibration,
    collapsed,
    gains,
    goal,
    harmed,
    imbalance,
    judged,
    label_gains,
    mean_label_gain,
    overview,
    reliability,
    tests,
)
from tlcore.compendium.papers.comparison_tables import gain_text as gain_text
from tlcore.compendium.run import Run
from tlcore.compendium.subjects import development_subjects
from tlcore.compendium.tasks import HANDS, PaperTask, two_classes
from tlcore.datasets import Study
from tlcore.report import style

OURS, ALIGNED, PYRIEMANN, NO_TRANSFER = "recommended", "EA-CCSP-CLDA", "RA-TS-LR", "CCSP-CLDA"
MCC = "EA-EEGNet-MCC"
PAPERS = ["SA_weighted", "EA-RCSP-wAR", "DS-KTL"]

_CENTRAL = [row + place for row in ("FC", "C", "CP") for place in "531z246"]
_FRONTAL = ["Fp1", "Fpz", "Fp2", *(f"AF{n}" for n in "73z48"), *(f"F{n}" for n in "7531z2468")]
_COLORS = {OURS: 0, "a paper's method": 1, "a baseline": 2, "no transfer": 6, "a network": 3}
_KINDS = {kind: style.COLORS[i] for kind, i in _COLORS.items()}
_NETWORKS = ["EA-EEGNet", "DDAF-CORAL", "EEGNet", "CS-DASA"]
# By cohort: what recommended needs and aims at, and the methods over which that is a lead.
_GOALS = [
    ("cap", 2, 5, [ALIGNED]),
    ("cap", 0, np.nan, PAPERS),
    ("central", 2, 5, [ALIGNED]),
    ("IV-2a", 76.5, 79.1, []),
    ("IV-2b", 76.5, 81, []),
    ("EEGMAT", 83.5, 88, []),
]


@dataclass
class Roles:
    """The cohorts on which methods are ranked, and those that serve for each further question."""

    run: Run
    ranked: Cohorts
    ablated: list[Cohort] = field(default_factory=list)
    timed: list[Cohort] = field(default_factory=list)
    labeled: list[Cohort] = field(default_factory=list)
    thinned: list[Cohort] = field(default_factory=list)
    cued: list[Cohort] = field(default_factory=list)
    with_sessions: list[Cohort] = field(default_factory=list)
    with_runs: list[Cohort] = field(default_factory=list)
    trained: list[Cohort] = field(default_factory=list)  # where two networks are fully trained


def load(run: Run, band: tuple[float, float], window: tuple[float, float]) -> Roles:
    """Open the data sets, part them into test and development cohorts, and list those."""
    sets = ["eegmmidb", "bci4-2a", "bci4-2b", "eegmat", "bci2-iii", "bci4-1", "bci3-4a"]
    studies = run.load(sets, simulated=["bci4-2b", "eegmat"], copies=True)
    if "eegmmidb" not in studies:
        run.cannot_act("PhysioNet's imagery is not part of this run", "physionet_subjects")
    if run.own:
        run.cannot_act("your study keeps all its subjects", "n_subjects")
        return _own(run, Cohorts(run, band, window), *studies.values())
    if n := run.parameters["n_subjects"]:
        run.note(f"This run keeps {n} subjects of each data set but PhysioNet's.")
        studies |= {
            k: own.select(own.subjects[:n]) for k, own in studies.items() if k != "eegmmidb"
        }
    ranked, seen, last = (Cohorts(run, band, window) for _ in range(3))
    if study := studies.get("eegmmidb"):
        _add_physionet(run, study, ranked, seen)
    if study := studies.get("bci4-2a"):
        seen.add("IV-2a", in_sessions(study, "2"), "development", "session 2", classes=HANDS)
        session, role = ("2", "development") if run.profile == "quick" else ("1", "test")
        ranked.add("IV-2a", in_sessions(study, session), role, f"session {session}", classes=HANDS)
    if study := studies.get("bci4-2b"):
        ranked.add("IV-2b", study, "development", experiment="all sessions")
        seen.add("IV-2b", in_sessions(study, "1", "2", "3"), "development", "sessions 1–3")
        last.add("IV-2b", in_sessions(study, "5"), "development", "session 5", "session 5")
    if study := studies.get("eegmat"):
        run.cannot_act("it has no cue, and is used whole at 4–30 Hz", "band", "window", on="EEGMAT")
        for group in (ranked, seen):
            group.add("EEGMAT", study, "development", band=(4, 30), window=(0, 3.5), shrinkage=0.1)
    if study := studies.get("bci2-iii"):
        ranked.add("II-III", study, "development", experiment="next session")
    for name, relabel in [("bci4-1", _left_or_other), ("bci3-4a", None)]:
        if study := studies.get(name):
            ranked.add(name, study, "test", relabel=relabel)
    ranked.require()
    return Roles(
        run,
        ranked,
        ablated=list(seen.values()),
        timed=ranked.pick("cap", "IV-2b"),
        labeled=[*ranked.pick("central", "IV-2a"), *last.values()],
        thinned=[*ranked.pick("central", "IV-2a"), *seen.pick("IV-2b")],
        cued=[*ranked.pick("central"), *seen.pick("IV-2b")],
        with_sessions=ranked.pick("IV-2b"),
        with_runs=ranked.pick("cap", "central"),
        trained=_for_networks(ranked.pick("central", "IV-2b")),
    )


def _add_physionet(run: Run, study: Study, ranked: Cohorts, seen: Cohorts) -> None:
    """Add its test subjects, who are each other's only sources, or else some of the others."""
    n, kept_back = run.parameters["physionet_subjects"], None
    if run.profile != "quick" and (kept_back := held_back(study)):
        people, role = run.subset(kept_back, n) if n else kept_back, "test"
    else:
        people, role = run.subset(study, n, development=True), "development"
    ranked.add("cap", people, role, "64 channels")
    ranked.add("central", people, role, "21 central", f"{role}, central", channels=_CENTRAL)
    if kept_back and len(others := development_subjects(study)) > 1:
        seen.add("central", study.select(others), "development", "21 central", channels=_CENTRAL)


def _left_or_other(y: np.ndarray) -> np.ndarray:
    """Two of IV-1's subjects imagine a foot in place of the right hand."""
    return np.where(y == "left_hand", "left_hand", "other")


def _own(run: Run, ranked: Cohorts, study: Study) -> Roles:
    ranked.add("study", study, "", experiment="own study", classes=two_classes(study))
    ranked.require()
    own, first = ranked.pick("study"), study.entries[0].load()
    if first.precomputed:
        run.cannot_act("the files hold covariances", "start")
    return Roles(
        run,
        ranked,
        ablated=own,
        timed=own,
        labeled=own,
        thinned=own,
        cued=own * (not first.precomputed and first.tmin <= 0 and own[0].window[1] >= 1.5),
        with_sessions=own * (len(study.entries) > len(study.subjects)),
        with_runs=own * (first.runs is not None and len(set(first.runs)) > 1),
        trained=_for_networks(own),
    )


def _for_networks(cohorts: list[Cohort]) -> list[Cohort]:
    usable = [own for own in cohorts if own.has_samples and len(own.study.subjects) > 1]
    return usable if find_spec("torch") else []


def example(roles: Roles, new_user: str | None) -> Example:
    """Return a target and its sources, as recorded: signals and development data if possible."""
    cohorts = [*roles.ranked.pick("central"), *roles.ablated, *roles.ranked.values()]
    cohort = min(cohorts, key=lambda own: (not own.has_samples, own.role == "test"))
    options = cohort.options | (cohort.unfiltered() if cohort.has_samples else {})
    return PaperTask(roles.run, cohort.study.name, cohort.study, options).example(new_user)


def show_cohorts(roles: Roles) -> None:
    """List the cohorts."""
    caption = "The groups of subjects on which the methods are ranked."
    roles.run.table("cohorts", roles.ranked.describe(), caption)


def networks(run: Run) -> list[str]:
    """Name the networks that this run can afford."""
    if not find_spec("torch"):
        run.note("The networks are left out: they need PyTorch, from the extra 'deep'.")
        return []
    return _NETWORKS[: 2 if run.profile == "quick" else None]


def _colors(results: Results) -> dict[str, str]:
    kinds = {OURS: OURS} | dict.fromkeys(PAPERS, "a paper's method")
    kinds |= dict.fromkeys(["TS-LR", NO_TRANSFER], "no transfer") | dict.fromkeys(
        [*_NETWORKS, MCC], "a network"
    )
    names = pd.concat(results.values()).method.unique()
    return {name: _KINDS[kinds.get(name, "a baseline")] for name in names}


def show_accuracies(
    run: Run, name: str, results: Results, caption: str, order: Sequence[str] = ()
) -> None:
    """Tabulate each method's mean accuracy, a column per entry of ``results``, or say why not."""
    if not results:
        run.note(
            f"The table '{name}' is left out: this run has no data of the kind described above."
        )
        return
    table = overview(results)
    run.table(name, table.loc[list(order)] if order else table, caption, digits=1, fold=False)


def show_leads(run: Run, name: str, results: Results, rivals: Sequence[str]) -> None:
    """Tabulate the lead of ``recommended`` over each rival."""
    paired = {title: rows.assign(experiment=title) for title, rows in results.items()}
    if paired:
        caption = (
            "The lead of recommended in points, with uncorrected 95 % intervals over subjects."
        )
        run.table(
            name, gains(paired, {f"over {other}": (OURS, other) for other in rivals}), caption
        )


def show_networks(run: Run, results: Results, with_cue: Results) -> None:
    """Set the fully trained networks against ``recommended``, and against one that sees the cue."""
    by, paired = {}, {}
    for title, cued in with_cue.items():
        rows = results[title][results[title].method.isin([OURS, ALIGNED, "EA-EEGNet", MCC])]
        by[title] = rows = pd.concat([rows, cued])
        fits = rows[rows.method == MCC].set_index("target").source  # which targets share one
        paired[title] = rows.assign(source=rows.target.map(fits), experiment=title)
    show_accuracies(run, "networks", by, "Accuracy (%) without target labels.")
    if paired:
        pairs = {f"{MCC} over {name}": (MCC, name) for name in ("EA-EEGNet", OURS)}
        pairs["The cue's response"] = str(cued.method.iloc[0]), "EA-EEGNet"
        caption = "Gains in points, with 95 % intervals that carry the spread between fits."
        run.table("networks-gains", gains(paired, pairs), caption)


def note_collapses(cohort: Cohort, rows: pd.DataFrame, mended: Mapping[str, object]) -> None:
    """Name the methods that have swapped the classes. ``mended`` runs if MEKT is one."""
    for name in collapsed(rows):
        accuracy = 100 * rows.accuracy[rows.method == name].mean()
        text = f"{name} collapses on {cohort.title}, to {accuracy:.1f} %."
        if name == "MEKT":
            accuracy = 100 * cohort.score(mended, "collapse").accuracy.mean()
            text += f" Without its between-class term it has {accuracy:.1f} %."
        cohort.run.note(text)


def _across(results: Results) -> Results:
    return {title: rows for title, rows in results.items() if rows.target.nunique() > 1}


def show_ranking(run: Run, results: Results) -> None:
    """Draw the means and the mean ranks."""
    if across := _across(results):
        figure = figures.ranking_figure(across, NO_TRANSFER, _colors(results), _KINDS)
        run.figure("ranking", figure, "Left: means, with a tick per subject. Right: mean ranks.")


def show_tests(run: Run, results: Results) -> None:
    """Tabulate the paired tests, and the subjects whom transfer harms."""
    if len(table := tests(across := _across(results), OURS)):
        run.table("tests", table, "The lead of recommended in points, and its corrected p-value.")
    else:
        run.note("No cohort has the five subjects that a test needs here.")
    if across:
        caption = f"Subjects who do worse than with no transfer ({NO_TRANSFER})."
        run.table("harmed", harmed(across, NO_TRANSFER), caption)


def show_alignment(run: Run, results: Results) -> None:
    """Part the gain of ``recommended`` into alignment and the rest."""
    ladder = {"alignment alone": PYRIEMANN, "the rest of recommended": OURS}
    figure = figures.steps_figure(results, "TS-LR", ladder)
    run.figure("alignment", figure, "From no alignment to recommended, in two steps.")
    pairs = {"Aligning TS-LR": (PYRIEMANN, "TS-LR"), "Aligning CSP and LDA": (ALIGNED, NO_TRANSFER)}
    pairs |= {f"{name} over {PYRIEMANN}": (name, PYRIEMANN) for name in ["MEKT", "DS-KTL", OURS]}
    caption = "What alignment gains, and what each tangent method adds: points, 95 % intervals."
    run.table("alignment", gains(results, pairs), caption)


def frontal(roles: Roles) -> list[Cohort]:
    """Return PhysioNet's cohort on its frontal channels, if it is present."""
    return [
        cap.with_channels(_FRONTAL, "17 frontal", "frontal") for cap in roles.ranked.pick("cap")
    ]


def show_times(run: Run, timed: Results, results: Results) -> None:
    """Draw accuracy against run time. A fully trained network is not fitted again to be timed."""
    if timed:
        others = {t: results[t][~results[t].method.isin(own.method)] for t, own in timed.items()}
        timed = {
            t: pd.concat([own, others[t].drop_duplicates("method")]) for t, own in timed.items()
        }
        figure = figures.cost_figure(timed, results, _colors(results), _KINDS)
        run.figure("time", figure, "Up and left is better. Crowded points are not all named.")


def sizes(cohort: Cohort, n_labeled: Sequence[int]) -> list[int]:
    """Return the sizes of the labelled set that take at most half of every target's trials."""
    most = min(len(split.test_rows) for split in cohort.splits) // 2
    if max(n_labeled) > most:
        cohort.run.cannot_act(f"half of a target's trials are {most}", "n_labeled", on=cohort.title)
    return [n for n in n_labeled if n <= most]


def show_learning(run: Run, learning: Results) -> None:
    """Show what labelled target trials add."""
    if learning:
        caption = f"Mean over subjects. Draws of the labelled trials: {run.parameters['n_draws']}."
        run.figure("labelled", figures.learning_figure(learning), caption)
        table = pd.DataFrame({title: label_gains(rows, OURS) for title, rows in learning.items()})
        caption = "What labelled trials add to recommended: points, with 95 % intervals."
        run.table("labelled", table.rename_axis("Labelled trials"), caption)


def show_calibration(run: Run, results: Results) -> None:
    """Set the probabilities of ``recommended`` against its accuracy."""
    bins = {title: reliability(rows[rows.method == OURS]) for title, rows in results.items()}
    caption = "recommended on unseen targets. Below the grey line it is too sure of itself."
    run.figure("calibration", figures.reliability_figure(bins), caption)
    run.table("calibration", calibration(bins), "The same, summarised.", digits=1)


def show_imbalance(cohort: Cohort, even: pd.DataFrame, uneven: pd.DataFrame) -> float:
    """Tabulate both cases, and return how far the balanced accuracy of ``recommended`` moves."""
    table = imbalance(even, uneven)
    before, after, _ = table.loc[OURS]
    caption = (
        f"{cohort.title}, in %. recommended's balanced accuracy moves by {after - before:+.1f}."
    )
    cohort.run.table("imbalance", table, caption, cohort.study.name, digits=1)
    return float(after - before)


def show_goals(
    roles: Roles, results: Results, learning: Results, changes: Mapping[str, float]
) -> None:
    """Judge ``recommended`` by its goals, given its ``changes`` at 80 : 20."""
    met = [
        goal(results[cohort.title], OURS, needed, aim, over).rename(cohort.title)
        for key, needed, aim, over in _GOALS
        for cohort in roles.ranked.pick(key)
    ]
    for title, rows in learning.items():
        met.append(
            judged("points from labelled trials", mean_label_gain(rows, OURS), 0).rename(title)
        )
    for title, change in changes.items():
        met.append(judged("points of balanced accuracy at 80 : 20", change, aim=-1).rename(title))
    if met and roles.run.profile != "quick" and roles.run.compares():
        caption = "Means over subjects against the goals. The tables above have the intervals."
        roles.run.table("goals", pd.DataFrame(met), caption, digits=1, fold=False)
    else:
        roles.run.note(
            "The goals are for the whole published cohorts, which this run does not have."
        )
