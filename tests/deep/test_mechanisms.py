"""Every named part of every network acts, and every adaptation helps on its kind of shift.

``PARTS`` and ``SHIFTS`` are as in ``tests/mechanisms/kit.py``, and can be read without torch. A
changed method takes the same random draws as the whole one, so only the part can move its scores.
"""

import functools
import importlib.util
from dataclasses import dataclass, replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import tlcore
from tests.mechanisms.kit import SFREQ, Change, difference, each, scores, shift
from tlcore import memo
from tlcore.features.filters import bandpass

pytestmark = pytest.mark.skipif(not importlib.util.find_spec("torch"), reason="needs torch")

CHANNELS = ["Fz", "C3", "C4", "Pz"]
LABELS = np.arange(64) % 2


@dataclass(frozen=True)
class Rhythms:
    """Four rhythms, of which the first two change with the class in opposite ways.

    gain: the target's first rhythm is this many times as strong, in both classes.
    """

    gain: float = 5.0
    seed: int = 0

    @functools.cache  # noqa: B019
    def problem(self):
        noise = np.random.default_rng(self.seed).normal(size=(2, len(LABELS), 4, 64))
        size = np.exp(np.outer(2 * LABELS - 1, [0.4, -0.4, 0, 0]))
        source, target = size[..., None] * bandpass(noise, SFREQ, (8, 30))
        target[:, 0] *= self.gain
        return {"X": source, "y": LABELS, "X_target_unlabeled": target}, LABELS


@dataclass(frozen=True)
class Powers:
    """Band powers that the second class raises by one.

    offset: the target's are this much higher, which takes its first class over the boundary.
    """

    offset: float = 0.6
    frames: int = 1
    seed: int = 0

    @functools.cache  # noqa: B019
    def problem(self):
        noise = np.random.default_rng(self.seed).normal(size=(2, len(LABELS), 4, self.frames, 3))
        source, target = LABELS[:, None, None, None] + 0.1 * noise
        return {"X": source, "y": LABELS, "X_target_unlabeled": target + self.offset}, LABELS


ON_TRIALS = {"epochs": 6, "n_folds": 1, "n_networks": 1, "batch_size": 16, "learning_rate": 0.02}
ON_IMAGES = {"image_size": 4, "ch_names": CHANNELS, "batch_size": 32, "learning_rate": 2e-3}
# Scaling each subject would undo the offset before the network saw it.
ON_IMAGES |= {"pretrain_steps": 10, "steps": 40, "standardize": "source"}
ON_CONVLSTM = {"backbone": "convlstm"}


def of_trials(params=None, patches=None):
    return Change(params or {}, patches or {}, ON_TRIALS | {"epochs": 2}, Rhythms())


def of_images(params=None, patches=None, **given):
    brief = ON_IMAGES | {"pretrain_steps": 2, "steps": 4} | given
    return Change(params or {}, patches or {}, brief, Powers(frames=3))


def nothing(first, *_):
    """Stand in for a loss."""
    return 0 * first.sum()


def forgetful(convolution, maps):
    """Stand in for the ConvLSTM's convolutions; that of the last state is the one without bias."""
    out = convolution(maps.permute(0, 3, 1, 2)).permute(0, 2, 3, 1)
    return out * (convolution.bias is not None)


def unfiltered(x, _, mix=None):
    return x if mix is None else mix @ x


def untrained(*_, **__):
    return pd.DataFrame()


def first_layer_only(distance):
    return lambda step: distance(step.source.features[0], step.target.features[0])


def one_bandwidth(points, _):
    return (-(points.flatten(1)[:, None] - points.flatten(1)).square().mean(-1)).exp()


