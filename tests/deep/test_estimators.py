import pickle

import numpy as np
import pytest
from sklearn.base import clone

import tlcore
from tlcore.catalog.ddaf_coral import METHODS
from tlcore.errors import InputError, Notice

torch = pytest.importorskip("torch")

from tlcore.deep import cnn  # noqa: E402
from tlcore.deep.losses import coral  # noqa: E402

NAMES = [method.name for method in METHODS if method.deep]
PLAIN = ["EEGNet", "ShallowCNN", "EA-EEGNet", "EA-ShallowCNN"]


def trials(n=48, seed=0, classes=2, channels=3, samples=64):
    """Each class is loud on a channel of its own."""
    y = np.arange(n) % classes
    gain = 1 + 3 * (y[:, None] % channels == np.arange(channels))
    return np.random.default_rng(seed).normal(size=(n, channels, samples)) * gain[..., None], y


(X, Y), (XT, YT) = trials(), trials(seed=1)


def make(name, **params):
    return tlcore.make(name, **{"epochs": 2, "n_networks": 1, "n_folds": 4, "sfreq": 32} | params)


def fit(name, **params):
    return make(name, **params).fit(X, Y, X_target_unlabeled=XT)


@pytest.mark.parametrize("name", NAMES)
def test_the_seed_fixes_the_scores_and_a_batch_does_not_move_them(name):
    model = fit(name, n_networks=2)
    scores = model.decision_function(XT)
    again = clone(model).fit(X, Y, X_target_unlabeled=XT)
    np.testing.assert_array_equal(again.decision_function(XT), scores)
    assert not np.allclose(fit(name, n_networks=2, random_state=1).decision_function(XT), scores)
    copy = pickle.loads(pickle.dumps(model))
    for rows in ([5], [7, 2, 7], slice(None, None, -1)):
        np.testing.assert_allclose(copy.decision_function(XT[rows]), scores[rows], atol=1e-5)
    assert len(model.transform(XT[:3])) == 3


@pytest.mark.parametrize("name", NAMES)
def test_three_classes_are_learned_whatever_the_unit(name):
    (source, y), (target, truth) = trials(90, classes=3), trials(30, 1, classes=3)
    labels = np.array(["left", "right", "feet"])
    model = make(name, epochs=20, learning_rate=0.01, batch_size=16)
    model.fit(1e-6 * source, labels[y], X_target_unlabeled=1e-6 * target)
    assert model.score(1e-6 * target, labels[truth]) > 0.85


@pytest.mark.parametrize("name", [*PLAIN, "DDAF-CORAL"])
@pytest.mark.parametrize(("channels", "samples"), [(1, 3), (2, 31), (40, 33)])
def test_any_shape_of_trial(name, channels, samples):
    source, y = trials(10, channels=channels, samples=samples)
    model = tlcore.make(name, epochs=1, n_folds=2).fit(source, y, X_target_unlabeled=source)
    assert np.isfinite(model.decision_function(source)).all()


@pytest.mark.parametrize("name", [*PLAIN, "MSDAN"])
def test_labelled_target_trials_are_trained_on(name):
    model = make(name, epochs=25, learning_rate=0.01, n_folds=1)
    model.fit(X[:4], Y[:4], X_target_labeled=XT, y_target_labeled=1 - YT)
    assert model.score(X[4:], 1 - Y[4:]) > 0.85


def test_windows_of_a_trial_never_straddle_training_and_validation(monkeypatch):
    seen, train_group = [], cnn.train_group

    def spy(fits, *options):
        seen.extend([(fit.X, fit.y), fit.validation] for fit in fits)
        return train_group(fits, *options)

    monkeypatch.setattr(cnn, "train_group", spy)
    # Channel 0 holds the trial's number in every sample, and the others pin the min-max scale.
    marked = np.zeros((48, 3, 64))
    marked[:, 0], marked[:, 1, ::2] = np.arange(48)[:, None], 100
    make("DDAF-CORAL", n_windows=5, n_networks=4, epochs=1).fit(marked, Y, X_target_unlabeled=XT)
    validated = []
    for fold in seen:
        numbers = [(100 * windows[:, 0, 0]).round().long().numpy() for windows, _ in fold]
        assert not set(numbers[0]) & set(numbers[1])
        assert np.bincount(np.concatenate(numbers)).tolist() == [5] * 48
        for own, (windows, labels) in zip(numbers, fold, strict=True):
            np.testing.assert_array_equal(labels, Y[own])
            assert windows.shape[-1] == 32
        validated += set(numbers[1])
    assert sorted(validated) == list(range(48))


def shifted():
    """The target's channels are mixed, and it has a rhythm of varying strength."""
    rng = np.random.default_rng(2)
    rhythm = rng.uniform(0, 8, (96, 1, 1)) * np.sin(np.arange(64) + rng.uniform(0, 6, (96, 1, 1)))
    return np.array([[1, 0.5, 0], [0.5, 1, 0], [0, 0, 1]]) @ trials(96, 1)[0] + rhythm


