"""One group of subjects in the comparison, whose trials each method gets in the form it takes."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from tlcore.compendium.run import Run
from tlcore.compendium.subjects import every_third
from tlcore.compendium.tasks import present
from tlcore.datasets import Study
from tlcore.errors import InputError
from tlcore.evaluation import Split, Trials, cross_session, leave_one_subject_out, prepare
from tlcore.evaluation.scoring import sessions_by_run
from tlcore.features.electrodes import electrode_positions
from tlcore.features.filters import bandpass, resample

_NETWORK_RATE = 64.0  # Hz


@dataclass
class Cohort:
    """A study under the comparison's protocol.

    Attributes
    ----------
    run : Run
    study : Study
    band, window : (float, float)
        For the methods that do not filter for themselves. The others get the trial up to the
        window's end.
    role : {"test", "development", ""}
    detail : str
        What sets it apart from the same data set's other cohorts, for its title.
    experiment : str
        Its label in the results.
    options : dict
        Further arguments of :func:`tlcore.evaluation.prepare`.
    relabel : callable, optional
        Maps the study's labels to those of the task.
    """

    run: Run
    study: Study
    band: tuple[float, float]
    window: tuple[float, float]
    role: str
    detail: str
    experiment: str
    options: dict[str, Any]
    relabel: Callable[[np.ndarray], np.ndarray] | None = None
    _forms: dict[str, Trials] = field(default_factory=dict, init=False, repr=False)

    @property
    def title(self) -> str:
        """Its name, detail and role, such as "IV-2a, session 1 (test)"."""
        name = ", ".join(filter(None, [self.run.title(self.study.name), self.detail]))
        return f"{name} ({self.role})" if self.role and not self.study.simulated else name

    @property
    def trials(self) -> Trials:
        """Its trials as covariances. Every other form has the same rows."""
        return self._form("covariances")

    @cached_property
    def has_samples(self) -> bool:
        """Whether the study holds signals, and not covariances alone."""
        return not self.study.precomputed

    @cached_property
    def splits(self) -> list[Split]:
        """Each subject as the target of the others; a lone one's first session to the rest."""
        across_subjects = len(self.study.subjects) > 1
        return (leave_one_subject_out if across_subjects else cross_session)(self.trials)

    def with_channels(self, channels: Sequence[str], detail: str, label: str) -> "Cohort":
        """Return the same subjects on other channels; ``label`` ends its label in the results."""
        options = self.options | {"channels": channels}
        return replace(self, detail=detail, experiment=f"{self.role}, {label}", options=options)

    def unfiltered(self) -> dict[str, Any]:
        """Return the arguments of ``prepare`` for its signals from the cue to the window's end."""
        window = max(self.study.entries[0].load().tmin, 0), self.window[1]
        return {"band": None, "window": window, "covariances": False, "shrinkage": 0}

    def cut_then_filtered(self, window: tuple[float, float], band: tuple[float, float]) -> Trials:
        """Return signals for a network, with nothing from outside a window or far from a band."""
        options: dict[str, Any] = self.options | self.unfiltered() | {"window": window}
        trials = prepare(self.study, **options)
        rate = max(_NETWORK_RATE, 2.1 * band[1])
        X = bandpass(resample(trials.X, trials.sfreq, rate), rate, band, "zero-phase")
        y = self.trials.y
        return replace(trials, X=X.astype(np.float32), y=y, sfreq=rate, filtered=True)

    def takes(self, model: Any) -> bool:
        """Tell whether a method can run on it: most need samples, and images need a full cap."""
        if "image_size" in model.get_params() and not _make_images(self.trials.ch_names):
            return False
        return self.has_samples or model.takes_covariances

    def score(
        self,
        methods: Mapping[str, Any],
        topic: str = "",
        splits: Sequence[Split] | None = None,
        groups: str = "own",
        **options: Any,
    ) -> pd.DataFrame:
        """Evaluate the methods that it :meth:`takes`, and keep the rows for ``results.csv``.

        Parameters
        ----------
        methods : mapping of label to estimator
        topic : str
            Added to the experiment's label.
        splits : sequence of Split, optional
            By default :attr:`splits`.
        groups : {"own", "runs", "sessions", "subjects"}
            The finest grouping of the trials that every method is told. By default that is the
            session, and the run for those built to recentre each run.
        **options
            For :func:`tlcore.evaluation.evaluate`.

        Returns
        -------
        DataFrame
            With each trial's ``predicted`` label and ``truth``, and ``probabilities`` from the
            methods that give them.
        """
        experiment = ": ".join(filter(None, [self.experiment, topic]))
        rows = [
            self.run.evaluate(
                _grouped(self._form(model.takes if self.has_samples else "covariances"), groups),
                splits or self.splits,
                {label: model},
                experiment,
                per_session=groups != "subjects",
                keep=["predicted", "truth", *["probabilities"] * hasattr(model, "predict_proba")],
                **options,
            )
            for label, model in methods.items()
            if self.takes(model)
        ]
        # Several cohorts' signals would not fit in memory together.
        self._forms = {"covariances": self.trials}
        return pd.concat(rows, ignore_index=True)

    def _form(self, form: str) -> Trials:
        if form not in self._forms:
            trials = self._prepare(form)
            self._forms[form] = (
                replace(trials, y=self.relabel(trials.y)) if self.relabel else trials
            )
        return self._forms[form]

    def _prepare(self, form: str) -> Trials:
        if form == "covariances":
            return prepare(self.study, self.band, self.window, **self.options)
        if form == "unfiltered":
            return prepare(self.study, **self.options | self.unfiltered())
        options: dict[str, Any] = self.options | {"covariances": False, "shrinkage": 0}
        trials = prepare(self.study, self.band, self.window, **options)
        slower = resample(trials.X, trials.sfreq, _NETWORK_RATE)
        return replace(trials, X=slower, sfreq=_NETWORK_RATE)


