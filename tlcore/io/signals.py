"""Cutting signals into trials, and the amplitudes and spectra by which they are judged."""

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import fft, signal

from tlcore.io.recording import Recording
from tlcore.preprocessing import Pair

# Seconds from the cue. The first second lets filters settle; no paper looks past 4 s.
SPAN = (-1.0, 4.5)
MARGIN = 0.25  # seconds around the window from which a filter carries an artefact into it
_CHUNK = 2**16  # samples that are transformed at a time, which then stay in the processor's cache


def cut(
    signal: NDArray, cues: ArrayLike, sfreq: float, span: tuple[float, float] = SPAN
) -> tuple[NDArray, float]:
    """Cut one trial around each cue.

    Parameters
    ----------
    signal : ndarray, shape (channels, samples)
    cues : array of int, shape (trials,)
        The sample of each cue, counted from zero.
    sfreq : float
    span : (float, float)
        Start and end of a trial, in seconds from the cue.

    Returns
    -------
    X : ndarray, shape (trials, channels, samples)
        NaN where a trial reaches past either end of the signal.
    tmin : float
        The time of the first sample.
    """
    first, last = (round(edge * sfreq) for edge in span)
    starts = np.atleast_1d(cues).astype(np.int64) + first
    dtype = np.result_type(signal.dtype, np.float32)
    X = np.full((len(starts), len(signal), last - first), np.nan, dtype)
    for trial, start in zip(X, starts, strict=True):
        low, high = max(start, 0), min(start + last - first, signal.shape[1])
        if low < high:
            trial[:, low - start : high - start] = signal[:, low:high]
    return X, first / sfreq


def samples_of(window: tuple[float, float], sfreq: float, tmin: float) -> tuple[int, int]:
    """Give the first sample of ``window`` and the one after its last, neither below zero."""
    low, high = (max(round((edge - tmin) * sfreq), 0) for edge in window)
    return low, high


def complete(
    X: NDArray, sfreq: float, tmin: float, window: tuple[float, float]
) -> NDArray[np.bool_]:
    """Mark the trials, shape (trials, channels, samples), that have every sample of ``window``."""
    low, high = samples_of(window, sfreq, tmin)
    return np.isfinite(X[..., low:high]).all(axis=(1, 2))


def bridge(X: NDArray) -> NDArray:
    """Fill missing samples in place from their neighbours, so that filters do not spread them."""
    time = np.arange(X.shape[-1])
    for trial, channel in np.argwhere(~np.isfinite(X).all(axis=-1)):
        row = X[trial, channel]
        known = np.isfinite(row)
        row[:] = np.interp(time, time[known], row[known]) if known.any() else 0.0
    return X


def amplitude(X: NDArray) -> float:
    """Give the typical standard deviation of a channel within a trial, ignoring flat ones."""
    spread = X.std(axis=-1)
    spread = spread[np.isfinite(spread) & (spread > 0)]
    return float(np.median(spread)) if spread.size else 0.0


def unit_correction(microvolts: float) -> float:
    """Give the factor that turns an impossible EEG amplitude into a possible one.

    Scalp EEG measures 1 to 1000 µV, so volts and microvolts cannot be mistaken for each other.
    """
    if 0 < microvolts < 1e-3:
        return 1e6
    return 1e-6 if microvolts > 1e5 else 1.0


def stretch(recording: Recording, window: Pair, margin: float = 0.0) -> NDArray:
    """Give the samples of ``window`` that the trials have, or all if they have too few of them."""
    low, high = samples_of(
        (window[0] - margin, window[1] + margin), recording.sfreq, recording.tmin
    )
    part = recording.X[..., low:high]
    return part if part.shape[-1] >= 16 else recording.X


def transform(X: NDArray, sfreq: float) -> tuple[NDArray, NDArray]:
    """Give the frequencies and tapered Fourier coefficients, whose squares sum to the variance."""
    n, dtype = X.shape[-1], np.result_type(X, np.float32)
    taper = signal.windows.tukey(n + 2, 0.15)[1:-1]
    taper = (taper * np.sqrt(2 / (n * np.sum(taper**2)))).astype(dtype)
    coefficients = np.empty((*X.shape[:-1], n // 2 + 1), np.result_type(dtype, np.complex64))
    step = max(_CHUNK // (X[:1].size or 1), 1)
    for first in range(0, len(X), step):
        coefficients[first : first + step] = fft.rfft(_centred(X[first : first + step]) * taper)
    return fft.rfftfreq(n, 1 / sfreq), coefficients


def _centred(X: NDArray) -> NDArray:
    """Take each row's mean away, and put zero where a sample is missing."""
    if np.isfinite(mean := X.mean(axis=-1, keepdims=True)).all():
        return X - mean
    known = np.isfinite(X)
    mean = np.sum(X, -1, where=known, keepdims=True) / known.sum(-1, keepdims=True).clip(1)
    return np.where(known, X - mean, 0)


def in_band(freqs: NDArray, band: Pair) -> NDArray[np.bool_]:
    """Mark the bins of ``band``, or all if it has none."""
    inside = (freqs >= band[0]) & (freqs <= band[1])
    return inside if inside.any() else np.ones(len(freqs), bool)


def band_power(recording: Recording, window: Pair, band: Pair) -> tuple[NDArray, NDArray, NDArray]:
    """Measure every trial and channel around the window.

    Returns
    -------
    freqs : ndarray, shape (bins,)
        Empty for covariances.
    power : ndarray, shape (trials, channels, bins)
        The variance in each bin.
    amplitude : ndarray, shape (trials, channels)
        The root mean square in ``band``.
    """
    if recording.precomputed:
        variances = np.nan_to_num(np.einsum("nii->ni", recording.X)).clip(0)
        return np.empty(0), np.empty((*variances.shape, 0)), np.sqrt(variances)
    freqs, coefficients = transform(stretch(recording, window, MARGIN), recording.sfreq)
    power = np.square(np.abs(coefficients), dtype=float)
    return freqs, power, np.sqrt(power @ in_band(freqs, band))
