"""DDAF-CORAL and its deep baselines: one network, and a choice of adaptation loss."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from torch import Tensor

from tlcore.deep.cnn import CNN
from tlcore.deep.eegnet import EEGNetBlocks
from tlcore.deep.losses import coral, linear_mmd, on_last_layer
from tlcore.deep.networks import AdaptiveNet, OwnBlocks, ShallowBlocks, set_statistics
from tlcore.deep.sessions import at_most, join_small, session_networks
from tlcore.deep.subdomains import SubdomainLoss, ddan_loss
from tlcore.deep.training import Adaptation, Network
from tlcore.errors import InputError, notice, unknown
from tlcore.methods.base import notice_no_target
from tlcore.methods.base.parameters import check_counts
from tlcore.methods.base.problem import Problem

_LOSSES = {"coral": on_last_layer(coral), "mmd": on_last_layer(linear_mmd), "ddan": ddan_loss}
_FEWEST, _MOST = 8, 512  # trials behind a domain's batch statistics
_ENOUGH = 64  # for each source session's, which serve only to validate an epoch


class AdaptiveCNN(CNN):
    r"""A network trained on :math:`L_{clc} + \lambda L_{adaptation}` (Zhong et al., Eq. 1).

    Source and target batches pass through the same weights, and the loss compares them in a fully
    connected layer of 32 units. The defaults are the paper's Table 2, except that three of the ten
    folds get a network. Other parameters are those of :class:`tlcore.deep.cnn.CNN`.

    The source is one domain and the target another, as in the paper. If ``fit`` is told of several
    sessions of a subject, every session of every subject is a domain instead: a batch comes from
    one session, and a trial is classified with its own session's statistics.

    Parameters
    ----------
    loss : {"coral", "mmd", "ddan", "msdan"}
        That of DDAF-CORAL, DDC, DDAN or MSDAN.
    weight : float
        :math:`\lambda`.
    statistics : {"target", "source"}
        Whose mean and variance batch normalisation uses for prediction. In training each domain
        has its own, and "target" keeps to that; it expects the classes in about the source's
        proportions. They are fixed by ``fit``.
    backbone : {"eegnet", "shallow"}
        The blocks below the adaptation layer. "eegnet" has temporal filters of 0.25 s with two
        spatial filters each, and averages its second block over the whole window.
    n_filters : int
        Its temporal filters. Twice as many features reach the adaptation layer.
    """

    def __init__(
        self,
        loss: str = "coral",
        weight: float = 0.1,
        statistics: str = "target",
        backbone: str | Callable[..., Any] = "eegnet",
        align: bool = False,
        scaling: str = "minmax",
        n_windows: int = 1,
        sfreq: float = 128.0,
        epochs: int = 100,
        batch_size: int = 16,
        learning_rate: float = 0.01,
        patience: int | None = 20,
        n_folds: int = 10,
        n_networks: int = 3,
        track: bool = False,
        device: str = "auto",
        random_state: int | None = 0,
        grouped: bool = False,
        n_filters: int = 4,
    ) -> None:
        super().__init__(
            backbone,
            align,
            scaling,
            n_windows,
            sfreq,
            epochs,
            batch_size,
            learning_rate,
            patience,
            n_folds,
            n_networks,
            track,
            device,
            random_state,
            grouped,
        )
        self.n_filters = n_filters
        self.loss = loss
        self.weight = weight
        self.statistics = statistics

    @property
    def domain(self) -> str:  # type: ignore[override]
        """MSDAN alone tells sessions apart."""
        return "session" if self.loss == "msdan" else "subject"

    def _prepare(self, problem: Problem) -> Problem:
        if self.loss not in (losses := [*_LOSSES, "msdan"]):
            raise unknown("loss", self.loss, losses)
        if self.statistics not in ("target", "source"):
            raise unknown("statistics", self.statistics, ("target", "source"))
        if not 0 <= self.weight < np.inf:
            raise InputError(f"weight must be zero or positive, not {self.weight!r}.")
        check_counts(n_filters=self.n_filters)
        problem = super()._prepare(problem)
        if len(problem.Xu) >= _FEWEST:
            if self.statistics == "target" and np.bincount(problem.target_domains).min() < _FEWEST:
                notice(
                    f"A target session has fewer than {_FEWEST} trials, so it is classified with "
                    "the statistics of all target trials."
                )
            return problem
        # Labelled target trials are otherwise left out: their classes need not be balanced.
        target = problem.target
        if len(target) >= _FEWEST:
            return replace(problem, Xu=target, target_domains=np.zeros(len(target), dtype=int))
        if len(target):
            notice(f"Adapting needs {_FEWEST} target trials or more, so the network did not adapt.")
        elif not self.align:  # alignment has said so already
            notice_no_target()
        return replace(problem, Xu=target[:0], target_domains=problem.target_domains[:0])

    def _network(self, channels: int, samples: int, n_classes: int) -> Network:
        if callable(self.backbone):
            return AdaptiveNet(OwnBlocks(self.backbone, channels, samples), n_classes)
        if self.backbone == "shallow":
            return AdaptiveNet(ShallowBlocks(channels, samples, self.sfreq, 0.25), n_classes)
        # EEGNet's first batch normalisation is left out, since the next one undoes it.
        kernel = max(round(self.sfreq / 4), 1)
        blocks = EEGNetBlocks(
            channels, samples, filters=self.n_filters, kernel=kernel, normalize=False, pool=samples
        )
        return AdaptiveNet(blocks, n_classes)

    def _trains_grouped(self) -> bool:
        """The other losses choose trials by class, which a group cannot do."""
        return super()._trains_grouped() and self.loss in ("coral", "mmd")

    def _weight(self) -> float:
        return self.weight

    def _adaptation(self, problem: Problem, rows: np.ndarray) -> Adaptation | None:
        if self.loss != "msdan":
            return _LOSSES[self.loss]
        labeled = np.full(len(problem.Xl), -1)  # they count as one more source session
        sessions = np.r_[problem.domains[rows], labeled], problem.target_domains
        return SubdomainLoss(*map(self._per_window, sessions))

    def _sessions(self, problem: Problem, rows: np.ndarray) -> tuple[np.ndarray, ...]:
        several = len(np.unique(problem.domains)) > len(np.unique(problem.subjects))
        if not several and len(np.unique(problem.target_domains)) < 2:
            return super()._sessions(problem, rows)
        labeled = np.full(len(problem.Xl), -1)  # they count as one more source session
        trained = join_small(np.r_[problem.domains[rows], labeled], _FEWEST)
        source = problem.domains.copy()
        source[rows] = trained[: len(rows)]
        return source, trained[len(rows) :], join_small(problem.target_domains, _FEWEST)

    def _enter_source(
        self, network: Network, source: Tensor, sessions: np.ndarray
    ) -> dict[int, Network]:
        set_statistics(network, at_most(source, _MOST))
        several = len(np.unique(sessions)) > 1
        return session_networks(network, source, sessions, _ENOUGH) if several else {}

    def _enter_target(
        self, network: Network, target: Tensor, sessions: np.ndarray, source: Tensor
    ) -> dict[int, Network]:
        own = self.statistics == "target" and len(target)
        set_statistics(network, at_most(target if own else source, _MOST))
        if not own or len(np.unique(sessions)) < 2:
            return {}
        enough = np.bincount(sessions)[sessions] >= _FEWEST
        return session_networks(network, target[enough], sessions[enough], _MOST)
