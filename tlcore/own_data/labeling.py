"""Label the trials of a new user's file."""

from dataclasses import replace
from functools import partial, reduce
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tlcore.datasets import Entry, Recording, Study, checks
from tlcore.datasets.assemble import open_sources
from tlcore.datasets.classes import survey_of
from tlcore.datasets.locate import locate
from tlcore.errors import InputError, about, listing, notice
from tlcore.evaluation import Split, fit_split
from tlcore.evaluation.scoring import sessions_for
from tlcore.evaluation.trials import Forms
from tlcore.io.harmonize import conform
from tlcore.io.selection import BAND, WINDOW, Selection
from tlcore.online import Decoder, OnlineStudy
from tlcore.online.decoder import class_code, train_on
from tlcore.online.forms import form_of
from tlcore.online.storage import is_saved
from tlcore.own_data.cautions import check_distinct, check_target
from tlcore.own_data.decisions import rows_of
from tlcore.own_data.decoding import decode_file, for_saved, labeled_only
from tlcore.own_data.inputs import (
    build,
    for_sources,
    read_target,
    without,
)
from tlcore.own_data.pretrained import label_finished
from tlcore.spec import resolve_one

# No file name holds a slash, so no source subject has these names.
_TARGET, _GIVEN = "/target", "/calibration"


def label_trials(
    study: Any,
    target: str | Path,
    method: Any = None,
    data: str | Path | None = None,
    sessions: Any = None,
    events: Any = None,
    band: Any = BAND,
    window: Any = WINDOW,
    *,
    calibration: str | Path | None = None,
    online: bool = False,
    **options: Any,
) -> pd.DataFrame:
    """Train on a study, adapt to the trials of one file, and label them.

    Parameters
    ----------
    study, data, events
        The sources, as for :func:`tlcore.load_study`. ``events`` also cuts the target.
        ``study`` may also be a :class:`tlcore.Decoder`, the path of a saved one, or "pretrained".
    target : str or Path
        The new user's file. Any labels in it are hidden from the method.
    method : str or estimator, optional
        As for :func:`compare`. By default "recommended", or the decoder's own.
    sessions : list or str, optional
        The sources' sessions to use; by default all.
    band, window : (float, float)
        In Hz, and in seconds from the cue.
    calibration : str or Path, optional
        A labelled recording of the same user.
    online : bool
        Whether each trial is decided from itself and the earlier ones alone.
    **options
        The other options that shape a study: ``channels``, and the sources' ``subjects``.

    Returns
    -------
    DataFrame
        A row per trial, in the file's order: ``trial`` (from 1), ``label``, ``score``, ``status``
        and ``event``, the file's own label if it has one. With two classes a positive score means
        the later one in the alphabet; with more it is the winning class's score. A method that
        gives probabilities adds ``p_<class>`` for each class.
    """
    selection = Selection.of(sessions=sessions, events=events, band=band, window=window, **options)
    return label_selected(study, target, method, data, selection, calibration, online)


def label_selected(
    study: Any,
    target: str | Path,
    method: Any,
    data: str | Path | None,
    selection: Selection,
    calibration: str | Path | None = None,
    online: bool = False,
) -> pd.DataFrame:
    """Do the work of :func:`label_trials`."""
    files = [Path(file).expanduser() for file in (target, calibration) if file is not None]
    if len(files) == 2 and all(map(Path.exists, files)) and files[0].samefile(files[1]):
        raise InputError(
            f"{files[1]}: this is the target itself, whose labels would give the answers away. "
            "Give --calibration another recording of the same user."
        )
    if isinstance(study, str | Path) and is_saved(Path(study).expanduser()):
        study = Decoder.load(study)
    if isinstance(study, Decoder):
        selection = for_saved(study, method, selection)
        if study.is_shipped and not online:  # as a method, it also learns from later trials
            return label_finished(_read(files, selection), files, selection)
        return decode_file(study, _as_recorded(files, selection), online, selection)
    label, model = resolve_one("recommended" if method is None else method)
    if not online:
        return _label_offline(study, files, label, model, data, selection)
    form_of(model, label)
    recordings = _as_recorded(files, selection)
    decoder = _train_for(study, recordings, label, model, data, selection)
    return decode_file(decoder, recordings, online, selection)


def _as_recorded(files: list[Path], selection: Selection) -> dict[Path, Recording]:
    return {file: read_target(file, selection, as_recorded=True) for file in files}


