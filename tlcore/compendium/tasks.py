"""A data set as one of a paper's experiments takes it."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from tlcore.compendium.example import Example
from tlcore.compendium.run import Run
from tlcore.datasets import Study
from tlcore.errors import InputError, notice
from tlcore.evaluation import Trials, prepare
from tlcore.features.covariance import RANK_LOSS_SHRINKAGE, is_rank_deficient, shrink
from tlcore.io.selection import matching_names

HANDS = ["left_hand", "right_hand"]
IV_2A_CAP = ["Fz", "FC3", "FC1", "FCz", "FC2", "FC4", "C5", "C3", "C1", "Cz", "C2", "C4", "C6"]
IV_2A_CAP += ["CP3", "CP1", "CPz", "CP2", "CP4", "P1", "Pz", "P2", "POz"]


@dataclass(eq=False)
class PaperTask:
    """Some recordings, and how they become trials. Nothing is read until it is asked for.

    Attributes
    ----------
    run : Run
    dataset : str
        The name under which ``run.load`` gave the study.
    study : Study
    options : dict
        The arguments of :func:`tlcore.evaluation.prepare`.
    source_sessions, target_sessions : list of str or None
        What a subject gives as a source, and is scored on as the target; None is all.
    name : str
        Its label in tables; by default the data set's title.
    adjust : callable, optional
        A last step on the trials, such as new labels.
    """

    run: Run
    dataset: str
    study: Study
    options: dict[str, Any] = field(default_factory=dict)
    source_sessions: list[str] | None = None
    target_sessions: list[str] | None = None
    name: str = ""
    adjust: Callable[[Trials], Trials] | None = None

    def __post_init__(self) -> None:
        self.name = self.name or self.run.title(self.dataset)

    def prepare(self, **changes: Any) -> Trials:
        """Return its trials, with other arguments of ``prepare`` than its own."""
        trials = prepare(self.study, **self.options | changes)
        return self.adjust(trials) if self.adjust else trials

    @cached_property
    def trials(self) -> Trials:
        """Its trials."""
        return self.prepare()

    @cached_property
    def has_samples(self) -> bool:
        """Whether the study holds signals, and not covariances alone."""
        return not self.study.precomputed

    @cached_property
    def n_channels(self) -> int:
        """The number of its channels."""
        return len(self.options.get("channels") or self.study.entries[0].load().ch_names)

    @cached_property
    def span(self) -> tuple[float, float]:
        """The seconds that its trials hold, from the cue on."""
        first = self.study.entries[0].load()
        return max(first.tmin, 0), first.tmin + first.X.shape[-1] / first.sfreq

    def cap(self, parameter: str, most: int, what: str) -> None:
        """Say so if a parameter asks for more of something than these data have."""
        if (self.run.parameters[parameter] or 0) > most:
            self.run.cannot_act(f"there are no more than {most} {what}", parameter, on=self.name)

    def table(self, name: int | str, table: pd.DataFrame, caption: str, **options: Any) -> None:
        """Show a table of this task, labelled if its data are not the paper's own."""
        self.run.table(name, table, caption, self.dataset, **options)

    def figure(self, name: int | str, figure: Figure, caption: str, **options: Any) -> None:
        """Show a figure of this task, labelled likewise."""
        self.run.figure(name, figure, caption, self.dataset, **options)

    def example(self, new_user: str | None, n_sources: int = 8) -> Example:
        """Read one target and a few sources, on which a method is then built by hand.

        Parameters
        ----------
        new_user : str or None
            The target; by default the first subject.
        n_sources : int
            The most subjects to take as sources. Without any, the target's own earlier session
            serves, or the first half of their trials.
        """
        names = self.study.subjects
        [name] = matching_names([new_user or names[0]], names, f"new_user of {self.name}")
        others = [other for other in names if other != name][:n_sources]
        trials = replace(self, study=self.study.select([name, *others])).trials
        if trials.precomputed and is_rank_deficient(trials.X):
            notice(f"Some trials have lost rank, so they are shrunk by {RANK_LOSS_SHRINKAGE}.")
            trials = replace(trials, X=shrink(trials.X, RANK_LOSS_SHRINKAGE))
        gives, is_scored = (
            np.isin(trials.sessions, sessions or trials.sessions)
            for sessions in (self.source_sessions, self.target_sessions)
        )
        if others:
            source, target = gives & (trials.subjects != name), trials.subjects == name
            target &= is_scored if is_scored[target].any() else True
        else:
            source = trials.sessions == trials.sessions[0]
            source = first_half(trials.y) if source.all() else source
            target = ~source
        return Example(self.run, self.dataset, trials[source], trials[target])


def own_task(run: Run, study: Study, **options: Any) -> PaperTask:
    """Return a reader's study as a task with two classes."""
    return PaperTask(run, study.name, study, options | {"classes": two_classes(study)})


def need_samples(task: PaperTask) -> PaperTask:
    """Return a task, unless it holds covariances alone."""
    if not task.has_samples:
        raise InputError(
            f"{task.name} holds covariances, and this paper's networks need the trials' samples. "
            "Give study a folder of recordings or epochs."
        )
    return task


def need_subjects(tasks: Sequence[PaperTask]) -> list[PaperTask]:
    """Keep the tasks that have two subjects or more. Having none is an error."""
    if not (kept := [task for task in tasks if task.study.subjects[1:]]):
        raise InputError(
            "This paper transfers between people, so it needs the recordings of two subjects or "
            "more. Add some, or say with name_pattern which part of a file's name is the subject."
        )
    return kept


def first_half(y: np.ndarray) -> np.ndarray:
    """Mark the first half of each class's trials."""
    labels = pd.Series(y).groupby(y)
    return (labels.cumcount() < labels.transform("size") / 2).to_numpy()


def present(study: Study, sessions: Sequence[str]) -> list[str]:
    """Return those of the named sessions that a study has."""
    return [name for name in sessions if name in study.sessions]


def two_classes(study: Study) -> list[str]:
    """Return the two commonest classes of a reader's study, and say so if it has more."""
    counts = Counter(str(label) for _, own in study for label in own.labels)
    kept = sorted(sorted(counts, key=lambda label: (-counts[label], label))[:2])
    if len(counts) > 2:
        notice(
            f"The tasks on this page have two classes, so of the study's {len(counts)} it keeps "
            f"{' and '.join(kept)}. Choose others with the parameter events."
        )
    return kept
