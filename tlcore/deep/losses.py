"""Adaptation losses, most of them distances between a source and a target batch of features."""

from collections.abc import Callable, Sequence

import torch
from torch import Tensor

from tlcore.deep.training import Adaptation, Step

BANDWIDTHS = (0.25, 0.5, 1.0, 2.0, 4.0)


def coral(source: Tensor, target: Tensor) -> Tensor:
    r"""Return the CORAL loss :math:`\|C_s - C_t\|_F^2 / 4d^2` (Zhong et al., Eq. 8).

    Automatic differentiation gives its gradients (Zhong et al., Eq. 9 and Eq. 10).

    Parameters
    ----------
    source : Tensor, shape (n, ...)
    target : Tensor, shape (m, ...)
        Features, flattened to :math:`d` per trial. A single trial has zero covariance.
    """
    S, T = (_centred(features.flatten(1)) for features in (source, target))
    d = S.shape[1]
    if d <= len(S) + len(T):
        distance = (S.T @ S - T.T @ T).square().sum()
    else:  # The same number from the Gram matrices, without any d x d matrix.
        distance = (S @ S.T).square().sum() + (T @ T.T).square().sum()
        distance = distance - 2 * (S @ T.T).square().sum()
    return distance / (4 * d * d)


def _centred(features: Tensor) -> Tensor:
    """Return the matrix ``D`` for which ``D.T @ D`` is the covariance of the features."""
    return (features - features.mean(0)) / max(len(features) - 1, 1) ** 0.5


def linear_mmd(source: Tensor, target: Tensor) -> Tensor:
    """Return the squared distance between the means of features (n, ...) and (m, ...)."""
    return (source.mean(0) - target.mean(0)).square().sum()


def gaussian_kernels(points: Tensor, bandwidths: Sequence[float] = BANDWIDTHS) -> Tensor:
    r"""Return the mean of the Gaussian kernels :math:`\exp(-\|a - b\|^2 / (w s))`.

    Parameters
    ----------
    points : Tensor, shape (n, ...)
    bandwidths : sequence of float
        The factors :math:`w`. The scale :math:`s` is the mean squared distance between two
        different points, and takes no gradient.

    Returns
    -------
    Tensor, shape (n, n)
    """
    points = points.flatten(1)
    points = points - points.mean(0)  # An offset would cancel badly in the expansion below.
    gram = points @ points.T
    norms = gram.diagonal()
    squared = (norms[:, None] + norms[None, :] - 2 * gram).clamp_min(0)
    scale = (squared.detach().sum() / (len(points) * (len(points) - 1))).clamp_min(1e-12)
    widths = scale * squared.new_tensor(bandwidths)
    return torch.exp(-squared / widths[:, None, None]).mean(0)


def mk_mmd(source: Tensor, target: Tensor, bandwidths: Sequence[float] = BANDWIDTHS) -> Tensor:
    r"""Return the squared multi-kernel maximum mean discrepancy (Chen, Li and Pi, Eq. 4).

    This is the plug-in estimate :math:`\bar K_{ss} + \bar K_{tt} - 2 \bar K_{st}`. It is never
    negative, and of the order of :math:`1/n` for equal distributions.

    Parameters
    ----------
    source : Tensor, shape (n, ...)
    target : Tensor, shape (m, ...)
    bandwidths : sequence of float
        See :func:`gaussian_kernels`.
    """
    n, m = len(source), len(target)
    contrast = torch.cat([source.new_full((n,), 1 / n), source.new_full((m,), -1 / m)])
    return contrast @ gaussian_kernels(torch.cat([source, target]), bandwidths) @ contrast


def class_confusion(logits: Tensor, temperature: float = 2.0) -> Tensor:
    r"""Return the minimum-class-confusion loss of a target batch (Jin et al., 2020).

    With :math:`P` the probabilities at that temperature, and :math:`W` a weight of
    :math:`1 + e^{-H}` for a trial of entropy :math:`H`, the confusion is :math:`P^\top W P`. Each
    of its rows is scaled to sum to one, and the loss is the mean share off the diagonal. It is low
    when each trial is given to one class, and every class gets some.

    Parameters
    ----------
    logits : Tensor, shape (n, classes)
    temperature : float
    """
    logs = (logits / temperature).log_softmax(1)
    P = logs.exp()
    confusion = P.T @ (P * (1 + (P * logs).sum(1, keepdim=True).exp()).detach())
    return 1 - (confusion.diagonal() / confusion.sum(1).clamp_min(1e-12)).mean()


def on_last_layer(distance: Callable[[Tensor, Tensor], Tensor]) -> Adaptation:
    """Return the adaptation loss that applies a distance to the deepest features."""

    def loss(step: Step) -> Tensor:
        return distance(step.source.features[-1], step.target.features[-1])

    return loss


def on_every_layer(distance: Callable[[Tensor, Tensor], Tensor]) -> Adaptation:
    """Return the adaptation loss that sums a distance over all the feature layers.

    With :func:`mk_mmd` it is the transfer loss of Chen, Li and Pi, Eq. 5.
    """

    def loss(step: Step) -> Tensor:
        layers = zip(step.source.features, step.target.features, strict=True)
        return torch.stack([distance(source, target) for source, target in layers]).sum()

    return loss