def _train_for(
    study: Any,
    given: dict[Path, Recording],
    label: str,
    model: Any,
    data: str | Path | None,
    selection: Selection,
) -> Decoder:
    """Train on the channels that the user's files name. Their signals have no say."""
    files, recordings = list(given), given.values()
    markers = [marker for recording in recordings for marker in recording.markers]
    found = _sources(study, files, data, selection)
    assembled = open_sources(found, for_sources(selection, markers), not isinstance(study, Study))
    assert assembled.common
    channels = [
        c
        for c in assembled.common.ch_names
        if all(c in recording.ch_names for recording in recordings)
    ]
    if absent := [name for name in assembled.common.ch_names if name not in channels]:
        if not channels or selection.channels:
            raise InputError(
                f"{listing(files)}: the study's channels {listing(absent)} are missing. Name the "
                "channels alike, or choose others with --channels."
            )
        notice(f"Left out the channels that the new user lacks: {listing(absent)}.")
    cohort = OnlineStudy(assembled, selection.band, selection.window, channels)
    return train_on(cohort, build(label, model, assembled, selection), selection)


def _label_offline(
    study: Any,
    files: list[Path],
    name: str,
    model: Any,
    data: str | Path | None,
    selection: Selection,
) -> pd.DataFrame:
    needs_labels = getattr(model, "needs_labels", False)
    if needs_labels and len(files) == 1:
        raise InputError(
            f"{name} trains on labelled trials of the target. Give them with --calibration, "
            "or choose a method that trains on the sources, such as EA-CCSP-CLDA."
        )
    recording, *given = _read(files, selection)
    read = [
        checks.examine(one, str(file), selection)
        for one, file in zip([recording, *given], files, strict=True)
    ]
    found = _sources(study, files, data, selection)
    assembled = open_sources(found, selection, not isinstance(study, Study), [s for s, _ in read])
    assert assembled.common
    classes = sorted({label for one in assembled.entries for label in survey_of(one).classes})
    (own, faults), *rest = (conform(*one, assembled.common) for one in read)
    check_target(recording, faults == "", classes, files[0], adapts=not given)

    model = build(name, model, assembled, selection)
    recordings = [replace(own, y=np.full(len(own.X), ""))]
    recordings += [_in_classes(one, classes, files[1]) for one, _ in rest]
    entries = [
        Entry(subject, "1", partial(replace, recording), (file,))
        for subject, recording, file in zip((_TARGET, _GIVEN), recordings, files, strict=False)
    ]
    both = replace(assembled, entries=(*assembled.entries, *entries))
    trials = Forms(both, selection.band, selection.window).for_method(model)
    new, labeled = trials.subjects == _TARGET, trials.subjects == _GIVEN
    if needs_labels and (absent := set(classes) - set(trials.y[labeled].tolist())):
        raise InputError(
            f"{files[1]}: it has no usable trial of {min(absent)}, and {name} needs each "
            "class. Record some, or choose a method that trains on the sources."
        )
    source, test, taught = map(np.flatnonzero, (~new & ~labeled, new, labeled))
    unseen = trials.X[new], sessions_for(model, trials)[new]
    with about(name):
        fitted = fit_split(trials, Split(found.name, files[0].name, source, test, taught), model)
        shares = fitted.predict_proba(*unseen) if hasattr(fitted, "predict_proba") else None
        scores = fitted.decision_function(*unseen)
    return rows_of(
        fitted.classes_.tolist(), scores, shares, faults.tolist(), recording.labels.tolist()
    )


def _read(files: list[Path], selection: Selection) -> list[Recording]:
    """Read the target, and the labelled trials of any calibration."""
    target = read_target(files[0], selection)
    given = [labeled_only(read_target(file, selection), file) for file in files[1:]]
    if given:
        check_distinct(target, given[0], files[1], selection.window)
    return [target, *given]


def _sources(study: Any, files: list[Path], data: str | Path | None, selection: Selection) -> Study:
    return reduce(without, files, locate(study, data, selection))


def _in_classes(recording: Recording, classes: list[str], file: Path) -> Recording:
    """Spell a calibration file's labels as the sources do."""
    try:
        y = np.array([classes[class_code(label, classes)] for label in recording.labels.tolist()])
    except InputError as error:
        raise InputError(f"{file}: {error}") from None
    return replace(recording, y=y)
