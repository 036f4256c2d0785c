"""Label a new user's file with a decoder: a saved one, or one trained for ``--online``."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tlcore.datasets import checks
from tlcore.errors import InputError, about, listing, notice
from tlcore.io.recording import Recording
from tlcore.io.selection import Selection, Unset
from tlcore.online import Decision, Decoder, User
from tlcore.online.forms import name_of, parameters
from tlcore.own_data.cautions import check_channels, check_distinct, check_order, check_target
from tlcore.own_data.decisions import decision_rows
from tlcore.own_data.pretrained import check_recording, say_channels, window_for
from tlcore.spec import resolve_one


def for_saved(decoder: Decoder, method: Any, selection: Selection) -> Selection:
    """Refuse the options that only training can follow, and give those that cut the target."""
    recipe = decoder.recipe
    fixed = {
        "--method": method is not None and not _is_its_method(decoder, method),
        "--band": not isinstance(selection.band, Unset) and selection.band != decoder.band,
        "--window": not isinstance(selection.window, Unset) and selection.window != recipe.window,
        "--channels": selection.channels and set(selection.channels) != set(recipe.ch_names),
        "--subjects": selection.subjects,
        "--sessions": selection.sessions,
    }
    if decoder.is_shipped:
        del fixed["--window"], fixed["--channels"]
    if asked := [option for option, differs in fixed.items() if differs]:
        raise InputError(
            f"A saved decoder ({decoder.method}) keeps the {listing(asked)} of its training. Leave "
            "that out here, or give it to tlcore train."
        )
    if decoder.is_shipped:
        return selection
    events = selection.events or decoder.events
    return replace(selection, events=events, window=recipe.window or selection.window, channels=())


def _is_its_method(decoder: Decoder, method: Any) -> bool:
    """Tell whether a ``SPEC`` names the decoder's method, and no parameter that it lacks."""
    label, model = resolve_one(method)
    if label == decoder.method or type(model) is not type(decoder.model.method):
        return label == decoder.method
    return parameters(name_of(model), model) == parameters(name_of(model), decoder.model.method)


def decode_file(
    decoder: Decoder, recordings: Mapping[Path, Recording], online: bool, selection: Selection
) -> pd.DataFrame:
    """Decide the first file's trials, from the past alone if ``online``. A second calibrates."""
    (target, recording), *given = recordings.items()
    decoder = _for_cap(decoder, recording, target, selection)
    user = calibrated_user(decoder, *given[0], selection, recording) if given else None
    recording = _on_channels_of(user.decoder if user else decoder, recording)
    user = _open(decoder, user, recording, target)
    trials = _trials(recording)
    with warnings.catch_warnings():  # check_channels says this of the whole file
        warnings.filterwarnings("ignore", "The decoder needs channels that are flat")
        decisions = [user.step(trial) for trial in trials] if online else user.decide_all(trials)
    decisions = [
        Decision(None, one.probabilities, str(reason)) if reason else one
        for one, reason in zip(decisions, recording.reasons(), strict=True)
    ]
    if all(one.skipped for one in decisions):
        why = decisions[0].skipped if decisions else "there is none"
        raise InputError(
            f"{target}: no trial can be decided ({why}). Check the recording, and that its trials "
            "cover the decoder's window."
        )
    decided = [not one.skipped for one in decisions]
    check_target(recording, decided, decoder.classes, target, adapts=not given)
    check_channels(recording, target)
    if online:
        check_order(recording, target)
    return decision_rows(decoder.classes, decisions, recording.labels.tolist())


def calibrated_user(
    decoder: Decoder,
    calibration: Path,
    given: Recording,
    selection: Selection,
    target: Recording | None = None,
) -> User:
    """Start a user on a labelled recording of theirs, which must hold no trial of ``target``."""
    decoder = _for_cap(decoder, given, calibration, selection)
    given = labeled_only(_on_channels_of(decoder, given), calibration)
    if target:
        check_distinct(target, given, calibration, selection.window)
    user = _open(decoder, None, given, calibration)
    try:
        used = user.calibrate(_trials(given), given.labels.tolist())
    except InputError as error:
        raise InputError(f"{calibration}: {error}") from None
    if not used:
        raise InputError(f"{calibration}: none of its trials is usable. Check the recording.")
    if used < len(given.labels):
        notice(f"{calibration.name}: left out {len(given.labels) - used} bad trials.")
    return user


def labeled_only(recording: Recording, path: Path) -> Recording:
    """Keep the trials of a calibration file that have a label."""
    if not (labeled := recording.labels != "").any():
        raise InputError(
            f"{path}: its trials have no labels, and --calibration needs them. Add them, or name "
            "the cues with --events."
        )
    return recording.trials(labeled)


def _for_cap(decoder: Decoder, recording: Recording, path: Path, selection: Selection) -> Decoder:
    """Check a file as it was recorded, and give the decoder that serves its cap."""
    window = None
    if decoder.is_shipped:
        check_recording(recording, path)
        window = window_for([recording], selection.window)
    with about(path):
        own = decoder.on_cap(
            recording.ch_names, None if recording.precomputed else recording.sfreq, window
        )
    if decoder.is_shipped:
        say_channels(own.ch_names, recording.ch_names)
    checks.announce_alone(recording, path, replace(selection, window=window or selection.window))
    return own


def _on_channels_of(decoder: Decoder, recording: Recording) -> Recording:
    """Keep a decoder's channels, so that a fault on another spoils no trial."""
    complete = set(decoder.ch_names) <= set(recording.ch_names)
    return recording.on_channels(decoder.ch_names) if complete else recording


def _trials(recording: Recording) -> list[np.ndarray]:
    """Blank the trials that the file itself marks as bad, so that the decoder skips them."""
    return [
        X * np.nan if bad else X for X, bad in zip(recording.X, recording.reasons(), strict=True)
    ]


def _open(decoder: Decoder, user: User | None, recording: Recording, path: Path) -> User:
    """Start a user on a file, or take the one that calibration began over to it."""
    recipe = decoder.recipe
    if recording.precomputed and recipe.sfreq:
        raise InputError(
            f"{path}: it holds covariances, and the decoder was trained on signals. Give it the "
            "signals, or train on covariances."
        )
    fixed = recording.precomputed and not decoder.model.method.get_params().get("pretrained")
    if fixed and (recording.band, recording.window) != (recipe.band, recipe.window):
        notice(f"{path.name}: its covariances are of another band or window than the decoder's.")
    for note in recording.notes:
        notice(f"{path.name}: {note}.")
    timing = (None, None) if recording.precomputed else (recording.sfreq, recording.tmin)
    try:
        if user is None:
            return decoder.start(recording.ch_names, *timing)
        user.switch(recording.ch_names, *timing)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return user
