"""Arrays of signals or covariances, brought to scalp channels and microvolts."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tlcore.errors import InputError, listing
from tlcore.features.channels import standard_name
from tlcore.features.covariance import covariance_fault
from tlcore.io import channels, signals
from tlcore.io.channels import Channel, is_electrode, microvolts_in, not_eeg
from tlcore.io.recording import Recording
from tlcore.io.selection import Selection

NOT_CHOSEN = "not among --channels"


def pick_eeg(
    described: Sequence[Channel], selection: Selection, where: object
) -> tuple[dict[str, int], dict[str, str]]:
    """Give the place of each EEG channel by its name, and why the others are left out."""
    names = channels.by_names([one.name for one in described], selection.electrodes)
    named = [replace(one, name=name) for one, name in zip(described, names, strict=True)]
    wanted = [*selection.channels, *(name for name in selection.electrodes.values() if name != "-")]
    picks, dropped = channels.sort_out(named, wanted, where)
    if unused := dropped.pop("-", None):
        dropped |= {a.name: unused for a, b in zip(described, named, strict=True) if b.name == "-"}
    return picks, dropped


def from_recording(
    own: Recording,
    unit: str,
    selection: Selection,
    where: object,
    described: Sequence[Channel] = (),
) -> Recording:
    """Take over trials that are already cut, without a copy. ``unit`` is empty if undeclared."""
    described = described or [Channel(name) for name in own.ch_names]
    picks, dropped = pick_eeg(described, selection, where)
    rows = list(picks.values())
    X = np.require(own.X, requirements=["C", "W"])
    if rows != list(range(X.shape[1])):
        X = X[:, rows][:, :, rows] if own.precomputed else X.take(rows, axis=1)
    sensors = channels.sensor_rows([one.name for one in described], dropped)
    recording = replace(
        own.plain(),
        X=X,
        ch_names=tuple(picks),
        dropped=dropped,
        sensors={} if own.precomputed else {n: own.X[:, row].copy() for n, row in sensors.items()},
        sfreq=float(own.sfreq),
        tmin=float(own.tmin),
    )
    return settle(recording, unit, selection, where)


def settle(recording: Recording, unit: str, selection: Selection, where: object) -> Recording:
    """Leave out what the signal shows not to be EEG, name the rest, and bring it to microvolts.

    ``recording.X`` is changed in place.
    """
    if bads := [name for name, why in recording.dropped.items() if why == channels.MARKED_BAD]:
        recording = recording.noting(f"left out the channels marked bad ({listing(bads)})")
    for name in (name for name, why in recording.dropped.items() if why == channels.SECOND):
        recording = recording.noting(f"left out a second channel named {standard_name(name)}")
    recording = _with_electrodes(recording, selection.electrodes)
    if not recording.precomputed and not selection.as_recorded:
        recording = _without_sensors(recording, selection, where)
    recording = _with_electrodes(recording, selection.electrodes, where)
    if set(selection.channels) & set(recording.ch_names):
        recording = recording.dropping(
            {n: NOT_CHOSEN for n in recording.ch_names if n not in selection.channels}
        )
    if recording.precomputed:
        return _covariances_in_microvolts(recording, unit, where, guess=not selection.as_recorded)
    if selection.as_recorded:
        return replace(recording, X=recording.X.astype(float) * (microvolts_in(unit) or 1.0))
    return _signals_in_microvolts(recording, unit)


def _with_electrodes(
    recording: Recording, electrodes: Mapping[Any, str], where: object = None
) -> Recording:
    """Name numbered channels in their order. Given ``where``, refuse if the counts differ."""
    names = [name for place, name in electrodes.items() if isinstance(place, int)]
    if (
        not names
        or any(map(is_electrode, recording.ch_names))
        or set(recording.ch_names) <= set(names)
    ):
        return recording
    if len(names) != len(recording.ch_names):
        if where is None:
            return recording
        raise InputError(
            f"{where}: it has {len(recording.ch_names)} numbered channels "
            f"({listing(recording.ch_names)}), and --electrodes names {len(names)}. Name each, "
            "with - for one that is unused."
        )
    pairs = zip(recording.ch_names, names, strict=True)
    recording = recording.dropping(
        {own: "unused, by --electrodes" for own, name in pairs if name == "-"}
    )
    return replace(recording, ch_names=tuple(name for name in names if name != "-"))


def _without_sensors(recording: Recording, selection: Selection, where: object) -> Recording:
    found = not_eeg(recording.X, recording.ch_names, recording.sfreq)
    found = {name: why for name, why in found.items() if name not in selection.channels}
    told = listing([f"{name}: {why}" for name, why in found.items()], 4)
    if len(found) == len(recording.ch_names):
        raise InputError(
            f"{where}: none of its channels looks like EEG ({told}). Check the recording, or name "
            "the EEG with --channels."
        )
    if not found:
        return recording
    rows = channels.sensor_rows(recording.ch_names, found)
    sensors = {**recording.sensors, **{n: recording.X[:, row].copy() for n, row in rows.items()}}
    return replace(recording.dropping(found), sensors=sensors).noting(
        f"left out channels that do not look like EEG ({told}); --channels can keep them"
    )


def _signals_in_microvolts(recording: Recording, unit: str) -> Recording:
    plain = np.can_cast(recording.X.dtype, np.float32) and microvolts_in(unit) in (None, 1.0)
    if plain and _is_ready(single := recording.X.astype(np.float32, copy=False)):
        return replace(recording, X=single)
    X = recording.X.astype(np.float64, copy=False)
    known = np.isfinite(X)
    X[~known] = np.nan
    offset = np.sum(X, axis=-1, keepdims=True, where=known) / known.sum(
        axis=-1, keepdims=True
    ).clip(1)
    spread = signals.amplitude(X if known.all() else np.where(known, X, offset))
    # Removed in double precision: a BDF offset of 100 mV would leave float32 few digits of signal.
    if np.abs(offset).max(initial=0) > 100 * spread:
        X -= offset
    factor, notes = _to_microvolts(spread, unit)
    X *= factor
    return replace(recording, X=X.astype(np.float32)).noting(*notes)


def _is_ready(X: NDArray) -> bool:
    """Tell, without a copy in double precision, that signals plainly need no change."""
    offset = np.abs(X.mean(axis=-1)).max(initial=0)  # not finite, if any sample is not
    spread = signals.amplitude(X[:: 1 + len(X) // 8]) if np.isfinite(offset) else 0.0
    return bool(offset < 50 * spread and signals.unit_correction(spread) == 1)


def _covariances_in_microvolts(
    recording: Recording, unit: str, where: object, guess: bool
) -> Recording:
    C: NDArray = recording.X.astype(float)
    whole = np.isfinite(C).all(axis=(1, 2))
    if fault := covariance_fault(np.where(whole[:, None, None], C, 0)):
        raise InputError(
            f"{where}: matrix {fault[0] + 1} of C is not a covariance: {fault[1]}. Save each "
            "trial's X @ X.T / (samples - 1) as C, or the signals themselves as X."
        )
    variances = np.einsum("nii->ni", C[whole])
    spread = np.sqrt(np.median(variances[variances > 0])) if guess and variances.any() else 0.0
    factor, notes = _to_microvolts(spread, re.sub(r"\s*(\^?2|²|\*\*2)\s*$", "", unit))
    return replace(recording, X=C * factor**2).noting(*notes)


def _to_microvolts(spread: float, unit: str) -> tuple[float, list[str]]:
    """Give the factor for signals of this standard deviation, and a note if ``unit`` is wrong."""
    declared = microvolts_in(unit)
    correction = signals.unit_correction(spread * (declared or 1.0))
    note = f"its amplitudes do not fit its unit and are multiplied by {correction:g}"
    return (declared or 1.0) * correction, [note] if declared and correction != 1 else []
