"""The one training loop behind every network."""

import copy
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Integral
from typing import Any

import pandas as pd
import torch
from torch import Tensor, nn
from torch.func import functional_call, stack_module_state, vmap
from torch.nn import functional as F

from tlcore.checkpoints import Checkpoint
from tlcore.deep.batches import even_batches, full_batches
from tlcore.deep.devices import pick_device as pick_device
from tlcore.deep.devices import seeded as seeded
from tlcore.deep.interface import Adaptation as Adaptation
from tlcore.deep.interface import Network as Network
from tlcore.deep.interface import Output as Output
from tlcore.deep.interface import Step as Step
from tlcore.deep.interface import infer as infer
from tlcore.errors import InputError


@dataclass(frozen=True)
class Schedule:
    """How long and how fast to train.

    Attributes
    ----------
    epochs : int
        The largest number of passes over the source.
    batch_size : int
        Source trials per step; a step draws as many from the target.
    learning_rate, weight_decay : float
        Adam's.
    patience : int or None
        Stop after this many epochs without a lower validation loss. None never stops early.
    """

    epochs: int = 100
    batch_size: int = 16
    learning_rate: float = 1e-3
    weight_decay: float = 0.0
    patience: int | None = None

    def __post_init__(self) -> None:
        for name, least in (("epochs", 1), ("batch_size", 2)):
            value = getattr(self, name)
            if not isinstance(value, Integral) or value < least:
                raise InputError(f"{name} must be an integer of at least {least}, not {value!r}.")
        if self.patience is not None and self.patience < 1:
            raise InputError(f"patience must be at least 1, or None, not {self.patience!r}.")
        if not self.learning_rate > 0:
            raise InputError(f"learning_rate must be positive, not {self.learning_rate!r}.")


@dataclass
class _Record:
    """How far a network's training has come."""

    rows: list[dict[str, object]] = field(default_factory=list)
    best_loss: float = math.inf
    kept: int = 0
    best_state: dict[str, Tensor] | None = None
    target_batches: list[Tensor] = field(default_factory=list)
    stopped: bool = False


@dataclass(eq=False)
class Fit:
    """A network and what it learns from.

    Attributes
    ----------
    network : Network
        Already on its device; batches are moved there.
    X : Tensor, shape (n, ...)
        Labelled trials.
    y : Tensor, shape (n,)
        Their class codes.
    X_target : Tensor, shape (m, ...), optional
        Unlabelled target trials. Without them only the classification loss is used.
    adaptation : callable, optional
        Maps a :class:`Step` to a scalar loss.
    validation : (Tensor, Tensor), optional
        Held-out labelled trials and their codes. The network ends with the weights of the epoch
        with the lowest loss on them; without them, with those of the last epoch.
    after_epoch : callable, optional
        Gets the network before each validation. What it returns joins that epoch's row.
    sessions : (Tensor, Tensor), optional
        A code for each trial of ``X`` and of ``X_target``, with two trials or more to a code. Each
        batch then comes from one session, so batch normalisation treats the sessions apart.
    classify : callable, optional
        Runs the network on the validation trials, in place of :func:`infer`.
    """

    network: Network
    X: Tensor
    y: Tensor
    X_target: Tensor | None = None
    adaptation: Adaptation | None = None
    validation: tuple[Tensor, Tensor] | None = None
    after_epoch: Callable[[Network], Mapping[str, object] | None] | None = None
    sessions: tuple[Tensor, Tensor] | None = None
    classify: Callable[[Network, Tensor], Output] | None = None


