# ruff: noqa: E402
import pickle
from dataclasses import replace

import numpy as np
import pytest

torch = pytest.importorskip("torch")

import tlcore
from tlcore import memo
from tlcore.datasets.simulate import simulate
from tlcore.deep import pretraining
from tlcore.errors import InputError, Notice
from tlcore.evaluation import fit_split, leave_one_subject_out, prepare
from tlcore.features.images import image_side

NAMES = ["CS-DASA", "CS-DASA-noAtt", "SorOnly", "DDC", "Deep-CORAL", "Novel-JDA", "CNN-3D"]
CHANNELS = ["Fz", "C3", "C4", "Pz"]


def small(name="CS-DASA", **params):
    params = {"image_size": 4, "pretrain_steps": 3, "steps": 3, "ch_names": CHANNELS} | params
    return tlcore.make(name, **params | ({"backbone": "convlstm"} if name == "DDC" else {}))


def powers(seed, n=24, shift=0.0):
    """Three classes, each of which raises one band."""
    y = np.arange(n) % 3
    noise = np.random.default_rng(seed).normal(size=(n, 4, 7, 3))
    return noise + 2 * np.eye(3)[y, None, None] + shift, y


X, Y = powers(0)
XU, YU = powers(1, shift=1.5)


@pytest.mark.parametrize("name", NAMES)
def test_a_trials_scores_depend_on_neither_batch_nor_memo_nor_pickling(name):
    model = small(name, image_size=8, learning_rate=3e-3).fit(X, Y, X_target_unlabeled=XU)
    scores = model.decision_function(XU)
    assert scores.shape == (24, 3)
    assert scores.std(axis=0).min() > 1e-4
    for rows in ([5], [7, 2, 7]):
        copy = pickle.loads(pickle.dumps(model))
        np.testing.assert_allclose(copy.decision_function(XU[rows]), scores[rows], atol=1e-5)
    np.testing.assert_allclose(model.transform(XU), model.target_features_, atol=1e-5)
    memo.forget()
    np.testing.assert_array_equal(model.fit(X, Y, None, XU).decision_function(XU), scores)


def test_every_loss_and_the_seed_change_the_result():
    models = [*map(small, NAMES), small(random_state=1), small(gamma=0), small(branch="source")]
    scores = {model.fit(X, Y, None, XU).decision_function(XU).tobytes() for model in models}
    assert len(scores) == len(models)


def test_adaptation_trains_both_branches_and_leaves_the_stack_frozen():
    model = small(steps=9).fit(X, Y, None, XU)
    memo.forget()
    schedule = pretraining.Schedule(1, 8, 1e-4)
    seed = int(np.random.RandomState(0).randint(2**31 - 1))
    scores = (X - X.mean((0, 2), keepdims=True)) / X.std((0, 2), keepdims=True)
    none = scores[:0], Y[:0]
    pretrained, _ = pretraining.pretrain(model.blueprint_, scores, Y, schedule, seed, "cpu", none)
    stack = [name for name in pretrained if name.startswith("shared")]
    assert len(stack) == 16
    for name in stack:
        np.testing.assert_allclose(model.weights_[name], pretrained[name], rtol=0, atol=1e-6)
    for branch in (model.network_.source, model.network_.target):
        moved = branch.first.weight.detach().numpy() - pretrained["top.branch.first.weight"]
        assert np.abs(moved).max() > 1e-4


def test_pretraining_is_shared_between_methods_and_targets(monkeypatch):
    calls, train = [], pretraining.train
    monkeypatch.setattr(pretraining, "train", lambda *a, **k: calls.append(1) or train(*a, **k))
    memo.forget()
    for name in NAMES[:-1]:
        for target in (XU, XU[:9] + 1):
            small(name).fit(X, Y, None, target)
    assert len(calls) == 1


def test_it_learns_and_the_mmd_closes_a_shift():
    params = {"pretrain_steps": 45, "steps": 45, "learning_rate": 1e-3}
    assert small(**params).fit(X, Y, None, XU).score(XU, YU) > 0.9
    free, pulled = (
        small(gamma=gamma, standardize="source", **params).fit(X, Y, None, XU).history_
        for gamma in (0, 1)
    )
    assert pulled.adaptation_loss.tail(5).mean() < 0.8 * free.adaptation_loss.tail(5).mean()


