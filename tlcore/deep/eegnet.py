"""EEGNet's two blocks (Lawhern et al., 2018), reordered for speed."""

import math

import torch
from scipy.fft import next_fast_len
from torch import Tensor, nn
from torch.nn import functional as F


class FilterBlock(nn.Module):
    """EEGNet's temporal filters, batch normalisation and depthwise spatial filters.

    The usual form filters every channel with every temporal filter, and mixes the channels
    afterwards. All three steps are affine, so this one mixes first and filters the few mixtures.
    The batch statistics of the signals that are never formed follow from the input's lagged
    moments. Outputs, gradients and running statistics are those of the usual form.

    Parameters
    ----------
    channels, filters, depth, kernel : int
        Channels, temporal filters, spatial filters per temporal filter, and taps.
    normalize : bool
        Whether to have the batch normalisation.
    """

    def __init__(
        self, channels: int, filters: int, depth: int, kernel: int, *, normalize: bool = True
    ) -> None:
        super().__init__()
        self.temporal = _uniform(filters, kernel)
        self.spatial = _uniform(filters * depth, channels)
        self.norm = nn.BatchNorm1d(filters) if normalize else None
        self.depth = depth

    def forward(self, x: Tensor) -> Tensor:
        """Map trials (n, channels, samples) to (n, filters * depth, samples)."""
        if self.norm is None:
            return _filter_rows(x, self.temporal.repeat_interleave(self.depth, 0), self.spatial)
        mean, variance = self._statistics(x, self.norm)
        gain = self.norm.weight * torch.rsqrt(variance + self.norm.eps)
        taps = (gain[:, None] * self.temporal).repeat_interleave(self.depth, 0)
        offset = (self.norm.bias - gain * mean).repeat_interleave(self.depth) * self.spatial.sum(1)
        return _filter_rows(x, taps, self.spatial) + offset[:, None]

    def _statistics(self, x: Tensor, norm: nn.BatchNorm1d) -> tuple[Tensor, Tensor]:
        """Return the mean and variance of each temporal filter's output, and keep track of them."""
        assert norm.running_mean is not None and norm.running_var is not None
        if not norm.training:
            return norm.running_mean, norm.running_var
        first, second = _lagged_moments(x, self.temporal.shape[1])
        mean = self.temporal @ first
        variance = (((self.temporal @ second) * self.temporal).sum(1) - mean.square()).clamp_min(0)
        unbiased = variance * (x.numel() / (x.numel() - 1))
        for running, new in (norm.running_mean, mean), (norm.running_var, unbiased):
            running.add_(new.detach() - running, alpha=norm.momentum)
        return mean, variance


def _uniform(rows: int, fan_in: int) -> nn.Parameter:
    """Return weights drawn as torch draws a convolution's."""
    return nn.Parameter(torch.empty(rows, fan_in).uniform_(-(fan_in**-0.5), fan_in**-0.5))


def _filter_rows(x: Tensor, taps: Tensor, mix: Tensor | None = None) -> Tensor:
    """Return ``conv1d(mix @ x, taps[:, None], padding="same", groups=len(taps))``.

    Rows are mixed as spectra, so only the inputs and the outputs are transformed. In memory the
    result lies map by map.
    """
    samples, kernel = x.shape[-1], taps.shape[-1]
    # What wraps round lands on samples that are dropped.
    length = 2 * next_fast_len((max(samples + kernel // 2, kernel) + 1) // 2, real=True)
    spectra = torch.fft.rfft(x.transpose(0, 1), length)
    if mix is not None:
        mixed = mix @ torch.view_as_real(spectra).flatten(1)
        spectra = torch.view_as_complex(mixed.unflatten(1, (len(x), -1, 2)))
    filtered = torch.fft.irfft(spectra * torch.fft.rfft(taps.flip(1), length)[:, None], length)
    return filtered.narrow(2, kernel // 2, samples).transpose(0, 1)


def _lagged_moments(x: Tensor, kernel: int, block: int = 64) -> tuple[Tensor, Tensor]:
    """Return the mean (kernel,) and second moment (kernel, kernel) of what a filter's taps see."""
    rows = F.pad(x.flatten(0, 1), ((kernel - 1) // 2, kernel // 2))
    first = rows.mean(0).unfold(0, kernel, 1).mean(0)
    second = x.new_zeros(kernel, kernel)
    for start in range(0, x.shape[-1], block):  # In blocks, so the cost is linear in the samples.
        piece = rows[:, start : start + block + kernel - 1]
        width = piece.shape[1]
        # Each square along the Gram matrix's diagonal is one position of the filter.
        squares = (width - kernel + 1, kernel, kernel), (width + 1, width, 1)
        second = second + (piece.T @ piece).as_strided(*squares).sum(0)
    return first, second / x.numel()


def _activate(x: Tensor, norm: nn.BatchNorm1d, pool: int) -> Tensor:
    """Normalise maps (n, maps, samples), apply ELU, and average ``pool`` samples, or all."""
    n, maps, samples = x.shape
    rows = F.elu(norm(x.transpose(0, 1).reshape(1, maps, -1))).reshape(maps * n, samples)
    pool = min(pool, samples)
    if spare := samples % pool:
        rows = rows[:, :-spare]
    together = math.gcd(samples // pool, 16)  # a product with a single column is slow
    means = torch.eye(together, dtype=x.dtype, device=x.device).repeat_interleave(pool, 0) / pool
    return (rows.reshape(-1, len(means)) @ means).reshape(maps, n, -1).transpose(0, 1).contiguous()


class EEGNetBlocks(nn.Module):
    """Temporal and spatial filters, then a separable convolution. The defaults are EEGNet-8,2.

    Parameters
    ----------
    channels, samples : int
        The shape of a trial.
    filters, kernel, normalize
        As in :class:`FilterBlock`. Each temporal filter has two spatial filters.
    pool : int
        The second block's pooling.
    dropout : float

    Attributes
    ----------
    width : int
        The number of features per trial.
    """

    def __init__(
        self,
        channels: int,
        samples: int,
        *,
        filters: int = 8,
        kernel: int = 64,
        normalize: bool = True,
        pool: int = 8,
        dropout: float = 0.25,
    ) -> None:
        super().__init__()
        maps = 2 * filters
        self.filter = FilterBlock(channels, filters, 2, kernel, normalize=normalize)
        self.norm1 = nn.BatchNorm1d(maps)
        self.depthwise = _uniform(maps, 16)
        self.pointwise = _uniform(maps, maps)
        self.norm2 = nn.BatchNorm1d(maps)
        self.dropout = nn.Dropout(dropout)
        self.pool = pool
        self.width = maps * max(samples // 4 // pool, 1)

    def forward(self, x: Tensor) -> Tensor:
        """Map trials (n, channels, samples) to features (n, width)."""
        x = self.dropout(_activate(self.filter(x), self.norm1, 4))
        by_map = _filter_rows(x, self.depthwise).transpose(0, 1)
        x = (self.pointwise @ by_map.flatten(1)).reshape(by_map.shape).transpose(0, 1)
        return self.dropout(_activate(x, self.norm2, self.pool)).flatten(1)
