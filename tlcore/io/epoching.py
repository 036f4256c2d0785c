"""Take the trials of MNE's objects: epochs as they are, and a continuous recording at its cues."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import mne
import numpy as np
from numpy.typing import NDArray

from tlcore.errors import InputError
from tlcore.io import signals, triggers
from tlcore.io.arrays import from_recording, pick_eeg, settle
from tlcore.io.channels import Channel, sensor_rows
from tlcore.io.cues import are_rapid, count_markers, find_cues
from tlcore.io.formats.gdf import GDF_CUES, GDF_NEW_RUN, GDF_REJECTED, GDF_TRIAL, name_2a_channels
from tlcore.io.formats.parsing import check_samples
from tlcore.io.markers import BOUNDARY, COMMENT, label_text, unescaped
from tlcore.io.recording import Fault, NoEvents, Recording, with_notes
from tlcore.io.selection import Selection, Unset
from tlcore.io.trials import classes_in
from tlcore.io.triggers import Stream
from tlcore.preprocessing import Pair

# EEGLAB's boundary lasts as long as what was cut out, so only its onset is in the recording.
_BOUNDARY = re.compile(rf"{COMMENT}({BOUNDARY})", re.I)
_BAD = re.compile(rf"{COMMENT}((?i:bad)(?![a-z])|BAD)")
_NEW_RUN = re.compile(rf"{COMMENT}(EDGE boundary|{GDF_NEW_RUN}$)")
_SHORTEST_RUN = 8  # trials; shorter stretches are pieces of one run


@dataclass(frozen=True)
class Continuous:
    """A recording, and what its files say beyond what MNE keeps.

    Attributes
    ----------
    raw : mne.io.Raw
    notes : tuple of str
    units : mapping
        Each channel's unit as the file states it.
    streams : tuple of Stream, or None
        Markers that take the place of the recording's own, which then serve as a last resort.
    lines : bool
        Whether its trigger channels may serve at all.
    """

    raw: mne.io.BaseRaw
    notes: tuple[str, ...] = ()
    units: Mapping[str, str] = field(default_factory=dict)
    streams: tuple[Stream, ...] | None = None
    lines: bool = True


def from_epochs(
    epochs: mne.BaseEpochs, selection: Selection, where: object, unit: str = "V"
) -> Recording:
    """Take every trial of MNE epochs, labelled by its event's name or by its metadata."""
    X = epochs.get_data(epochs.ch_names, copy=True, verbose="error")  # first: it may drop some
    names = {code: unescaped(name) for name, code in epochs.event_id.items()}
    y = np.array([names[code] for code in epochs.events[:, 2]], dtype=str)
    runs, notes = None, list[str]()
    if (table := epochs.metadata) is not None:
        y, notes = classes_in(y, table, selection.events)
        runs = np.array([*map(label_text, table["run"])], dtype=str) if "run" in table else None
    own = Recording(X, y, epochs.info["sfreq"], tuple(epochs.ch_names), epochs.tmin, runs)
    recording = from_recording(own, unit, selection, where, _described(epochs.info, {}))
    return replace(recording, evoked=are_rapid(epochs.events[:, 0], own.sfreq)).noting(*notes)


def from_raw(continuous: Continuous, selection: Selection, where: object) -> Recording:
    """Cut a continuous recording at its cues, and mark the trials that its annotations spoil."""
    raw, sfreq = continuous.raw, continuous.raw.info["sfreq"]
    found = [triggers.from_annotations(raw)]
    found += triggers.trigger_lines(raw, selection.events) if continuous.lines else []
    if continuous.streams is not None:
        found = [*continuous.streams, *(replace(stream, spare=True) for stream in found)]
    try:
        cues = find_cues(found, selection, sfreq, where)
    except NoEvents as error:
        glimpse, notes = _glimpse(continuous, found, selection, where), continuous.notes
        raise NoEvents(with_notes(error, notes), notes, glimpse) from None
    inside = (cues.samples >= 0) & (cues.samples < raw.n_times)
    if not inside.any():
        raise InputError(
            f"{where}: all its cues lie outside its {raw.n_times / sfreq:g} s. Give their onsets "
            "in seconds from the first sample."
        )
    samples = cues.samples[inside]
    first, last = (round(edge * sfreq) for edge in selection.window)
    faults = trial_faults(found, samples, first, last)
    if cues.clash is not None:
        faults[cues.clash[inside]] = Fault.TWO_CLASSES
    recording = _cut(continuous, samples, selection, where)
    blank_beyond_boundaries(
        recording.X, samples, round(recording.tmin * sfreq), boundary_samples(found)
    )
    recording = replace(
        recording,
        y=cues.y[inside],
        markers=count_markers(found, cues.streams),
        cues=cues.labels,
        notes=(*continuous.notes, *cues.notes, *outside_note(int(np.sum(~inside)))),
        runs=_runs(found, samples),
        evoked=are_rapid(samples, sfreq),
        faults=np.repeat(faults[:, None], len(recording.ch_names), axis=1),
    )
    return settle(recording, "V", selection, where)


def outside_note(count: int) -> list[str]:
    """Say that markers lie outside the recording, if any do."""
    markers = f"{count} marker{'s' * (count > 1)}"
    return [f"left out {markers} outside the recording, which may have been cut short"] * (
        count > 0
    )


def _described(info: mne.Info, units: Mapping[str, str]) -> Sequence[Channel]:
    names = zip(info.ch_names, name_2a_channels(info.ch_names), strict=True)
    return [
        Channel(name, kind, units.get(own), own in info["bads"])
        for (own, name), kind in zip(names, info.get_channel_types(), strict=True)
    ]


