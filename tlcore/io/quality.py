"""Find what would ruin a subject's alignment: railed channels, mains hum and huge artefacts.

The limits lie far from what ordinary recordings show. In IV-2b and PhysioNet's development
subjects no trial exceeds 7 times its channel's median or 3.2 times over the whole cap, and no
channel is a twelfth of the others.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from tlcore.errors import listing
from tlcore.io import line_noise
from tlcore.io.recording import Fault, Recording, is_flat
from tlcore.io.selection import Pair, Selection
from tlcore.io.signals import band_power, stretch

ARTEFACT = 10.0  # times the median amplitude of the channel's trials
WIDESPREAD = 5.0  # the same, as the root mean square over all channels
_DEAD = 50.0  # times smaller, or larger, than the median of the channels
OFTEN = 0.2  # a channel that spoils more of the trials goes, and the trials stay


def screen(recording: Recording, selection: Selection) -> Recording:
    """Remove strong hum, leave out broken channels, and mark the trials that are spoilt."""
    if not selection.repair or not len(recording.X):
        return recording
    amplitude, clipped, found = _measure(recording, selection.window, selection.band)
    if found:
        recording = _without_line_noise(recording, found)
        amplitude = np.where(
            amplitude > 0, band_power(recording, selection.window, selection.band)[2], 0
        )
    # Flat channels and trials, and those marked in the file, are reported as such.
    judged = np.outer(amplitude.any(axis=1) & (recording.reasons() == ""), amplitude.any(axis=0))
    usual = _medians(np.where(judged, amplitude, 0))
    faults = np.zeros(amplitude.shape, np.uint8)
    ratios = np.divide(amplitude, usual, out=np.zeros(amplitude.shape), where=judged)
    faults[_artefacts(ratios)] = Fault.ARTEFACT
    faults[judged & ((clipped > 0.5) | (amplitude < usual / _DEAD))] = Fault.RAILED
    broken = _broken_channels(faults, np.median(clipped, axis=0), usual)
    recording = replace(recording, faults=np.maximum(faults, recording.known_faults))
    if sum(map(bool, broken)) >= np.count_nonzero(usual):
        return recording
    reasons = {name: why for name, why in zip(recording.ch_names, broken, strict=True) if why}
    for reason in dict.fromkeys(reasons.values()):
        names = [name for name in reasons if reasons[name] == reason]
        recording = recording.noting(f"left out the channels that are {reason} ({listing(names)})")
    return recording.dropping(reasons)


def _measure(
    recording: Recording, window: Pair, band: Pair
) -> tuple[NDArray, NDArray, dict[float, float]]:
    """Give the amplitudes and clipped shares, both (trials, channels), and any strong hum."""
    freqs, power, amplitude = band_power(recording, window, band)
    if recording.precomputed:
        return amplitude, np.zeros(amplitude.shape), {}
    return (
        amplitude,
        _clipped(recording, window),
        line_noise.strong_line_noise(freqs, power, amplitude),
    )


def _artefacts(ratios: NDArray) -> NDArray[np.bool_]:
    """Mark what is too large among amplitudes over their channel's median, 0 where not judged."""
    # Clipped, so that one broken channel does not speak for the cap.
    power = np.sum(ratios.clip(max=ARTEFACT) ** 2, axis=1, keepdims=True)
    widespread = power > WIDESPREAD**2 * np.count_nonzero(ratios, axis=1, keepdims=True)
    return ratios > np.where(widespread, WIDESPREAD, ARTEFACT)


def _without_line_noise(recording: Recording, found: dict[float, float]) -> Recording:
    X = recording.X.copy()
    flat = is_flat(recording)
    for mains, amplitude in found.items():
        line_noise.remove_line_noise(X, recording.sfreq, mains)
        recording = recording.noting(
            f"removed strong mains hum at {mains:g} Hz (about {amplitude:.0f} µV)"
        )
    X[flat] = recording.X[flat]
    return replace(recording, X=X)


def _clipped(recording: Recording, window: Pair) -> NDArray:
    """Give the share of the window that each trial and channel rests at its highest or lowest."""
    X = stretch(recording, window)
    if X.shape[-1] < 16:
        return np.zeros(X.shape[:2])
    high, low = (extreme.reduce(X, axis=-1, keepdims=True) for extreme in (np.fmax, np.fmin))
    at = (high == X) | (low == X) | np.isnan(X)
    resting = at[..., 2:] & at[..., 1:-1] & at[..., :-2]
    return resting.mean(axis=-1) if resting.any() else np.zeros(X.shape[:2])  # which is quicker


def _medians(amplitude: NDArray) -> NDArray:
    """Give each channel's median over the trials in which it is not zero."""
    if (amplitude > 0).all():
        return np.median(amplitude, axis=0)
    return np.array([np.median(own[own > 0]) if own.any() else 0.0 for own in amplitude.T])


def _broken_channels(faults: NDArray, clipped: NDArray, usual: NDArray) -> list[str]:
    """Say for each channel what is wrong with it as a whole; empty if nothing."""
    alive = usual > 0
    typical = np.median(usual[alive]) if alive.any() else 0.0
    own = faults * (2 * np.count_nonzero(faults, axis=1, keepdims=True) <= alive.sum())
    often = np.count_nonzero(own, axis=0) > max(OFTEN * len(faults), 2)
    verdicts = {
        "railed or dead for much of the time": (often & (own == Fault.RAILED).any(axis=0))
        | (clipped > 0.1)
        | (usual < typical / _DEAD),
        "full of artefacts": often | (usual > typical * _DEAD),
    }
    return np.select([found & alive for found in verdicts.values()], list(verdicts), "").tolist()
