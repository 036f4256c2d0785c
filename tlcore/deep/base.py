"""The base of the deep estimators: a network per validation fold, and their average."""

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd
import torch
from sklearn.model_selection import StratifiedKFold
from sklearn.utils import check_random_state
from torch import Tensor

from tlcore.deep.devices import pick_device, seeded
from tlcore.deep.training import Network, Output
from tlcore.errors import InputError, notice
from tlcore.methods.base import TransferEstimator
from tlcore.methods.base.parameters import check_counts
from tlcore.methods.base.problem import Problem


def as_tensor(X: np.ndarray) -> Tensor:
    """Copy an array of any strides into a single-precision tensor."""
    return torch.from_numpy(np.array(X, dtype=np.float32, order="C"))


def validation_folds(y: np.ndarray, n_folds: int, seed: int) -> Iterator[np.ndarray]:
    """Yield the rows of each stratified fold of the labels ``y``; a single fold is empty."""
    if n_folds > (rarest := np.bincount(y).min()):
        notice(f"A class has only {rarest} source trials, too few for {n_folds} validation folds.")
        n_folds = rarest
    if n_folds == 1:
        yield np.empty(0, dtype=int)
    else:
        for _, held_out in StratifiedKFold(n_folds, shuffle=True, random_state=seed).split(y, y):
            yield held_out


class DeepClassifier(TransferEstimator):
    """Trains a network for each of the first folds of the source, and averages their probabilities.

    A subclass implements ``_train`` and ``_output``. Fitted networks are kept on the CPU, so that a
    model trained on a GPU can be loaded anywhere.

    Attributes
    ----------
    n_folds : int
        Each network is validated on one of this many folds of the source trials. With 1 there is
        no validation, and the last epoch is kept.
    n_networks : int
        How many of the folds get a network.
    device : str
        ``"auto"`` uses a GPU where there is one.
    random_state : int or None
    networks_ : list of Network
    held_out_ : list of ndarray
        The source rows that validated each network.
    history_ : DataFrame
        A row per ``fold`` and ``epoch``, as :func:`tlcore.deep.training.train` describes.
    """

    n_folds: int
    n_networks: int
    device: str
    random_state: int | None

    def transform(self, X: Any, sessions: Any = None) -> np.ndarray:
        """Return the first network's features of target trials, for example for t-SNE.

        Parameters
        ----------
        X : array-like, shape (n_trials, n_channels, n_samples)
        sessions : array-like, shape (n_trials,), optional

        Returns
        -------
        ndarray, shape (n_trials, n_features)
        """
        if not len(X := self._target_input(X, sessions)):
            raise InputError("X has no trials to transform.")
        return self._output(0, X).features[0].numpy()

    def _fit(self, problem: Problem) -> None:
        check_counts(n_folds=self.n_folds, n_networks=self.n_networks)
        device = pick_device(self.device)
        split_seed, *seeds = check_random_state(self.random_state).randint(
            2**31 - 1, size=1 + self.n_networks
        )
        self.networks_: list[Network] = []
        folds = validation_folds(problem.y, self.n_folds, split_seed)
        self.held_out_ = list(islice(folds, self.n_networks))
        groups = [self.held_out_] if self._trains_grouped() else [[own] for own in self.held_out_]
        histories: list[pd.DataFrame] = []
        for seed, group in zip(seeds, groups, strict=False):
            with seeded(int(seed), device):
                trained = self._train(problem, group, device)
            for network, history in trained:
                self.networks_.append(network.cpu())
                histories.append(history.assign(fold=len(histories)))
        self.history_ = pd.concat(histories, ignore_index=True)

    def _decide(self, X: np.ndarray) -> np.ndarray:
        logits = torch.stack([self._output(fold, X).logits for fold in range(len(self.networks_))])
        return (logits.double().log_softmax(-1).logsumexp(0) - np.log(len(logits))).numpy()

    def _trains_grouped(self) -> bool:
        return False

    def _train(
        self, problem: Problem, folds: Sequence[np.ndarray], device: torch.device
    ) -> list[tuple[Network, pd.DataFrame]]:
        """Return a network and its history for each fold of source rows, which validates it."""
        raise NotImplementedError

    def _output(self, fold: int, X: np.ndarray) -> Output:
        """Return what one fold's network makes of transformed target trials."""
        raise NotImplementedError
