"""EEGNet and the shallow ConvNet as estimators, with or without Euclidean alignment."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from tlcore.deep.base import DeepClassifier, as_tensor
from tlcore.deep.eegnet import EEGNetBlocks
from tlcore.deep.losses import class_confusion
from tlcore.deep.networks import ConvNet, OwnBlocks, ShallowBlocks
from tlcore.deep.sessions import infer_by_session
from tlcore.deep.training import Adaptation, Fit, Network, Output, Schedule, train_group
from tlcore.errors import InputError, unknown
from tlcore.features.alignment import by_domain, whitener
from tlcore.features.covariance import RANK_LOSS_SHRINKAGE, covariances, is_rank_deficient, shrink
from tlcore.features.filters import min_max, sliding_windows
from tlcore.methods.base import NO_SESSION, notice_no_target
from tlcore.methods.base.covariance import target_whiteners
from tlcore.methods.base.parameters import check_counts, check_weights
from tlcore.methods.base.problem import Problem

_WINDOW_STEP = 0.25  # seconds


class CNN(DeepClassifier):
    """A convolutional network trained on the source and on any labelled target trials.

    Parameters
    ----------
    backbone : {"eegnet", "shallow"} or torch.nn.Module
        EEGNet-8,2 (Lawhern et al., 2018), the shallow ConvNet (Schirrmeister et al., 2017), or
        your own module from trials (n, channels, samples) to features (n, ...). A class or a
        function that makes it from the numbers of channels and samples serves too.
    align : bool
        Whether each subject or session is first whitened by its mean covariance (EA).
    scaling : {"standard", "minmax"}
        Centre each channel and divide all trials by the source's standard deviation, or map each
        window onto [0, 1].
    n_windows : int
        Train on this many windows of each trial, 0.25 s apart. The first one is classified.
    sfreq : float
        Sampling rate in Hz. It sets the length of the filters and the windows' step.
    epochs, batch_size, learning_rate, patience
        As in :class:`tlcore.deep.training.Schedule`.
    n_folds, n_networks, device, random_state
        As in :class:`tlcore.deep.base.DeepClassifier`.
    track : bool
        Whether ``history_`` gets a column ``predicted``: each epoch's labels for the unlabelled
        target trials. It changes nothing in the training.
    grouped : bool
        Whether the folds' networks train together, as in :func:`tlcore.deep.training.train_group`.
        That is faster for small networks, holds all folds in memory, and draws other random
        numbers. Your own backbone, DDAN and MSDAN train one by one all the same.
    confusion : float
        The weight of the minimum-class-confusion loss on the unlabelled target trials.

    Attributes
    ----------
    source_features_, target_features_ : ndarray, shape (n_trials, n_features)
        With ``track``: the first network's features of the source and unlabelled target trials.
    """

    def __init__(
        self,
        backbone: str | Callable[..., Any] = "eegnet",
        align: bool = False,
        scaling: str = "standard",
        n_windows: int = 1,
        sfreq: float = 128.0,
        epochs: int = 100,
        batch_size: int = 32,
        learning_rate: float = 1e-3,
        patience: int | None = 20,
        n_folds: int = 5,
        n_networks: int = 1,
        track: bool = False,
        device: str = "auto",
        random_state: int | None = 0,
        grouped: bool = False,
        confusion: float = 0.0,
    ) -> None:
        self.backbone = backbone
        self.align = align
        self.scaling = scaling
        self.n_windows = n_windows
        self.sfreq = sfreq
        self.epochs = epochs
        self.batch_size = batch_size
        self.learning_rate = learning_rate
        self.patience = patience
        self.n_folds = n_folds
        self.n_networks = n_networks
        self.track = track
        self.device = device
        self.random_state = random_state
        self.grouped = grouped
        self.confusion = confusion

    def _prepare(self, problem: Problem) -> Problem:
        if not callable(self.backbone) and self.backbone not in ("eegnet", "shallow"):
            raise unknown("backbone", self.backbone, ("eegnet", "shallow"))
        if self.scaling not in ("standard", "minmax"):
            raise unknown("scaling", self.scaling, ("standard", "minmax"))
        check_counts(n_windows=self.n_windows)
        check_weights(confusion=self.confusion, allow_zero=True)
        if self.confusion and not (len(problem.Xu) or self.align):  # alignment says so itself
            notice_no_target()
        if not self.sfreq > 0:
            raise InputError(f"sfreq must be a positive number of Hz, not {self.sfreq!r}.")
        self.n_samples_ = problem.X.shape[-1]
        self.session_networks_: list[dict[int, Network]] = []
        self.whiteners_: dict[int, np.ndarray] = {}
        X = self._align_source(problem) if self.align else problem.X
        self.scale_ = float(np.sqrt(X.var(axis=-1).mean()))
        return replace(
            problem,
            X=X,
            Xu=self._align_target(problem.Xu, problem.target_domains),
            Xl=self._align_target(problem.Xl, np.full(len(problem.Xl), NO_SESSION)),
        )

    def _align_source(self, problem: Problem) -> np.ndarray:
        """Whiten each source domain, and keep the target's whiteners."""
        moments = problem.map(covariances)
        singular = any(is_rank_deficient(C) for C in (moments.X, moments.Xu, moments.Xl))
        moments = moments.map(lambda C: shrink(C, RANK_LOSS_SHRINKAGE * singular))
        self.whiteners_ = target_whiteners(moments, "euclid")

        def align(rows: np.ndarray) -> np.ndarray:
            return whitener(moments.X[rows].mean(axis=0)).astype(problem.X.dtype) @ problem.X[rows]

        return by_domain(align, np.arange(len(problem.X)), problem.domains)

    def _transform(self, X: np.ndarray, domains: np.ndarray) -> np.ndarray:
        """Return a record per trial, since its session also chooses the batch statistics."""
        X = self._align_target(X, domains)
        records = np.empty(len(X), [("trial", X.dtype, X.shape[1:]), ("session", int)])
        records["trial"], records["session"] = X, domains
        return records

    def _align_target(self, X: np.ndarray, domains: np.ndarray) -> np.ndarray:
        if X.shape[-1] != self.n_samples_:
            raise InputError(
                f"The target's trials have {X.shape[-1]} samples and the source's have "
                f"{self.n_samples_}. A network needs the same window and rate for both."
            )
        if not self.whiteners_ or not len(X):
            return X
        default = self.whiteners_[NO_SESSION]
        return np.stack([self.whiteners_.get(domain, default) for domain in domains]) @ X

    def _windows(self, X: np.ndarray) -> Tensor:
        """Return scaled windows, shape (n_trials, n_windows, n_channels, n_samples)."""
        windows = sliding_windows(X, self.n_windows, round(_WINDOW_STEP * self.sfreq))
        if self.scaling == "minmax":
            return as_tensor(min_max(windows))
        windows -= windows.mean(axis=-1, keepdims=True)
        windows /= self.scale_
        return as_tensor(windows)

    def _inputs(self, X: np.ndarray) -> Tensor:
        return self._windows(X)[:, 0]

    def _output(self, fold: int, X: np.ndarray) -> Output:
        network, copies = self.networks_[fold], self.session_networks_[fold]
        return infer_by_session(network, copies, self._inputs(X["trial"]), X["session"])

    def _trains_grouped(self) -> bool:
        return self.grouped and not callable(self.backbone)

    def _train(
        self, problem: Problem, folds: Sequence[np.ndarray], device: torch.device
    ) -> list[tuple[Network, pd.DataFrame]]:
        target = self._windows(problem.Xu)
        fits, ends = zip(*(self._fold(problem, own, target, device) for own in folds), strict=True)
        schedule = Schedule(
            self.epochs, self.batch_size, self.learning_rate, patience=self.patience
        )
        histories = train_group(fits, schedule, self._weight())
        return [(end(), history) for end, history in zip(ends, histories, strict=True)]

    def _fold(
        self, problem: Problem, held_out: np.ndarray, target: Tensor, device: torch.device
    ) -> tuple[Fit, Callable[[], Network]]:
        """Return a new network with its data, and what readies it for the target once trained."""
        # Trials are split before they are cut, so no trial has windows on both sides.
        rows = np.delete(np.arange(len(problem.X)), held_out)
        source = self._windows(np.concatenate([problem.X[rows], problem.Xl]))
        validation = None
        if len(held_out):
            windows = self._windows(problem.X[held_out]).flatten(0, 1)
            validation = windows, self._per_window(problem.y[held_out])
        network = self._network(source.shape[2], source.shape[3], problem.n_classes).to(device)
        tracking = self.track and len(target)
        sessions, labeled, target_sessions = self._sessions(problem, rows)
        trained_sessions = np.r_[sessions[rows], labeled]

        def on_source(X: Tensor, codes: np.ndarray) -> Output:
            copies = self._enter_source(network, source[:, 0], trained_sessions)
            return infer_by_session(network, copies, X, codes)

        def enter_target() -> dict[int, Network]:
            return self._enter_target(network, target[:, 0], problem.target_domains, source[:, 0])

        def on_target() -> Output:
            return infer_by_session(network, enter_target(), target[:, 0], problem.target_domains)

        def after_epoch(_: Network) -> dict[str, object]:
            return {"predicted": self.classes_[on_target().logits.argmax(1).numpy()]}

        def end() -> Network:
            if tracking and not self.session_networks_:
                everything = on_source(self._inputs(problem.X), sessions)
                self.source_features_ = everything.features[0].numpy()
                self.target_features_ = on_target().features[0].numpy()
            self.session_networks_.append({k: own.cpu() for k, own in enter_target().items()})
            return network

        fit = Fit(
            network,
            source.flatten(0, 1),
            self._per_window(np.r_[problem.y[rows], problem.yl]),
            X_target=target.flatten(0, 1),
            adaptation=self._adaptation(problem, rows),
            validation=validation,
            after_epoch=after_epoch if tracking else None,
            sessions=(self._per_window(trained_sessions), self._per_window(target_sessions)),
            classify=lambda _, X: on_source(X, sessions[held_out].repeat(self.n_windows)),
        )
        return fit, end

    def _per_window(self, codes: np.ndarray) -> Tensor:
        return torch.from_numpy(codes.repeat(self.n_windows)).long()

    def _network(self, channels: int, samples: int, n_classes: int) -> Network:
        if callable(self.backbone):
            return ConvNet(OwnBlocks(self.backbone, channels, samples), n_classes)
        if self.backbone == "shallow":
            return ConvNet(ShallowBlocks(channels, samples, self.sfreq), n_classes)
        kernel = max(round(self.sfreq / 2), 1)
        return ConvNet(EEGNetBlocks(channels, samples, kernel=kernel), n_classes)

    def _adaptation(self, problem: Problem, rows: np.ndarray) -> Adaptation | None:
        """Return the adaptation loss for training on the source's ``rows``."""
        return (lambda step: class_confusion(step.target.logits)) if self.confusion else None

    def _weight(self) -> float:
        return self.confusion

    def _sessions(self, problem: Problem, rows: np.ndarray) -> tuple[np.ndarray, ...]:
        """Return codes for ``X``, ``Xl`` and ``Xu``. The trials of a batch share a code."""
        return tuple(np.zeros(len(part), int) for part in (problem.X, problem.Xl, problem.Xu))

    def _enter_source(
        self, network: Network, source: Tensor, sessions: np.ndarray
    ) -> dict[int, Network]:
        """Get the network ready for source trials; return copies for sessions that need one."""
        return {}

    def _enter_target(
        self, network: Network, target: Tensor, sessions: np.ndarray, source: Tensor
    ) -> dict[int, Network]:
        """Get the network ready for target trials; return copies for sessions that need one."""
        return {}
