"""Setting a method against the published comparison."""

from collections.abc import Callable, Iterable, Mapping
from functools import cache, partial
from pathlib import Path
from typing import Any

import pandas as pd
from sklearn.base import clone

from tlcore.catalog import find, make
from tlcore.datasets import DATASETS, Study
from tlcore.errors import InputError, listing, notice, unknown
from tlcore.evaluation.cohorts import COHORTS, describe_trials, difference, published_fingerprints
from tlcore.evaluation.pretraining import rebuild
from tlcore.evaluation.protocols import leave_one_subject_out
from tlcore.evaluation.results import each_method, evaluate
from tlcore.evaluation.runner import Runner
from tlcore.memo import fingerprint
from tlcore.methods.population import Population
from tlcore.paths import data_folder
from tlcore.spec import Methods, resolve

_PROTOCOL = "leave-one-subject-out"


def benchmark(
    methods: Methods,
    cohorts: str | Iterable[str] | None = None,
    data: str | Path | None = None,
    runner: Runner | None = None,
) -> pd.DataFrame:
    """Score methods on the cohorts and splits of the published comparison, beside its methods.

    Where the trials are those of the published run, its rows are taken as they are. Elsewhere its
    methods are run too, but for the networks, and a notice says why.

    Parameters
    ----------
    methods : str, iterable or mapping
        As for :func:`tlcore.own_data.compare`. None of them gets a target label.
    cohorts : iterable of str, optional
        Of "eegmmidb", "eegmmidb-central", "bci4-2a", "bci4-2b" and "eegmat"; by default all that
        are present.
    data : str or Path, optional
        The folder that holds the data sets; by default ``TLCORE_DATA``.
    runner : Runner, optional

    Returns
    -------
    DataFrame
        The rows of :func:`tlcore.evaluation.evaluate`, with their ``cohort`` and whether they are
        the ``published`` ones. :func:`tlcore.own_data.rank` ranks them. ``attrs["failed"]`` holds
        the message of each method that failed.
    """
    models = resolve(methods)
    for label, model in models.items():
        if getattr(model, "needs_labels", False):
            raise InputError(
                f"{label} needs labelled target trials, and the benchmark hands out none. Use "
                "tlcore evaluate with --labeled."
            )
    frames, failed, held_out = [], {}, cache(partial(_without_test_subjects, data))
    for name, study in _present(cohorts, data).items():
        able = {
            label: model
            for label, model in models.items()
            if not study.precomputed or getattr(model, "takes_covariances", True)
        }
        if unable := [label for label in models if label not in able]:
            notice(f"{name}: {listing(unable)} needs samples, and these files hold covariances.")
        joined = [label for label in able if getattr(able[label], "pretrained", False)]
        if joined and not COHORTS[name].hands:
            notice(f"{name}: {listing(joined)} knows only the hands, and these are other tasks.")
            able = {label: model for label, model in able.items() if label not in joined}
        try:
            frames += [_score(name, study, able, runner, held_out)] if able else []
        except InputError as error:
            failed[f"{listing(list(able))} on {name}"] = f"{name}: {error}"
    if not frames:
        raise InputError(" ".join(failed.values()) or "No method can run on these cohorts.")
    for message in failed.values():
        notice(f"{message} The other cohorts' results are kept.")
    results = pd.concat(frames, ignore_index=True)
    results.attrs["failed"] = failed | {
        k: v for own in frames for k, v in own.attrs["failed"].items()
    }
    return results


def _present(names: str | Iterable[str] | None, data: str | Path | None) -> dict[str, Study]:
    """Open the cohorts that are there, and name the command that fetches each other one."""
    listed = names if isinstance(names, str) else ",".join(names or COHORTS)
    chosen = list(dict.fromkeys(name.strip().lower() for name in listed.split(",")))
    for name in chosen:
        if name not in COHORTS:
            raise unknown("cohort", name, COHORTS)
    studies = {name: study for name in chosen if (study := COHORTS[name].open(data))}
    absent = "; ".join(
        f"{name}: {DATASETS[COHORTS[name].dataset].fetch_command}"
        for name in chosen
        if name not in studies
    )
    text = f"Absent from {data_folder(data)}, with the command that fetches each. {absent}."
    if not studies:
        raise InputError(text)
    if absent:
        notice(text)
    return studies


def _without_test_subjects(data: str | Path | None) -> Population:
    notice(
        "The shipped model has seen PhysioNet's test subjects, so for them pretrained is rebuilt "
        "from the development subjects."
    )
    return rebuild(data, development=True)


def _score(
    name: str,
    study: Study,
    models: Mapping[str, Any],
    runner: Runner | None,
    held_out: Callable[[], Population],
) -> pd.DataFrame:
    cohort = COHORTS[name]
    forms, published = cohort.forms(study), cohort.published()
    why = difference(describe_trials(forms.of("covariances")), published_fingerprints()[name])

    def run(label: str, model: Any) -> pd.DataFrame:
        if cohort.dataset == "eegmmidb" and getattr(model, "pretrained", False) is True:
            model = clone(model).set_params(pretrained=held_out())
        trials = forms.for_method(model)
        options: dict[str, Any] = {"per_session": True, "keep": ["confusion"], "runner": runner}
        return evaluate(trials, leave_one_subject_out(trials), {label: model}, _PROTOCOL, **options)

    own = each_method(models, run).assign(published=False)
    rivals = {
        rival: f"{rival} (tlcore's)" if rival in models else rival
        for rival in dict.fromkeys(published.method)
        if rival not in models or find(rival).deep or not _is(models[rival], rival)
    }
    networks = [rival for rival in rivals if find(rival).deep]
    if why:
        left_out = f", but for the networks ({listing(networks)})" * bool(networks)
        notice(f"{name} is not as in the published run: {why}. So its methods run too{left_out}.")
        again = {label: make(rival) for rival, label in rivals.items() if rival not in networks}
        others = each_method(again, run).assign(published=False) if again else own[:0]
    else:
        if networks:
            notice(
                f"{name}: the published {listing(networks)} had the comparison's own schedules, "
                "some of them at a reduced size."
            )
        others = published[published.method.isin(rivals)].assign(
            experiment=_PROTOCOL,
            source="others",  # a network may have left out several targets at a time
            method=published.method.map(rivals),
            chance=published.target.map(own.groupby("target").chance.first()),
            published=True,
        )
    rows = pd.concat([own, others], ignore_index=True).assign(cohort=name)
    rows.attrs["failed"] = own.attrs["failed"]
    return rows


def _is(model: Any, name: str) -> bool:
    """Tell whether an estimator is the registry's method with its usual parameters."""
    usual = make(name)
    return type(model) is type(usual) and fingerprint(model) == fingerprint(usual)
