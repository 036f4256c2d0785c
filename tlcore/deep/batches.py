"""Drawing the batches of a training, each from a single session."""

import math

import torch
from torch import Tensor


def _groups(n: int, sessions: Tensor | None) -> list[Tensor]:
    """Return the rows of each session; without sessions, all ``n`` rows are one."""
    rows = torch.arange(n)
    return [rows] if sessions is None else [rows[sessions == code] for code in sessions.unique()]


def _interleave(per_session: list[tuple[Tensor, ...]]) -> list[Tensor]:
    """Return the batches of all the sessions in a random order."""
    batches = [batch for own in per_session for batch in own]
    if len(per_session) == 1:  # its rows are shuffled already
        return batches
    return [batches[i] for i in torch.randperm(len(batches))]


def even_batches(n: int, sessions: Tensor | None, size: int) -> list[Tensor]:
    """Return batches that hold each of ``n`` rows once."""
    per_session = []
    for rows in _groups(n, sessions):
        # A last batch of one trial would have no covariance and no batch statistics.
        steps = max(1, min(math.ceil(len(rows) / size), len(rows) // 2))
        per_session.append(rows[torch.randperm(len(rows))].tensor_split(steps))
    return _interleave(per_session)


def full_batches(n: int, sessions: Tensor | None, size: int) -> list[Tensor]:
    """Return as many full batches as ``n`` rows give, and at least one of each session."""
    shuffled = [rows[torch.randperm(len(rows))] for rows in _groups(n, sessions)]
    return _interleave([rows[: max(len(rows) // size, 1) * size].split(size) for rows in shuffled])