def _cut(
    continuous: Continuous, samples: NDArray, selection: Selection, where: object
) -> Recording:
    raw = continuous.raw
    sfreq = float(raw.info["sfreq"])
    described = _described(raw.info, continuous.units)
    picks, dropped = pick_eeg(described, selection, where)
    span = _span(selection.window, np.diff(samples) / sfreq)
    sensors = sensor_rows([one.name for one in described], dropped)
    rows = [*picks.values(), *sensors.values()]
    size = len(samples) * len(picks) * (span[1] - span[0]) * sfreq
    remedy = "Name fewer cues with --events, or choose a shorter --window."
    check_samples(size, f"{where}: its {len(samples):,} trials", remedy)
    X, tmin = signals.cut(raw.get_data(rows, verbose="error"), samples, sfreq, span)
    own = Recording(X[:, : len(picks)], np.full(len(X), ""), sfreq, tuple(picks), tmin)
    beside = {name: X[:, row].copy() for row, name in enumerate(sensors, len(picks))}
    return replace(own, continuous=True, dropped=dropped, sensors=beside)


def _span(window: Pair, intervals: NDArray) -> Pair:
    """Give the seconds to keep of each trial. Brief trials are many, and keep little beside it."""
    brief = window[1] <= 1 or (len(intervals) and np.median(intervals) < 2)
    if brief and not isinstance(window, Unset):
        return window[0] - 0.5, window[1] + 0.25
    return min(signals.SPAN[0], window[0] - 1.0), max(signals.SPAN[1], window[1] + 0.5)


def _glimpse(
    continuous: Continuous, found: Sequence[Stream], selection: Selection, where: object
) -> Recording:
    step = max(continuous.raw.n_times // 24, round(4 * continuous.raw.info["sfreq"]), 1)
    starts = np.arange(0, max(continuous.raw.n_times - step, 1), step)
    recording = replace(
        _cut(continuous, starts, selection, where),
        markers=count_markers(found),
        notes=continuous.notes,
    )
    return settle(recording, "V", selection, where)


def boundary_samples(
    streams: Sequence[Stream], pattern: re.Pattern[str] = _BOUNDARY
) -> NDArray[np.int64]:
    """Give the samples that do not follow on from the one before."""
    found = [
        sample
        for stream in streams
        if stream.lengths is not None
        for sample, name in zip(stream.samples, stream.names, strict=True)
        if pattern.match(name)
    ]
    return np.unique(np.array(found, dtype=np.int64))


def trial_faults(
    streams: Sequence[Stream], cues: NDArray[np.int64], first: int, last: int
) -> NDArray[np.uint8]:
    """Mark trials whose window, from ``first`` to ``last`` samples after the cue, is spoilt."""
    faults = np.zeros(len(cues), np.uint8)
    spans = sorted(
        (sample, sample + max(length, 1))
        for stream in streams
        if stream.lengths is not None
        for sample, length, name in zip(stream.samples, stream.lengths, stream.names, strict=True)
        if _BAD.match(name) and not _BOUNDARY.match(name)
    )
    if spans:
        starts, ends = np.array(spans).T
        begun = np.searchsorted(starts, cues + last)
        reach = np.r_[np.iinfo(np.int64).min, np.maximum.accumulate(ends)][begun]
        faults[reach > cues + first] = Fault.MARKED_BAD
    for stream in streams:
        faults[_rejected(stream, cues)] = Fault.MARKED_BAD
    # A boundary between the cue and the window leaves the window whole, but at an unknown time.
    cuts = boundary_samples(streams)
    before = np.searchsorted(cuts, cues + min(first, 0), side="right")
    faults[before < np.searchsorted(cuts, cues + max(last, 1))] = Fault.BROKEN
    return faults


def _rejected(stream: Stream, cues: NDArray[np.int64]) -> NDArray[np.bool_]:
    """Mark the trials that hold GDF's code for a rejected one, in a stream of GDF's codes."""
    if GDF_REJECTED not in stream.names or not {GDF_TRIAL, *GDF_CUES} & set(stream.names):
        return np.zeros(len(cues), bool)
    names, lengths = np.array(stream.names), 0 if stream.lengths is None else stream.lengths
    marks = (stream.samples + lengths // 2)[names == GDF_REJECTED]
    starts = np.sort(stream.samples[names == GDF_TRIAL])
    if not len(starts):  # then a mark is the nearest cue's
        starts = (cues[1:] + cues[:-1]) // 2
    return np.isin(np.digitize(cues, starts), np.digitize(marks, starts))


def blank_beyond_boundaries(X: NDArray, cues: NDArray, first: int, cuts: NDArray) -> None:
    """Blank what lies beyond a boundary, in trials that start ``first`` samples after the cue."""
    edges = np.r_[-(2**60), cuts, 2**60]
    places = np.searchsorted(cuts, cues, side="right")
    for trial, start, place in zip(X, cues + first, places, strict=True):
        trial[:, : max(edges[place] - start, 0)] = np.nan
        trial[:, max(edges[place + 1] - start, 0) :] = np.nan


def _runs(streams: Sequence[Stream], cues: NDArray[np.int64]) -> NDArray[np.str_] | None:
    """Number each trial's run, in a file that was joined from several."""
    places = np.searchsorted(boundary_samples(streams, _NEW_RUN), cues, side="right")
    _, numbers, counts = np.unique(places, return_inverse=True, return_counts=True)
    return (numbers + 1).astype(str) if len(counts) > 1 and min(counts) >= _SHORTEST_RUN else None
