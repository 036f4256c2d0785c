"""Training EEGNet in tlcore's reordered form, and in the usual form of two-dimensional layers."""

from functools import partial

import numpy as np
import torch
from torch import Tensor, nn

from benchmarks import Case
from tlcore.datasets.simulate import simulate
from tlcore.deep.base import as_tensor
from tlcore.deep.eegnet import EEGNetBlocks
from tlcore.deep.networks import ConvNet
from tlcore.deep.training import Fit, Network, Output, Schedule, infer, seeded, train, train_group
from tlcore.evaluation import prepare


def _conv(weight: Tensor, inputs: int, groups: int = 1) -> nn.Conv2d:
    layer = nn.Conv2d(
        inputs, len(weight), (weight.shape[2], weight.shape[3]), groups=groups, bias=False
    )
    layer.weight = nn.Parameter(weight.detach().clone())
    return layer


class UsualEEGNet(Network):
    """EEGNet layer by layer as Lawhern et al. list it, starting from a new network's weights."""

    def __init__(self, start: ConvNet) -> None:
        super().__init__()
        blocks = start.blocks
        assert isinstance(blocks, EEGNetBlocks)
        (filters, kernel), maps = blocks.filter.temporal.shape, len(blocks.pointwise)
        spatial = _conv(blocks.filter.spatial[:, None, :, None], filters, filters)
        self.layers = nn.Sequential(
            nn.ZeroPad2d(((kernel - 1) // 2, kernel // 2, 0, 0)),
            _conv(blocks.filter.temporal[:, None, None], 1),
            nn.BatchNorm2d(filters),
            spatial,
            nn.BatchNorm2d(maps),
            nn.ELU(),
            nn.AvgPool2d((1, 4)),
            nn.Dropout(blocks.dropout.p),
            nn.ZeroPad2d((7, 8, 0, 0)),
            _conv(blocks.depthwise[:, None, None], maps, maps),
            _conv(blocks.pointwise[:, :, None, None], maps),
            nn.BatchNorm2d(maps),
            nn.ELU(),
            nn.AvgPool2d((1, 8)),
            nn.Dropout(blocks.dropout.p),
            nn.Flatten(),
        )
        self.classifier = start.classifier
        self.limits = [(spatial.weight, 1.0), (self.classifier.weight, 0.25)]

    def forward(self, x: Tensor) -> Output:
        features = self.layers(x[:, None])
        return Output(self.classifier(features), (features,))

    @torch.no_grad()
    def constrain(self) -> None:
        for weight, limit in self.limits:
            weight.renorm_(2, 0, limit)


def _accuracy(X: Tensor, y: Tensor, usual: bool) -> float:
    """Average five seeds, since rounding alone can part two single runs by three points."""
    return float(np.mean([_one_network(X, y, usual, seed) for seed in range(5)]))


def _one_network(X: Tensor, y: Tensor, usual: bool, seed: int) -> float:
    with seeded(seed):
        network = ConvNet(EEGNetBlocks(X.shape[1], X.shape[2]), 2)
        twin = UsualEEGNet(network)  # built on both sides, so that both draw the same batches
        chosen = twin if usual else network
        train(chosen, X[:288], y[:288], Schedule(epochs=10, batch_size=32, learning_rate=0.01))
    return float((infer(chosen, X[288:]).logits.argmax(1) == y[288:]).float().mean())


def _ten_folds(X: Tensor, y: Tensor, usual: bool) -> float:
    """Train on nine tenths of 160 trials in turn, and give the networks' mean on the others."""
    schedule, folds = Schedule(20, 16, 0.01), torch.arange(160) % 10
    with seeded(0):
        networks: list[Network] = [ConvNet(EEGNetBlocks(*X.shape[1:]), 2) for _ in range(10)]
        parts = [(X[:160][folds != fold], y[:160][folds != fold]) for fold in range(10)]
        if usual:
            networks = [_plain_loop(*own, schedule) for own in zip(networks, parts, strict=True)]
        else:
            train_group([Fit(n, *part) for n, part in zip(networks, parts, strict=True)], schedule)
    hits = [infer(network, X[160:]).logits.argmax(1) == y[160:] for network in networks]
    return float(torch.cat(hits).float().mean())


def _plain_loop(start: Network, trials: tuple[Tensor, Tensor], schedule: Schedule) -> Network:
    assert isinstance(start, ConvNet)
    network, (X, y) = UsualEEGNet(start), trials
    optimiser = torch.optim.Adam(network.parameters(), schedule.learning_rate)
    for _ in range(schedule.epochs):
        for rows in torch.randperm(len(X)).split(schedule.batch_size):
            optimiser.zero_grad()
            nn.functional.cross_entropy(network(X[rows]).logits, y[rows]).backward()
            optimiser.step()
            network.constrain()
    return network


def _trials(shape: str) -> tuple[Tensor, Tensor]:
    study = simulate(shape, n_subjects=1, n_trials=288, classes=("left_hand", "right_hand"))
    trials = prepare(study, window=(0.5, 2.5), covariances=False, sfreq=128)
    y = torch.from_numpy(np.unique(trials.y, return_inverse=True)[1])
    return as_tensor(trials.X / trials.X.std()), y


def cases() -> list[Case]:
    """Return the cases. In each, both sides start from the same weights."""
    large, small = _trials("bci4-2a"), _trials("bci4-2b")
    torch.optim.Adam([torch.zeros(1)])  # its first use imports a second's worth of modules
    return [
        Case(
            "Five EEGNets for 10 epochs on 288 simulated trials of 22 channels × 256 samples",
            "the same network as Conv2d layers",
            2.0,
            partial(_accuracy, *large, usual=False),
            partial(_accuracy, *large, usual=True),
            tolerance=0.02,
        ),
        Case(
            "Ten folds of EEGNet for 20 epochs on 160 simulated trials of 3 channels, grouped",
            "a plain loop over the folds, as Conv2d layers",
            3.0,
            partial(_ten_folds, *small, usual=False),
            partial(_ten_folds, *small, usual=True),
            tolerance=0.02,
        ),
    ]
