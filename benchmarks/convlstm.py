"""CS-DASA's pretraining step with tlcore's ConvLSTM, and with the cell as it is usually written."""

from functools import partial

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional as F

from benchmarks import Case
from tlcore.deep.convlstm import ConvLSTMLayer
from tlcore.deep.pretraining import Blueprint, balance
from tlcore.deep.training import Schedule, infer, seeded, train


class UsualStack(nn.Module):
    """The same layers, each with one convolution of a frame joined to the last state."""

    def __init__(self, layers: list[ConvLSTMLayer]) -> None:
        super().__init__()
        self.layers = nn.ModuleList(layers)

    def forward(self, images: Tensor) -> Tensor:
        frames = list(images.unbind(1))
        for layer in self.layers:
            assert isinstance(layer, ConvLSTMLayer)
            weight = torch.cat([layer.from_input.weight, layer.from_state.weight], dim=1)
            peep_i, peep_f, peep_o = layer.peephole.permute(0, 3, 1, 2).contiguous()
            h = c = images.new_zeros(len(images), *peep_i.shape)
            for t, frame in enumerate(frames):
                gates = F.conv2d(torch.cat([frame, h], 1), weight, layer.from_input.bias, padding=1)
                i, f, o, g = gates.chunk(4, dim=1)
                i, f, o = (i + peep_i * c), (f + peep_f * c), (o + peep_o * c)
                c = f.sigmoid() * c + i.sigmoid() * g.tanh()
                frames[t] = h = o.sigmoid() * c.tanh()
        return torch.cat(frames, dim=1)


def _accuracy(images: Tensor, y: Tensor, usual: bool) -> float:
    with seeded(0):
        network = Blueprint("convlstm", np.empty((0, 3)), 16, 7, 3, 2).build()
        balance(network, images[:16])
        if usual:
            network.shared = UsualStack(list(network.shared.layers))
        train(network, images[:160], y[:160], Schedule(1, 8, 1e-3))
    return float((infer(network, images[160:]).logits.argmax(1) == y[160:]).float().mean())


def cases() -> list[Case]:
    """Return the case: films of noise, which in one class are brighter."""
    with seeded(0):
        y = torch.arange(192) % 2
        images = torch.randn(192, 7, 3, 16, 16) + 0.5 * y[:, None, None, None, None]
    sides = (partial(_accuracy, images, y, usual) for usual in (False, True))
    work = "CS-DASA's pretraining for 20 steps, on simulated films of seven 16 × 16 frames"
    return [Case(work, "a ConvLSTM cell as it is usually written", 2.0, *sides)]
