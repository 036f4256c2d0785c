"""Figures of electrodes, of EEG images, and of what a network attends to."""

from collections.abc import Mapping, Sequence

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from tlcore.report import style

_WIDEST = 4  # attention is coloured from a quarter of an equal share to four times it


def electrodes(positions: np.ndarray, projected: np.ndarray) -> Figure:
    """Show electrodes (n, 3) on the head, dropped onto a plane, and ``projected``, (n, 2)."""
    figure = plt.figure(figsize=(style.WIDTH, 3))
    ax = figure.add_subplot(131, projection="3d", title="A. On the head")
    ax.scatter(*positions.T, depthshade=False, c=positions[:, 2], s=22)
    ax.set(xticklabels=[], yticklabels=[], zticklabels=[], aspect="equal")
    for place, title, xy in [
        (132, "B. Dropped", positions[:, :2]),
        (133, "C. Projected", projected),
    ]:
        ax = figure.add_subplot(place, title=title, aspect="equal", xticks=[], yticks=[])
        ax.scatter(xy[:, 0], xy[:, 1], c=positions[:, 2], s=22)
        ax.set(xlabel="left to right", ylabel="back to front")
    return figure


def film(
    images: np.ndarray, bands: Sequence[str], seconds: float = 3.5, label: str = "Power (z-score)"
) -> Figure:
    """Show a trial's images of z-scores, (frames, bands, size, size), blank where they are zero."""
    n_frames = len(images)
    single = n_frames == 1  # its bands then stand side by side
    shape = (1, len(bands)) if single else (len(bands), n_frames)
    figure, grid = plt.subplots(*shape, figsize=(style.WIDTH, 2.4 if single else 3.5))
    edges = np.linspace(0, seconds, n_frames + 1)
    for (band, frame), ax in np.ndenumerate(grid.reshape(len(bands), n_frames)):
        image = np.ma.masked_equal(images[frame, band], 0)
        shown = ax.imshow(image, cmap=style.DIVERGING, vmin=-3, vmax=3)
        ax.set(xticks=[], yticks=[], frame_on=False)
        span = f"{edges[frame]:.2g}–{edges[frame + 1]:.2g} s"
        ax.set_title(f"{bands[band]}, {span}" if single else span * (band == 0))
        ax.set_ylabel("" if single or frame else bands[band])
    figure.colorbar(shown, ax=grid, label=label, shrink=0.8)
    return figure


def attention(maps: Mapping[str, np.ndarray], centres: np.ndarray, points: np.ndarray) -> Figure:
    """Show attention maps on one fixed scale, on which uniform attention is blank.

    Parameters
    ----------
    maps : mapping
        From a title to weights, shape (size, size), that sum to one.
    centres : ndarray, shape (size, size, 2)
        Where the pixels lie.
    points : ndarray, shape (n_channels, 2)
        Where the electrodes lie.
    """
    figure, axes = style.panels(len(maps), columns=4, height=2.1)
    norm = LogNorm(1 / _WIDEST, _WIDEST)
    for ax, (title, weights) in zip(axes, maps.items(), strict=True):
        shares = np.maximum(weights * weights.size, 1e-6)
        x, y = np.moveaxis(centres, -1, 0)
        shown = ax.pcolormesh(x, y, shares, cmap=style.DIVERGING, norm=norm)
        ax.plot(*points.T, "k.", markersize=2.5, clip_on=False)
        ax.set(title=title, xticks=[], yticks=[], aspect="equal", frame_on=False)
    bar = figure.colorbar(
        shown, ax=axes, label="Weight / equal share", shrink=0.8, format="%g", extend="both"
    )
    bar.set_ticks(np.geomspace(1 / _WIDEST, _WIDEST, 5).tolist())
    bar.minorticks_off()
    return figure
