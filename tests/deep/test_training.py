from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import pytest

from tlcore import checkpoints
from tlcore.errors import InputError

torch = pytest.importorskip("torch")

from tlcore.deep.losses import coral, on_last_layer  # noqa: E402
from tlcore.deep.training import (  # noqa: E402
    Fit,
    Network,
    Output,
    Schedule,
    infer,
    seeded,
    train,
    train_group,
)

with seeded(0):
    X = torch.randn(33, 4)  # batches of 16 would leave one trial over
Y = (X[:, 0] > 0).long()


class Small(Network):
    def __init__(self):
        super().__init__()
        self.hidden = torch.nn.Sequential(torch.nn.Linear(4, 6), torch.nn.BatchNorm1d(6))
        self.last = torch.nn.Linear(6, 2)

    def forward(self, x):
        features = self.hidden(x)
        return Output(self.last(features), (features,))


def fit(seed=0, epochs=5, patience=None, **options):
    with seeded(seed):
        network = Small()
        history = train(network, X, Y, Schedule(epochs, 16, 0.05, patience=patience), **options)
    return infer(network, X).logits, history


def test_early_stopping_restores_the_best_epoch():
    logits, history = fit(epochs=50, patience=3, validation=(X, 1 - Y))
    best = history.loc[history.validation_loss.idxmin()]
    assert history.epoch[history.kept].tolist() == [best.epoch]
    assert len(history) == best.epoch + 3
    loss = torch.nn.functional.cross_entropy(logits, 1 - Y).item()
    assert loss == pytest.approx(best.validation_loss)


def test_without_validation_it_learns_and_keeps_the_last_epoch():
    logits, history = fit(epochs=15, patience=1)
    assert history.kept.tolist() == [False] * 14 + [True]
    assert (logits.argmax(1) == Y).float().mean() > 0.9


def test_seeding_holds_in_threads_and_leaves_the_generator_alone():
    state = torch.get_rng_state()
    with ThreadPoolExecutor(3) as pool:
        first, other, again = (logits for logits, _ in pool.map(fit, [1, 2, 1]))
    assert torch.equal(first, again)
    assert not torch.equal(first, other)
    assert torch.equal(state, torch.get_rng_state())


def test_a_weight_of_zero_records_the_loss_and_ignores_it():
    options = {"X_target": X.flip(1), "adaptation": on_last_layer(coral)}
    logits, history = fit(weight=0, **options)
    assert (history.adaptation_loss > 0).all()
    assert not torch.equal(logits, fit(weight=1, **options)[0])
    options["adaptation"] = lambda step: step.source.logits.sum()
    assert torch.equal(logits, fit(weight=0, **options)[0])


def test_a_loss_with_parameters_is_trained_and_frozen_weights_are_not():
    class Learned(torch.nn.Module):
        def __init__(self):
            super().__init__()
            self.value = torch.nn.Parameter(torch.ones(()))

        def forward(self, step):
            assert torch.equal(step.labels, Y[step.rows[0]])
            return self.value**2

    network, loss = Small(), Learned()
    frozen = network.last.requires_grad_(False).weight.clone()
    train(network, X, Y, Schedule(2), X_target=X[:5], adaptation=loss)
    assert loss.value < 1
    assert torch.equal(network.last.weight, frozen)


def test_divergence_is_reported():
    with pytest.raises(InputError, match="diverged"):
        fit(X_target=X, adaptation=lambda step: step.source.logits.sum() * torch.nan)


def test_a_group_learns_what_its_networks_would_alone(monkeypatch):
    monkeypatch.setattr(torch, "randperm", torch.arange)  # the same batches either way
    schedule = Schedule(12, 8, 0.05, patience=2)

    def fits():
        with seeded(0):
            return [
                Fit(
                    Small().double(),
                    X[i : i + 24].double(),
                    Y[i : i + 24],
                    X_target=(2 * X + i).double(),
                    adaptation=on_last_layer(coral),
                    validation=(X.double(), labels),
                )
                for i, labels in enumerate([Y, 1 - Y, Y])
            ]

    together, alone = fits(), fits()
    histories = train_group(together, schedule, 5.0)
    assert len(histories[1]) < len(histories[0])  # one has stopped before the others
    for ours, history, single in zip(together, histories, alone, strict=True):
        expected = train_group([single], schedule, 5.0)[0]
        pd.testing.assert_frame_equal(history, expected, atol=1e-5)
        for name, values in single.network.state_dict().items():
            torch.testing.assert_close(ours.network.state_dict()[name], values, atol=1e-5, rtol=0)


def test_an_interrupted_training_goes_on_to_the_same_end(tmp_path, monkeypatch):
    monkeypatch.setattr(checkpoints, "INTERVAL", 0)
    options = {"X_target": X[:32] + 1, "adaptation": on_last_layer(coral), "validation": (X, Y)}
    epochs = []

    def count(_):
        epochs.append(len(epochs))
        if len(epochs) == 4:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt), checkpoints.kept_in(tmp_path / "task"):
        fit(epochs=6, after_epoch=count, **options)
    with checkpoints.kept_in(tmp_path / "task"):
        other = fit(seed=1, epochs=6, **options)[0]
        logits, history = fit(epochs=6, after_epoch=count, **options)
    expected = fit(epochs=6, **options)
    assert len(epochs) == 4 + 3  # the fourth epoch again, and the last two
    assert torch.equal(logits, expected[0]) and history.equals(expected[1])
    assert torch.equal(other, fit(seed=1, epochs=6, **options)[0])
    assert not list(tmp_path.iterdir())