def _make_images(ch_names: Sequence[str]) -> bool:
    """Tell whether channels are enough for an image of the scalp, and have known places."""
    try:
        return len(electrode_positions(ch_names)) >= 16
    except InputError:
        return False


def _grouped(trials: Trials, groups: str) -> Trials:
    if groups in ("own", "subjects") or trials.runs is None:
        return trials
    sessions = {"runs": sessions_by_run(trials), "sessions": trials.sessions}[groups]
    return replace(trials, sessions=sessions, runs=None)


class Cohorts(dict[str, Cohort]):
    """Cohorts by a short key, with a common ``band`` and ``window`` unless one has its own."""

    def __init__(self, run: Run, band: tuple[float, float], window: tuple[float, float]) -> None:
        super().__init__()
        self._run, self._cut = run, {"band": band, "window": window}

    def add(
        self,
        key: str,
        study: Study,
        role: str,
        detail: str = "",
        experiment: str = "",
        relabel: Callable[[np.ndarray], np.ndarray] | None = None,
        **options: Any,
    ) -> None:
        """Add a :class:`Cohort`, unless the study has neither two subjects nor two sessions."""
        if len(study.entries) > 1:
            band, window = (options.pop(name, value) for name, value in self._cut.items())
            self[key] = Cohort(
                self._run, study, band, window, role, detail, experiment or role, options, relabel
            )

    def pick(self, *keys: str) -> list[Cohort]:
        """Return those of the named cohorts that are present."""
        return [self[key] for key in keys if key in self]

    def require(self) -> None:
        """Refuse to go on without a cohort."""
        if not self:
            raise InputError("A comparison needs two subjects or two sessions. Add recordings.")

    def describe(self) -> pd.DataFrame:
        """Tabulate each cohort's size. Having none is an error."""
        self.require()
        sizes = {
            own.title: (len(own.study.subjects), len(own.trials), len(own.trials.ch_names))
            for own in self.values()
        }
        return pd.DataFrame(sizes, ["Subjects", "Trials", "Channels"]).T


def in_sessions(study: Study, *sessions: str) -> Study:
    """Keep those of the named sessions that a study has."""
    return study.select(sessions=present(study, sessions))


def held_back(study: Study) -> Study | None:
    """Return PhysioNet's test subjects 2, 5, 8, …, or None if fewer than two are present."""
    names = every_third(study.subjects, 2)
    return study.select(names) if len(names) > 1 else None


def with_rare_class(
    trials: Trials, splits: Sequence[Split], rare: str, seed: int = 0
) -> list[Split]:
    """Thin the class ``rare`` to a fifth of the trials in each session of each target."""
    rng, thinned = np.random.default_rng(seed), []
    for split in splits:
        rows, kept = split.test_rows, []
        for session in np.unique(trials.sessions[rows]):
            inside = rows[trials.sessions[rows] == session]
            few, many = inside[trials.y[inside] == rare], inside[trials.y[inside] != rare]
            kept += [many, rng.permutation(few)[: round(len(many) / 4)]]
        repeat = np.unique(trials.y).tolist().index(rare)
        thinned.append(replace(split, test_rows=np.sort(np.concatenate(kept)), repeat=repeat))
    return thinned