class _Learner(nn.Module):
    """A fit in training. It maps a step's batches to the classification and adaptation losses."""

    def __init__(self, fit: Fit, schedule: Schedule, weight: float) -> None:
        super().__init__()
        self.fit, self.schedule, self.weight, self.record = fit, schedule, weight, _Record()
        self.network, self.adaptation = fit.network, fit.adaptation
        self.targets = fit.X_target if fit.adaptation and fit.X_target is not None else fit.X[:0]
        self.sessions = fit.sessions or (None, None)

    def source_batches(self) -> list[Tensor]:
        return even_batches(len(self.fit.X), self.sessions[0], self.schedule.batch_size)

    def draw(self, rows: Tensor) -> list[Tensor]:
        """Return the arguments of ``forward`` for some source rows and the next target batch."""
        waiting, n = self.record.target_batches, len(self.targets)
        if n and not waiting:
            waiting += full_batches(n, self.sessions[1], self.schedule.batch_size)
        paired = waiting.pop(0) if n else rows[:0]
        return [self.fit.X[rows], self.fit.y[rows], self.targets[paired], rows, paired]

    def forward(self, X: Tensor, y: Tensor, X_target: Tensor, *rows: Any, done: float) -> Tensor:
        if self.adaptation is None or not len(X_target):
            loss = F.cross_entropy(self.network.forward_source(X).logits, y)
            return torch.stack([loss, torch.zeros_like(loss)])
        source, target = self.network.forward_pair(X, X_target)
        discrepancy = self.adaptation(Step(source, target, y, done, (rows[0].cpu(), rows[1].cpu())))
        discrepancy = discrepancy if self.weight else discrepancy.detach()
        return torch.stack([F.cross_entropy(source.logits, y), discrepancy])

    def end_epoch(self, epoch: int, classification_loss: float, adaptation_loss: float) -> None:
        """Validate, note the epoch, and stop once patience has run out."""
        if not math.isfinite(classification_loss):
            raise InputError(
                f"Training diverged in epoch {epoch}: the loss is {classification_loss}. "
                "Lower the learning rate or the weight of the adaptation loss."
            )
        fit, record, patience = self.fit, self.record, self.schedule.patience
        extra = fit.after_epoch(fit.network) if fit.after_epoch else None
        validation_loss, validation_accuracy = _validate(fit)
        record.rows.append(
            {
                "epoch": epoch,
                "classification_loss": classification_loss,
                "adaptation_loss": adaptation_loss if len(self.targets) else math.nan,
                "validation_loss": validation_loss,
                "validation_accuracy": validation_accuracy,
                **(extra or {}),
            }
        )
        if fit.validation is None:
            record.kept = epoch
        elif validation_loss < record.best_loss:
            record.best_loss, record.kept = validation_loss, epoch
            record.best_state = copy.deepcopy(fit.network.state_dict())
        else:
            record.stopped = patience is not None and epoch - record.kept >= patience

    def finish(self) -> pd.DataFrame:
        for own in (*self.parameters(), *self.buffers()):
            own.data = own.data.clone()  # or a saved network would hold its whole group
        if self.record.best_state is not None:
            self.network.load_state_dict(self.record.best_state)
        self.network.eval().zero_grad()
        history = pd.DataFrame(self.record.rows)
        return history.assign(kept=history["epoch"] == self.record.kept)


def train(
    network: Network, X: Tensor, y: Tensor, schedule: Schedule, *, weight: float = 1.0, **more: Any
) -> pd.DataFrame:
    r"""Train a network in place with Adam on paired source and target batches.

    Each step lowers :math:`L = L_{clc} + \lambda L_{adaptation}` (Zhong et al., Eq. 1 and
    Algorithm 1; Chen, Li and Pi, Eq. 8), where :math:`L_{clc}` is the source's cross-entropy
    (Zhong et al., Eq. 2). Parameters that need no gradient stay as they are. Call it inside
    :func:`seeded` for a repeatable result. Under a runner it resumes after an interruption.

    Parameters
    ----------
    network, X, y, **more
        As in :class:`Fit`.
    schedule : Schedule
    weight : float
        :math:`\lambda`. At 0 the adaptation loss is recorded but moves nothing.

    Returns
    -------
    DataFrame
        A row per epoch: ``epoch`` (from 1), ``classification_loss``, ``adaptation_loss`` (before
        weighting), ``validation_loss``, ``validation_accuracy`` and ``kept``, which marks the
        epoch whose weights the network has. A figure that does not apply is NaN.
    """
    return train_group([Fit(network, X, y, **more)], schedule, weight)[0]