def test_the_attention_map_sums_to_one_and_is_far_from_uniform():
    attention = small(image_size=8).fit(X, Y, None, XU).attention_
    assert attention.shape == (8, 8)
    assert attention.sum() == pytest.approx(1, abs=1e-5)
    assert attention.max() > 4 * attention.min()
    assert small("CS-DASA-noAtt").fit(X, Y, None, XU).attention_ is None


@pytest.mark.parametrize("name", ["CS-DASA", "CS-DASA-noAtt", "CNN-3D"])
def test_scrambling_the_targets_branch_changes_labels(name):
    model = small(name, pretrain_steps=15, learning_rate=1e-3).fit(
        X[:, :, :1], Y, None, XU[:, :, :1]
    )
    before = model.predict(XU[:, :, :1])
    torch.nn.init.normal_(model.network_.target.first.weight, generator=torch.Generator())
    assert np.mean(model.predict(XU[:, :, :1]) != before) > 0.25


def test_one_frame_is_learnt_at_the_papers_learning_rate(monkeypatch):
    def loss():
        memo.forget()
        model = small("SorOnly", pretrain_steps=60).fit(X[:, :, :1], Y, None, XU[:, :, :1])
        return model.history_.classification_loss.iloc[-1]

    balanced = loss()
    monkeypatch.setattr(pretraining, "balance", lambda *_: None)
    assert balanced < 0.7 * np.log(3) < 0.95 * np.log(3) < loss()
    memo.forget()


def test_a_large_source_costs_no_more_steps_than_were_asked_for(monkeypatch):
    sizes, train = [], pretraining.train
    for module in ("pretraining", "cs_dasa"):
        monkeypatch.setattr(
            f"tlcore.deep.{module}.train",
            lambda n, X, *a, **k: sizes.append(len(X)) or train(n, X, *a, **k),
        )
    small(pretrain_steps=5, steps=2).fit(*powers(2, n=300), None, XU)
    memo.forget()
    assert sizes == [5 * 8, 2 * 8]


def test_the_default_image_follows_the_montage():
    assert small(image_size=None).fit(X, Y, None, XU).attention_.shape == (8, 8)
    assert [image_side(n) for n in (1, 3, 19, 64, 128)] == [8, 8, 16, 32, 32]


@pytest.mark.parametrize("like", ["bci4-2b", "eegmat"])
def test_ordinary_trials_work_and_target_labels_are_not_read(like):
    study = simulate(like, n_subjects=2, n_trials=10).select(sessions=[1])
    trials = prepare(study, None, None, covariances=False)
    split = leave_one_subject_out(trials)[0]
    y = trials.y.copy()
    y[split.test_rows] = y[0]
    first, second = (
        fit_split(own, split, small(image_size=5)).decision_function(trials.X[split.test_rows])
        for own in (trials, replace(trials, y=y))
    )
    assert first.shape == (10,)
    assert np.ptp(first) > 0
    np.testing.assert_array_equal(first, second)


@pytest.mark.parametrize("name", ["CS-DASA", "Deep-CORAL", "Novel-JDA"])
def test_one_target_trial_is_enough(name):
    assert np.isfinite(small(name).fit(X, Y, None, XU[:1]).decision_function(XU)).all()


@pytest.mark.parametrize("standardize", ["subject", "source"])
def test_without_a_target_it_warns_once_and_is_soronly(standardize):
    with pytest.warns(Notice, match="No target trials") as caught:
        model = small(standardize=standardize).fit(X, Y)
    assert len(caught) == 1
    plain = small("SorOnly", standardize="source").fit(X, Y)
    np.testing.assert_array_equal(model.decision_function(XU), plain.decision_function(XU))


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"ch_names": None}, "Give ch_names"),
        ({"ch_names": CHANNELS[:3]}, "X has 4 channels"),
        ({"loss": "mkmmd"}, "Did you mean 'mk-mmd'"),
        ({"backbone": "lstm"}, "Unknown backbone"),
        ({"branch": "both"}, "Unknown branch"),
        ({"steps": 0}, "steps must be"),
        ({"image_size": 7.5}, "image_size must be"),
        ({"batch_size": 0}, "batch_size must be"),
        ({"gamma": -1}, "gamma must be"),
    ],
)
def test_bad_parameters_name_their_cause(params, message):
    with pytest.raises(InputError, match=message):
        small(**params).fit(X, Y, None, XU)
