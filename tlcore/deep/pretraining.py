"""Pretraining on a source's EEG images, done once and shared between methods and targets."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import torch
from torch import Tensor, nn

from tlcore.deep.convlstm import ConvLSTM
from tlcore.deep.devices import seeded
from tlcore.deep.image_networks import Conv3DStack, OneBranch, Stacked
from tlcore.deep.training import Network, Output, Schedule, infer, train
from tlcore.errors import unknown
from tlcore.features.images import eeg_images
from tlcore.memo import memoize

Weights = dict[str, np.ndarray]

_CHUNK = 16  # trials in one pass of the frozen stack
_SAMPLE = 32  # trials that set the size of the initial weights


@dataclass(frozen=True)
class Blueprint:
    """What fixes a network's layers and the images that it sees.

    Attributes
    ----------
    backbone : {"convlstm", "cnn3d"}
    positions : ndarray, shape (n_channels, 3)
    size, n_frames, n_bands, n_classes : int
    contrast : float
        Multiplies the images.
    resample : bool
        Whether training draws their frames at random.
    """

    backbone: str
    positions: np.ndarray
    size: int
    n_frames: int
    n_bands: int
    n_classes: int
    contrast: float = 1.0
    resample: bool = False

    def build(self, weights: Weights | None = None) -> Stacked:
        """Return the network, with random weights unless it is given some."""
        if weights is not None:
            with seeded(0):  # the discarded initial weights must not use up anyone's random draws
                network = self.build()
            network.load_state_dict({name: torch.tensor(w) for name, w in weights.items()})
            return network
        if self.backbone == "convlstm":
            top = OneBranch(16 * self.n_frames, self.size, self.n_classes)
            return Stacked(ConvLSTM(self.n_bands, self.size), top, self.resample)
        if self.backbone == "cnn3d":
            top = OneBranch(128 * self.n_frames, math.ceil(self.size / 4), self.n_classes)
            return Stacked(Conv3DStack(self.n_bands), top, self.resample)
        raise unknown("backbone", self.backbone, ("convlstm", "cnn3d"))

    def images(self, powers: np.ndarray) -> Tensor:
        """Paint powers (n, n_channels, n_frames, n_bands) as (n, n_frames, n_bands, size, size)."""
        return self.contrast * torch.from_numpy(eeg_images(powers, self.positions, self.size))


@torch.no_grad()
def balance(network: Stacked, images: Tensor) -> None:
    """Scale each layer's initial weights so that its output varies by one over these trials.

    This is the rescaling of Mishkin and Matas (2016). Without it each gate and each convolution
    shrinks the signal. The maps that reach the attention are then so faint that its softmax is
    uniform, and a single frame is not learnt at all at the paper's learning rate.
    """

    def rescale(layer: Any, inputs: tuple[Tensor], output: Tensor) -> Tensor:
        if (spread := output.var(dim=0, correction=0).mean().sqrt()) > 1e-6:
            layer.weight /= spread
        return layer.forward(*inputs)

    hooks = [
        layer.register_forward_hook(rescale)
        for name, layer in network.named_modules()
        # The recurrence runs once per frame, and the logits should start near zero.
        if isinstance(layer, nn.Conv2d | nn.Conv3d | nn.Linear)
        and not name.endswith(("from_state", "classes"))
    ]
    network(images)
    for hook in hooks:
        hook.remove()


@memoize
def pretrain(
    blueprint: Blueprint,
    powers: np.ndarray,
    y: np.ndarray,
    schedule: Schedule,
    seed: int,
    device: str,
    held_out: tuple[np.ndarray, np.ndarray],
) -> tuple[Weights, pd.DataFrame]:
    """Train the whole network on the source's band powers and class codes.

    ``held_out`` are more of both, which choose the epoch if there are any. Returns the weights,
    and the history of :func:`tlcore.deep.training.train`.
    """
    images, codes = blueprint.images(powers), torch.tensor(y, dtype=torch.int64)
    validation = None
    if len(held_out[0]):
        validation = blueprint.images(held_out[0]), torch.tensor(held_out[1], dtype=torch.int64)
    with seeded(seed, device):
        network = blueprint.build().to(device)
        sample = images[torch.randperm(len(images))[:_SAMPLE]]
        balance(network, sample.to(device) / blueprint.contrast)
        history = train(network, images, codes, schedule, validation=validation, classify=_classify)
    return {name: w.cpu().numpy() for name, w in network.state_dict().items()}, history


def _classify(network: Network, images: Tensor) -> Output:
    return infer(network, images, batch_size=_CHUNK)


@memoize
def frozen_maps(
    blueprint: Blueprint, weights: Weights, powers: np.ndarray, device: str = "cpu"
) -> Tensor:
    """Return the subject-shared stack's output, (n, channels, side, side), on the CPU.

    The stack is frozen, so one pass serves every epoch of every method. They share the result,
    and must not change it.
    """
    shared = blueprint.build(weights).shared.to(device)
    with torch.no_grad():
        maps = [shared(batch.to(device)).cpu() for batch in blueprint.images(powers).split(_CHUNK)]
    return torch.cat(maps).contiguous(memory_format=torch.channels_last)