EA = {"alignment": of_trials({"align": False})}
EEGNET = {
    "temporal filters": of_trials(patches={"tlcore.deep.eegnet._filter_rows": unfiltered}),
    "the limits on norms": of_trials(
        patches={"tlcore.deep.networks.ConvNet.constrain": lambda _: None}
    ),
}
SHALLOW = {
    "squaring": of_trials(patches={"torch.Tensor.square": lambda x: x.abs()}),
    "the logarithm": of_trials(patches={"torch.Tensor.log": lambda power: power}),
}
ADAPTIVE = {
    "the adaptation loss": of_trials({"weight": 0}),
    "the target's batch statistics": of_trials({"statistics": "source"}),
    "min-max scaling": of_trials({"scaling": "standard"}),
}
NO_CLASSES = SimpleNamespace(one_hot=lambda labels, n: labels.new_zeros(len(labels), n))
NO_SESSIONS = {"torch.cartesian_prod": lambda codes, _: codes.new_full((1, 2), -2)}

IMAGES = {
    "the electrodes' places": of_images({"ch_names": CHANNELS[::-1]}),
    "pretraining": of_images(patches={"tlcore.deep.pretraining.train": untrained}),
    "scaling each subject": of_images({"standardize": "subject"}),
}
CONVLSTM = IMAGES | {"recurrence": of_images(patches={"tlcore.deep.convlstm._convolve": forgetful})}
TWO_BRANCHES = {
    "the MMD": of_images({"gamma": 0}),
    "its kernels": of_images(patches={"tlcore.deep.losses.gaussian_kernels": one_bandwidth}),
    "its sum over layers": of_images(
        patches={"tlcore.deep.cs_dasa.on_every_layer": first_layer_only}
    ),
    "the target's branch": of_images({"branch": "source"}),
}
UNIFORM_ATTENTION = {
    "tlcore.deep.image_networks.attend": lambda own, _: own.mean((2, 3), True).expand_as(own)
}
SELF_ATTENTION = {
    "torch.nn.functional.scaled_dot_product_attention": lambda _, keys, values, scale: (
        (scale * keys @ keys.mT).softmax(-1) @ values
    )
}

PARTS = {
    "EEGNet": EEGNET,
    "EA-EEGNet": EEGNET | EA,
    "EA-EEGNet-MCC": EEGNET | EA | {"the class confusion": of_trials({"confusion": 0})},
    "ShallowCNN": SHALLOW,
    "EA-ShallowCNN": SHALLOW | EA,
    "DDAF-CORAL": ADAPTIVE | {"sliding windows": of_trials({"n_windows": 2})},
    "DDC": ADAPTIVE | {"the MMD on images": of_images({"gamma": 0}, **ON_CONVLSTM)},
    "DDAN": ADAPTIVE
    | {
        "the MMD": of_trials(patches={"tlcore.deep.subdomains.mk_mmd": nothing}),
        "the centre loss": of_trials(patches={"tlcore.deep.subdomains.center_loss": nothing}),
    },
    "MSDAN": ADAPTIVE
    | {
        "the MMD by class": of_trials(patches={"tlcore.deep.subdomains.F": NO_CLASSES}),
        "the MMD by session": of_trials(patches=NO_SESSIONS),
    },
    "SorOnly": CONVLSTM
    | {
        "the images' contrast": of_images({"contrast": 0.1}),
        "resampled frames": of_images({"resample_frames": True}),
        "the rate of pretraining": of_images({"pretrain_rate": 0.01}),
        "holding out a fold": of_images({"n_folds": 4}),
    },
    "Deep-CORAL": CONVLSTM | {"the CORAL loss": of_images({"gamma": 0})},
    "Novel-JDA": CONVLSTM
    | {
        "the adversary": of_images(
            patches={"tlcore.deep.adversarial.reverse_gradient": lambda x, _: x.detach()},
            steps=20,  # its strength grows from zero
            gamma=1,
        ),
        "association": of_images(patches={"tlcore.deep.adversarial.association": nothing}),
    },
    "CNN-3D": IMAGES | TWO_BRANCHES,
    "CS-DASA-noAtt": CONVLSTM | TWO_BRANCHES,
    "CS-DASA": CONVLSTM
    | TWO_BRANCHES
    | {
        "attention": of_images(patches=UNIFORM_ATTENTION),
        "the target's part in attention": of_images(patches=SELF_ATTENTION),
    },
}


def offset(size=0.6, **given):
    """Set an image network against itself without its loss."""
    return {"an offset in power": shift(Powers(size), {"gamma": 0}, given=ON_IMAGES | given)}


