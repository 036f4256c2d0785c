"""Training EEGNet in tlcore's reordered form, and in the usual form of two-dimensional layers."""

from functools import partial

import numpy as np
import torch
from torch import Tensor, nn

from benchmarks import Case
from tlcore.datasets.simulate import simulate
from tlcore.deep.base import as_tensor
from tlcore.deep.eegnet import EEGNetBlocks
from tlcore.deep.losses import coral, on_last_layer
from tlcore.deep.networks import AdaptiveNet, ConvNet
from tlcore.deep.training import Fit, Network, Output, Schedule, infer, seeded, train, train_group
from tlcore.evaluation import prepare

_WEIGHT = 0.1  # of the CORAL loss


def _conv(weight: Tensor, inputs: int, groups: int = 1) -> nn.Conv2d:
    layer = nn.Conv2d(
        inputs, len(weight), (weight.shape[2], weight.shape[3]), groups=groups, bias=False
    )
    layer.weight = nn.Parameter(weight.detach().clone())
    return layer


def _usual_layers(blocks: EEGNetBlocks) -> nn.Sequential:
    """Return the layers as Lawhern et al. list them, for (n, 1, channels, samples)."""
    (filters, kernel), maps = blocks.filter.temporal.shape, len(blocks.pointwise)
    return nn.Sequential(
        nn.ZeroPad2d(((kernel - 1) // 2, kernel // 2, 0, 0)),
        _conv(blocks.filter.temporal[:, None, None], 1),
        nn.BatchNorm2d(filters) if blocks.filter.norm else nn.Identity(),
        _conv(blocks.filter.spatial[:, None, :, None], filters, filters),
        nn.BatchNorm2d(maps),
        nn.ELU(),
        nn.AvgPool2d((1, 4)),
        nn.Dropout(blocks.dropout.p),
        nn.ZeroPad2d((7, 8, 0, 0)),
        _conv(blocks.depthwise[:, None, None], maps, maps),
        _conv(blocks.pointwise[:, :, None, None], maps),
        nn.BatchNorm2d(maps),
        nn.ELU(),
        nn.AvgPool2d((1, blocks.pool)),
        nn.Dropout(blocks.dropout.p),
        nn.Flatten(),
    )


class UsualEEGNet(Network):
    """EEGNet in its usual layers, starting from a new network's weights."""

    def __init__(self, start: ConvNet) -> None:
        super().__init__()
        assert isinstance(start.blocks, EEGNetBlocks)
        self.layers = _usual_layers(start.blocks)
        self.classifier = start.classifier
        self.limits = [(self.layers[3].weight, 1.0), (self.classifier.weight, 0.25)]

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


def _ten_folds(X: Tensor, y: Tensor, adapt: bool, usual: bool) -> float:
    """Train on nine tenths of 160 trials in turn, and give the networks' mean on the others.

    With ``adapt`` the network and the loss are DDAF-CORAL's, and those others are its target.
    """
    schedule, folds, fits = Schedule(20, 16, 0.01), torch.arange(160) % 10, []
    with seeded(0):
        for fold in range(10):
            network, rows = _network(*X.shape[1:], adapt, usual), torch.where(folds != fold)[0]
            loss = on_last_layer(coral) if adapt else None
            fits.append(Fit(network, X[rows], y[rows], X[160:], loss))
        if usual:
            for fit in fits:
                _plain_loop(fit, schedule)
        else:
            train_group(fits, schedule, _WEIGHT)
    hits = [infer(fit.network, X[160:]).logits.argmax(1) == y[160:] for fit in fits]
    return float(torch.cat(hits).float().mean())


def _network(channels: int, samples: int, adapt: bool, usual: bool) -> Network:
    if not adapt:
        start = ConvNet(EEGNetBlocks(channels, samples), 2)
        return UsualEEGNet(start) if usual else start
    blocks = EEGNetBlocks(
        channels, samples, filters=4, kernel=32, normalize=False, pool=samples // 4
    )
    network = AdaptiveNet(blocks, 2)
    if usual:
        layers = nn.Sequential(nn.Unflatten(1, (1, channels)), _usual_layers(blocks))
        network.add_module("blocks", layers)
    return network


def _plain_loop(fit: Fit, schedule: Schedule) -> None:
    optimiser = torch.optim.Adam(fit.network.parameters(), schedule.learning_rate)
    for _ in range(schedule.epochs):
        for rows in torch.randperm(len(fit.X)).split(schedule.batch_size):
            source = fit.network(fit.X[rows])
            loss = nn.functional.cross_entropy(source.logits, fit.y[rows])
            if fit.adaptation and fit.X_target is not None:
                target = fit.network(fit.X_target[torch.randperm(len(fit.X_target))[: len(rows)]])
                loss = loss + _WEIGHT * coral(source.features[0], target.features[0])
            optimiser.zero_grad()
            loss.backward()
            optimiser.step()
            fit.network.constrain()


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
        *(
            Case(
                f"Ten folds of {name} for 20 epochs on 160 simulated trials of 3 channels, grouped",
                "a plain loop over the folds, as Conv2d layers",
                3.0,
                partial(_ten_folds, *small, adapt, usual=False),
                partial(_ten_folds, *small, adapt, usual=True),
                tolerance=0.02,
            )
            for name, adapt in [("DDAF-CORAL", True), ("EEGNet", False)]
        ),
    ]
