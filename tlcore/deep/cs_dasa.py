"""CS-DASA (Chen, Li and Pi), and the networks that its paper compares it with."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from numpy.typing import ArrayLike
from sklearn.utils import check_random_state

from tlcore.deep.adversarial import JointAdversary
from tlcore.deep.base import validation_folds
from tlcore.deep.devices import pick_device, seeded
from tlcore.deep.image_networks import TwoBranches
from tlcore.deep.losses import coral, linear_mmd, mk_mmd, on_every_layer, on_last_layer
from tlcore.deep.pretraining import Blueprint, Weights, frozen_maps, pretrain
from tlcore.deep.sessions import at_most
from tlcore.deep.training import Adaptation, Output, Schedule, infer, train
from tlcore.errors import InputError, unknown
from tlcore.features.electrodes import MONTAGE, electrode_positions
from tlcore.features.images import image_side
from tlcore.methods.base.bandpower import BandPowerEstimator
from tlcore.methods.base.parameters import check_counts, check_weights
from tlcore.methods.base.problem import Problem

_LOSSES: dict[str, Callable[[], Adaptation | None]] = {
    "mk-mmd": lambda: on_every_layer(mk_mmd),
    "mmd": lambda: on_last_layer(linear_mmd),
    "coral": lambda: on_last_layer(coral),
    "adversarial": lambda: JointAdversary(32),
    "none": lambda: None,
}
_CHUNK = 256  # trials whose maps are held at once in prediction


class CSDASA(BandPowerEstimator):
    r"""A network on multi-frame EEG images, pretrained on the source and adapted to the target.

    After pretraining the subject-shared stack is frozen, and the layers above it lower
    :math:`l = H(y_S, \tilde y_S) + \gamma\, l_{MMD}` (Chen, Li and Pi, Eq. 8). The target's labels
    are never used, even when some are given. It takes unfiltered trials (n_trials, n_channels,
    n_samples) or band powers (n_trials, n_channels, n_frames, n_bands).

    Parameters
    ----------
    loss : {"mk-mmd", "mmd", "coral", "adversarial", "none"}
        ``"mk-mmd"`` is CS-DASA, with a branch for each domain. The others have one branch, and
        are DDC, Deep-CORAL, Novel-JDA and SorOnly.
    gamma : float
        The weight of that loss.
    attention : bool
        Whether two branches are joined by the spatial attention.
    branch : {"target", "source"}
        Which of two branches carries a target trial to the head, which the paper leaves open.
        Through the source's, the target's branch hardly bears on a label.
    backbone : {"convlstm", "cnn3d"}
        The subject-shared stack.
    image_size : int or None
        Pixels a side. None follows the montage: the paper's 32 for 64 electrodes, and 16 for 19.
    pretrain_steps, steps : int
        Batches of pretraining and of adaptation, each rounded up to whole epochs if it exceeds one.
    batch_size : int
    learning_rate : float
        Adam's.
    standardize, sfreq, tmin, window
        As in :class:`tlcore.methods.base.bandpower.BandPowerEstimator`.
    ch_names, montage
        As in :func:`tlcore.features.electrodes.electrode_positions`.
    device : str
        ``"auto"`` trains on a GPU where there is one.
    random_state : int or None
    n_folds : int
        Above 1, one of so many folds of the source is held out of the pretraining, which then
        keeps the epoch with the lowest loss on that fold.
    patience : int or None
        Pretraining ends after so many epochs without a lower one.
    contrast : float
        Multiplies the images, but does not change the initial weights. Well below 1 the network
        starts out almost linear, and memorises a small source less.
    resample_frames : bool
        Whether pretraining draws the frames at random, with replacement, which also keeps it from
        memorising. It is for tasks in which their order means nothing.
    pretrain_rate : float or None
        The learning rate of the pretraining; by default ``learning_rate``.

    Attributes
    ----------
    history_ : DataFrame
        The losses in each epoch of adaptation.
    pretraining_ : DataFrame
        The same for the pretraining, with its accuracy on the source rows ``held_out_[0]``.
    mmd_ : (float, float)
        The transfer loss between the two branches over up to 256 trials of each domain, before and
        after adaptation; NaN with one branch. That of a small batch is mostly sampling noise.
    target_features_ : ndarray, shape (n_target, 512)
        The last hidden layer for the target trials given to ``fit``, the labelled ones first.
    attention_ : ndarray of shape (image_size, image_size), or None
        The mean attention that each pixel gets in those trials; it sums to one.
    """

    def __init__(
        self,
        loss: str = "mk-mmd",
        gamma: float = 0.2,
        attention: bool = True,
        branch: str = "target",
        backbone: str = "convlstm",
        image_size: int | None = None,
        pretrain_steps: int = 300,
        steps: int = 100,
        batch_size: int = 8,
        learning_rate: float = 1e-4,
        standardize: str = "subject",
        sfreq: float | None = None,
        tmin: float = 0.0,
        window: tuple[float, float] | None = None,
        ch_names: Sequence[str] | None = None,
        montage: str | ArrayLike = MONTAGE,
        device: str = "auto",
        random_state: int | None = 0,
        n_folds: int = 1,
        patience: int | None = None,
        contrast: float = 1.0,
        resample_frames: bool = False,
        pretrain_rate: float | None = None,
    ) -> None:
        self.loss = loss
        self.gamma = gamma
        self.attention = attention
        self.branch = branch
        self.backbone = backbone
        self.image_size = image_size
        self.pretrain_steps = pretrain_steps
        self.steps = steps
        self.batch_size = batch_size
        self.learning_rate = learning_rate
        self.standardize = standardize
        self.sfreq = sfreq
        self.tmin = tmin
        self.window = window
        self.ch_names = ch_names
        self.montage = montage
        self.device = device
        self.random_state = random_state
        self.n_folds = n_folds
        self.patience = patience
        self.contrast = contrast
        self.resample_frames = resample_frames
        self.pretrain_rate = pretrain_rate

    def transform(self, X: Any, sessions: Any = None) -> np.ndarray:
        """Return the last hidden layer, shape (n_trials, 512); the arguments are ``predict``'s."""
        if not len(X := self._target_input(X, sessions)):
            raise InputError("X has no trials to transform.")
        return self._infer(X).features[0].numpy()

    def _adapts(self) -> bool:
        return self.loss != "none" or super()._adapts()

    def _fit(self, problem: Problem) -> None:
        self._check_parameters()
        device = str(pick_device(self.device))
        seeds = check_random_state(self.random_state).randint(2**31 - 1, size=3).tolist()
        positions = electrode_positions(self.ch_names, self.montage)
        if len(positions) != self.n_channels_:
            raise InputError(
                f"X has {self.n_channels_} channels, but ch_names or montage has {len(positions)}."
            )
        n_frames, n_bands = problem.X.shape[2:]
        size = self.image_size or image_side(len(positions))
        self.blueprint_ = blueprint = Blueprint(
            self.backbone,
            positions,
            size,
            n_frames,
            n_bands,
            problem.n_classes,
            self.contrast,
            self.resample_frames,
        )
        self.weights_ = weights = self._pretrain(problem, seeds[0], device)
        powers, y, schedule = self._plan(self.steps, problem.X, problem.y, seeds[1])
        source = frozen_maps(blueprint, weights, powers, device)
        target = source[:0]
        if len(problem.target):
            target = frozen_maps(blueprint, weights, problem.target, device)

        network: Any = blueprint.build(weights).top
        if self.loss == "mk-mmd" and len(target):
            with seeded(seeds[2]):  # its own draw, so that attention leaves the batches as they are
                network = TwoBranches(network, self.attention, self.branch)
        before = _discrepancy(network, source, target)
        with seeded(seeds[1], device):
            self.history_ = train(
                network.to(device),
                source,
                torch.tensor(y, dtype=torch.int64),
                schedule,
                X_target=target,
                adaptation=_LOSSES[self.loss](),
                weight=self.gamma,
            )
        self.network_ = network.cpu()
        self.mmd_ = before, _discrepancy(network, source, target)
        self.attention_ = None
        if isinstance(network, TwoBranches) and self.attention:
            network.meet(target)
            self.attention_ = network.attention_map(target).numpy()
        self.target_features_ = infer(network, target).features[0].numpy()

    def _pretrain(self, problem: Problem, seed: int, device: str) -> Weights:
        rows = next(validation_folds(problem.y, self.n_folds, seed))
        rest = np.delete(np.arange(len(problem.X)), rows)
        powers, y, schedule = self._plan(
            self.pretrain_steps, problem.X[rest], problem.y[rest], seed
        )
        rate = self.learning_rate if self.pretrain_rate is None else self.pretrain_rate
        schedule = replace(schedule, learning_rate=rate, patience=self.patience)
        held_out = problem.X[rows], problem.y[rows]
        weights, history = pretrain(self.blueprint_, powers, y, schedule, seed, device, held_out)
        self.held_out_, self.pretraining_ = [rows], history.assign(fold=0)
        return weights

    def _decide(self, X: np.ndarray) -> np.ndarray:
        return self._infer(X).logits.double().numpy()

    def _infer(self, powers: np.ndarray) -> Output:
        chunks = (powers[start : start + _CHUNK] for start in range(0, len(powers), _CHUNK))
        parts = [
            infer(self.network_, frozen_maps(self.blueprint_, self.weights_, c)) for c in chunks
        ]
        logits, features = zip(*((part.logits, part.features[0]) for part in parts), strict=True)
        return Output(torch.cat(logits), (torch.cat(features),))

    def _plan(
        self, steps: int, powers: np.ndarray, y: np.ndarray, seed: int
    ) -> tuple[np.ndarray, np.ndarray, Schedule]:
        """Return the source's powers and labels that so many steps reach, and their schedule."""
        one_epoch = Schedule(1, self.batch_size, self.learning_rate)
        n, seen = len(powers), steps * self.batch_size
        if seen < n:
            rows = np.random.default_rng(seed).choice(n, seen, replace=False)
            return powers[rows], y[rows], one_epoch
        epochs = math.ceil(steps / math.ceil(n / self.batch_size))
        return powers, y, replace(one_epoch, epochs=epochs)

    def _check_parameters(self) -> None:
        for name, choices in [("loss", tuple(_LOSSES)), ("branch", ("source", "target"))]:
            if getattr(self, name) not in choices:
                raise unknown(name, getattr(self, name), choices)
        check_counts(pretrain_steps=self.pretrain_steps, steps=self.steps, n_folds=self.n_folds)
        check_weights(contrast=self.contrast, allow_zero=False)
        if self.image_size is not None:
            check_counts(image_size=self.image_size)
        if not self.gamma >= 0:
            raise InputError(f"gamma must be zero or more, not {self.gamma!r}.")


@torch.no_grad()
def _discrepancy(network: Any, source: torch.Tensor, target: torch.Tensor) -> float:
    if not isinstance(network, TwoBranches):
        return math.nan
    layers = network.source(at_most(source, _CHUNK)), network.target(at_most(target, _CHUNK))
    return float(sum(map(mk_mmd, *layers)))