ALIGNED = {"an electrode's gain": shift(Rhythms(), {"align": False}, given=ON_TRIALS)}
# The batch statistics undo this shift, with or without the loss. For the loss alone the tests
# show less: that it moves the scores and lowers its own distance.
UNADAPTED = {"weight": 0, "statistics": "source"}
ADAPTED = {"an electrode's gain": shift(Rhythms(), UNADAPTED, given=ON_TRIALS)}
OWN_SCALE = ON_IMAGES | {"standardize": "subject", "steps": 2}

SHIFTS = {
    "EEGNet": {},
    "EA-EEGNet": ALIGNED,
    "EA-EEGNet-MCC": ALIGNED,
    "ShallowCNN": {},
    "EA-ShallowCNN": ALIGNED,
    "DDAF-CORAL": ADAPTED,
    "DDC": ADAPTED | offset(**ON_CONVLSTM),
    "DDAN": ADAPTED,
    "MSDAN": ADAPTED,
    "SorOnly": {"an offset in power": shift(Powers(), {"standardize": "source"}, given=OWN_SCALE)},
    "Deep-CORAL": offset(),
    "Novel-JDA": offset(gamma=1),
    "CNN-3D": offset(0.8, gamma=1),
    "CS-DASA-noAtt": offset(),
    "CS-DASA": offset(),
}


_whole = {}


def whole_scores(name, change):
    """Fit the whole method once for all its parts, and check that a second fit would agree."""
    if (key := (name, repr(change.given), change.plant)) not in _whole:
        memo.forget()
        _whole[key] = scores(name, change, True)
        memo.forget()
        np.testing.assert_array_equal(scores(name, change, True), _whole[key])
    return _whole[key]


@pytest.mark.parametrize(("name", "change"), each(PARTS))
def test_part_moves_the_scores(name, change):
    assert difference(whole_scores(name, change), scores(name, change, False)) > 1e-4


@pytest.mark.parametrize("name", PARTS)
def test_every_weight_on_the_targets_path_moves_the_scores(name):
    change = next(iter(PARTS[name].values()))
    arguments = change.plant.problem()[0]
    target = arguments["X_target_unlabeled"][:8]
    model = tlcore.make(name, **change.given).fit(**arguments)
    network = model.networks_[0] if hasattr(model, "networks_") else model.network_
    weights = {key: w.detach().numpy() for key, w in network.named_parameters()}
    if hasattr(model, "weights_"):  # the frozen stack's, which the memo hands out read-only
        model.weights_ = {key: w.copy() for key, w in model.weights_.items()}
        weights |= {key: w for key, w in model.weights_.items() if key.startswith("shared.")}
    before, rng, idle = model.decision_function(target), np.random.default_rng(0), set()
    for key, weight in weights.items():
        saved = weight.copy()
        weight += rng.normal(size=weight.shape)
        memo.forget()
        if np.allclose(model.decision_function(target), before, rtol=0, atol=1e-5):
            idle.add(key)
        weight[...] = saved
    memo.forget()
    assert idle == {key for key in weights if key.startswith("source.")}


@pytest.mark.parametrize(("name", "change"), each(SHIFTS))
def test_method_beats_its_unadapted_form(name, change):
    gains = []
    for seed in (10, 11):
        own = replace(change, plant=replace(change.plant, seed=seed))
        adapted, plain = (scores(name, own, whole) > 0 for whole in (True, False))
        gains.append(np.mean(adapted == LABELS) - np.mean(plain == LABELS))
    assert np.mean(gains) > 0.1


@pytest.mark.parametrize("name", ["DDAF-CORAL", "DDC", "DDAN", "MSDAN"])
def test_the_loss_lowers_its_own_distance(name):
    free, pulled = (
        tlcore.make(name, **ON_TRIALS, weight=weight).fit(**Rhythms().problem()[0]).history_
        for weight in (0, 10)
    )
    assert pulled.adaptation_loss.tail(3).mean() < 0.8 * free.adaptation_loss.tail(3).mean()