def train_group(fits: Sequence[Fit], schedule: Schedule, weight: float = 1.0) -> list[pd.DataFrame]:
    """Do what :func:`train` does for several networks of one kind, as one grouped network.

    A tiny network spends most of its time on calls into torch, and a group shares those. Each
    network has its own weights, batches and early stop. In a step all batches are cut to the
    shortest, and an epoch ends with the shortest. The layers and the adaptation loss, which is the
    first fit's, have to work under ``torch.func.vmap``.
    """
    device = next(fits[0].network.parameters()).device
    learners = [_Learner(fit, schedule, weight).to(device) for fit in fits]
    group = _Group(learners, device)
    trained = [tensor for tensor in group.weights.values() if tensor.requires_grad]
    optimiser = torch.optim.Adam(
        trained, lr=schedule.learning_rate, weight_decay=schedule.weight_decay, fused=True
    )

    def state() -> tuple[Any, ...]:
        own = [(learner.state_dict(), learner.record) for learner in learners]
        return own, optimiser.state_dict(), torch.get_rng_state()

    checkpoint = Checkpoint(lambda: (_arrays(learners), schedule, weight))
    if saved := checkpoint.load():
        for learner, (weights, record) in zip(learners, saved[0], strict=True):
            learner.load_state_dict(weights)
            learner.record = record
        optimiser.load_state_dict(saved[1])
        torch.set_rng_state(saved[2])

    for epoch in range(max(len(own.record.rows) for own in learners), schedule.epochs):
        if not (going := [own.train() for own in learners if not own.record.stopped]):
            break
        steps = list(zip(*(own.source_batches() for own in going), strict=False))
        totals = torch.zeros(len(going), 2, device=device)
        for step, rows in enumerate(steps):
            losses = group(going, rows, (epoch + step / len(steps)) / schedule.epochs)
            optimiser.zero_grad()
            (losses[:, 0] + weight * losses[:, 1]).sum().backward()
            optimiser.step()
            for own in going:
                own.network.constrain()
            totals += losses.detach()
        for own, means in zip(going, (totals / len(steps)).tolist(), strict=True):
            own.end_epoch(epoch + 1, *means)
        checkpoint.save(state)
    checkpoint.save(state, final=True)
    return [learner.finish() for learner in learners]


class _Group:
    """The learners' weights and running statistics in stacks. Each one's own are views of a row."""

    def __init__(self, learners: list[_Learner], device: torch.device) -> None:
        self.learners, self.device = learners, device
        self.weights: dict[str, Tensor] = dict(learners[0].named_parameters())
        if len(learners) > 1:
            self.weights, self.buffers = stack_module_state(learners)
            for row, learner in enumerate(learners):
                for name, own in (*learner.named_parameters(), *learner.named_buffers()):
                    own.data = (self.weights | self.buffers)[name].data[row]

    def __call__(self, going: list[_Learner], rows: Sequence[Tensor], done: float) -> Tensor:
        """Map each learner's rows of a step to its two losses, shape (len(going), 2)."""
        drawn = [learner.draw(own) for learner, own in zip(going, rows, strict=True)]
        if len(self.learners) == 1:
            return going[0](*(part.to(self.device) for part in drawn[0]), done=done)[None]
        batches = tuple(_stack_shortest(part).to(self.device) for part in zip(*drawn, strict=True))
        state = self.weights | self.buffers
        if some := len(going) < len(self.learners):
            places = torch.tensor([self.learners.index(own) for own in going])
            state = {name: stack[places] for name, stack in state.items()}

        def losses(state: dict[str, Tensor], batch: tuple[Tensor, ...]) -> Tensor:
            return functional_call(going[0], state, batch, {"done": done}, tie_weights=False)

        result = vmap(losses, randomness="different")(state, batches)
        for name in self.buffers if some else ():  # they were updated in the copy
            self.buffers[name][places] = state[name]
        return result


def _stack_shortest(batches: Sequence[Tensor]) -> Tensor:
    n = min(map(len, batches))
    return torch.stack([batch if len(batch) == n else batch[:n] for batch in batches])


def _arrays(learners: Sequence[_Learner]) -> list[Any]:
    """Return the data, weights and random state from which a training starts."""
    tensors = [
        t for own in learners for t in (own.fit.X, own.fit.y, own.targets, *own.parameters())
    ]
    return [tensor.detach().cpu().numpy() for tensor in (*tensors, torch.get_rng_state())]


def _validate(fit: Fit) -> tuple[float, float]:
    """Return the loss and the accuracy on held-out source trials."""
    if fit.validation is None:
        return math.nan, math.nan
    (X, y), network = fit.validation, fit.network
    logits = (fit.classify(network, X) if fit.classify else infer(network, X, source=True)).logits
    return F.cross_entropy(logits, y).item(), (logits.argmax(1) == y).float().mean().item()
