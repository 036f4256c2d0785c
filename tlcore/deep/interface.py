"""What the training loop asks of a network, and what it shows an adaptation loss."""

from collections.abc import Callable
from typing import NamedTuple

import torch
from torch import Tensor, nn


class Output(NamedTuple):
    """What a network makes of a batch.

    Attributes
    ----------
    logits : Tensor, shape (n, classes)
        Class scores before the softmax.
    features : tuple of Tensor, each of shape (n, ...)
        The layers that an adaptation loss may compare, the deepest last.
    """

    logits: Tensor
    features: tuple[Tensor, ...]


class Network(nn.Module):
    """A classifier that shows its features.

    ``forward(x)`` returns the :class:`Output` for target trials and is what predicts. A network
    with a path of its own for the source also overrides the two methods below.
    """

    def forward_source(self, x: Tensor) -> Output:
        """Return the output for source trials that come without a target batch."""
        return self(x)

    def forward_pair(self, source: Tensor, target: Tensor) -> tuple[Output, Output]:
        """Return the outputs for a source batch and a target batch of one training step."""
        return self.forward_source(source), self(target)

    def constrain(self) -> None:
        """Project the weights onto their constraints, after each step of the optimiser."""


class Step(NamedTuple):
    """What an adaptation loss sees of one training step.

    Attributes
    ----------
    source, target : Output
        The network's outputs for the two batches.
    labels : Tensor, shape (n,)
        Class codes of the source batch.
    progress : float
        The share of the planned steps already taken, from 0 to 1.
    rows : (Tensor, Tensor), optional
        Where the two batches' trials stand among all the source and all the target trials.
    """

    source: Output
    target: Output
    labels: Tensor
    progress: float
    rows: tuple[Tensor, Tensor] | None = None


Adaptation = Callable[[Step], Tensor]
"""An adaptation loss. If it is a ``torch.nn.Module``, its parameters are trained as well."""


def infer(network: Network, X: Tensor, *, source: bool = False, batch_size: int = 256) -> Output:
    """Run a network in evaluation mode, in which no trial's output depends on another's.

    Parameters
    ----------
    network : Network
    X : Tensor, shape (n, ...)
    source : bool
        Take the network's path for source trials.
    batch_size : int
        Limits the memory used.

    Returns
    -------
    Output
        On the CPU, with the deepest feature layer only, flattened to (n, features).
    """
    device = next(network.parameters()).device
    forward = network.forward_source if source else network
    network.eval()
    logits, features = [], []
    with torch.no_grad():
        for batch in X.split(batch_size):
            output = forward(batch.to(device))
            logits.append(output.logits.cpu())
            features.append(output.features[-1].flatten(1).cpu())
    return Output(torch.cat(logits), (torch.cat(features),))