@pytest.mark.parametrize("name", ["DDAF-CORAL", "DDC", "DDAN", "MSDAN"])
def test_adaptation_lowers_the_discrepancy_on_a_shifted_target(name):
    models = [
        make(name, weight=weight, epochs=12, n_folds=1, batch_size=48, track=True).fit(
            *trials(96), X_target_unlabeled=shifted()
        )
        for weight in (0, 10)
    ]
    plain, adapted = (model.history_.adaptation_loss.tail(3).mean() for model in models)
    assert adapted < 0.8 * plain
    if name == "DDAF-CORAL":
        plain, adapted = (
            coral(torch.tensor(m.source_features_), torch.tensor(m.target_features_))
            for m in models
        )
        assert adapted < 0.5 * plain


@pytest.mark.parametrize("name", ["DDAF-CORAL", "EEGNet"])
def test_tracking_changes_nothing_and_shows_the_kept_epoch(name):
    plain, tracked = (fit(name, epochs=4, track=track) for track in (False, True))
    np.testing.assert_array_equal(plain.decision_function(XT), tracked.decision_function(XT))
    (kept,) = tracked.history_.predicted[tracked.history_.kept]
    np.testing.assert_array_equal(kept, plain.predict(XT))
    np.testing.assert_allclose(tracked.target_features_, plain.transform(XT), atol=1e-6)


def test_the_statistics_do_not_change_the_training():
    target, source = (fit("DDAF-CORAL", statistics=whose) for whose in ("target", "source"))
    assert target.history_.equals(source.history_)
    assert not np.allclose(target.decision_function(XT), source.decision_function(XT))


def test_alignment_whitens_each_subject_and_session():
    halves = np.arange(48) // 24
    gains = np.where(halves, 50, 1)[:, None, None]
    model = make("EA-EEGNet")
    scores = [
        model.fit(g * X, Y, halves, g * XT, target_sessions=halves).decision_function(
            g * XT, halves
        )
        for g in (1, gains)
    ]
    np.testing.assert_allclose(*scores, atol=1e-3)
    aligned = model._target_input(XT, halves)["trial"][:24]
    np.testing.assert_allclose(np.mean([np.cov(x) for x in aligned], axis=0), np.eye(3), atol=1e-8)


def test_alignment_survives_an_average_reference():
    source, target = (part - part.mean(axis=1, keepdims=True) for part in (X, XT))
    model = make("EA-ShallowCNN").fit(source, Y, X_target_unlabeled=target)
    assert np.abs(model._target_input(XT)["trial"]).max() < 50


@pytest.mark.parametrize(
    ("name", "target", "message"),
    [
        ("DDAF-CORAL", None, "sources' mean"),
        ("EA-EEGNet", None, "sources' mean"),
        ("MSDAN", XT[:1], "did not adapt"),
    ],
)
def test_too_little_target_warns_once(name, target, message):
    with pytest.warns(Notice, match=message) as caught:
        scores = make(name).fit(X, Y, X_target_unlabeled=target).decision_function(XT)
    assert len(caught) == 1
    assert np.isfinite(scores).all()


@pytest.mark.parametrize("n", [2, 5])
def test_a_tiny_source_gets_fewer_folds(n):
    with pytest.warns(Notice, match="too few for 4 validation folds"):
        model = make("DDAF-CORAL", n_networks=3).fit(X[:n], Y[:n], X_target_unlabeled=XT)
    assert len(model.networks_) == n // 2


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"epochs": 0}, "epochs"),
        ({"batch_size": 1}, "batch_size"),
        ({"learning_rate": 0}, "learning_rate"),
        ({"patience": 0}, "patience"),
        ({"n_folds": 0}, "n_folds"),
        ({"n_networks": 1.5}, "n_networks"),
        ({"n_windows": 9}, "cannot hold 9 windows"),
        ({"weight": -1}, "weight"),
        ({"sfreq": 0}, "sfreq"),
        ({"loss": "corral"}, "Did you mean 'coral'"),
        ({"scaling": "min-max"}, "Did you mean 'minmax'"),
        ({"statistics": "both"}, "Unknown statistics"),
        ({"backbone": "eeg"}, "Did you mean 'eegnet'"),
    ],
)
def test_a_bad_parameter_is_named(params, message):
    with pytest.raises(InputError, match=message):
        fit("DDAF-CORAL", **params)


def test_another_trial_length_is_refused():
    with pytest.raises(InputError, match="60 samples and the source's have 64"):
        fit("EEGNet").predict(XT[..., :60])


@pytest.mark.parametrize("name", ["EEGNet", "EA-EEGNet-MCC", "ShallowCNN", "DDAF-CORAL", "MSDAN"])
def test_grouped_folds_learn_and_differ(name):
    schedule = {"epochs": 12, "learning_rate": 0.01, "batch_size": 8, "n_folds": 4, "n_networks": 3}
    model = make(name, grouped=True, **schedule).fit(X, Y, X_target_unlabeled=XT)
    assert model.score(XT, YT) > 0.85
    assert model.history_.groupby("fold").classification_loss.first().nunique() == 3
    assert len(np.unique(np.concatenate(model.held_out_))) == 3 * len(X) // 4
