"""The networks of Chen, Li and Pi: what follows the subject-shared stack, and CNN-3D's stack."""

import copy

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from tlcore.deep.training import Network, Output

_BATCH = 8  # trials whose attention matrices, of pixels × pixels, are held at once


class Conv3DStack(nn.Module):
    """CNN-3D's subject-shared stack: four, two and one convolutions of 32, 64 and 128 kernels.

    The first convolution of each group also spans three frames, and the image is halved between
    groups. Maps (batch, frames, bands, size, size) to (batch, 128 * frames, size/4, size/4).
    """

    def __init__(self, bands: int) -> None:
        super().__init__()
        layers: list[nn.Module] = []
        inputs = bands
        for depth, width in ((4, 32), (2, 64), (1, 128)):
            if layers:
                layers.append(nn.MaxPool3d((1, 2, 2), ceil_mode=True))
            for span in [3] + [1] * (depth - 1):
                layer = nn.Conv3d(inputs, width, (span, 3, 3), padding=(span // 2, 1, 1))
                # At torch's default scale the signal would not survive seven layers.
                nn.init.kaiming_normal_(layer.weight, nonlinearity="relu")
                layers += [layer, nn.ReLU()]
                inputs = width
        self.layers = nn.Sequential(*layers)

    def forward(self, images: Tensor) -> Tensor:
        """Return the last layer's maps, with the frames folded into channels."""
        volume = images.transpose(1, 2).contiguous(memory_format=torch.channels_last_3d)
        maps: Tensor = self.layers(volume)
        return maps.flatten(1, 2).contiguous(memory_format=torch.channels_last)


class Branch(nn.Module):
    """The subject-specific module (Chen, Li and Pi, Eq. 6): convolutions of 32 and 8 kernels."""

    def __init__(self, inputs: int) -> None:
        super().__init__()
        self.first = nn.Conv2d(inputs, 32, 3, padding=1)
        self.second = nn.Conv2d(32, 8, 3, padding=1)

    def forward(self, maps: Tensor) -> tuple[Tensor, Tensor]:
        """Return both layers' maps."""
        first = self.first(maps).relu()
        return first, self.second(first).relu()


class Head(nn.Module):
    """The class-prediction module: a convolution of 4 kernels, then 512 units, then the classes."""

    def __init__(self, size: int, n_classes: int) -> None:
        super().__init__()
        self.convolution = nn.Conv2d(8, 4, 3, padding=1)
        self.hidden = nn.Linear(4 * size * size, 512)
        self.classes = nn.Linear(512, n_classes)

    def forward(self, maps: Tensor) -> tuple[Tensor, Tensor]:
        """Return the logits and the hidden units."""
        hidden = self.hidden(self.convolution(maps).relu().flatten(1)).relu()
        return self.classes(hidden), hidden

    def widen(self) -> None:
        """Take the attended maps too, through random weights a quarter the size of the others.

        At zero they would pass no gradient to the attention. At full size they would undo much of
        the pretraining, which a network without attention keeps.
        """
        weight = self.convolution.weight.detach()
        fresh = torch.randn_like(weight) * weight.std() / 4
        self.convolution.weight = nn.Parameter(torch.cat([weight, fresh], dim=1))
        self.convolution.in_channels *= 2


class OneBranch(Network):
    """A branch and a head for source and target alike, on maps (batch, inputs, size, size)."""

    def __init__(self, inputs: int, size: int, n_classes: int) -> None:
        super().__init__()
        self.branch, self.head = Branch(inputs), Head(size, n_classes)

    def forward(self, maps: Tensor) -> Output:
        """Return the logits, the branch's two layers and the hidden units."""
        layers = self.branch(maps)
        logits, hidden = self.head(layers[-1])
        return Output(logits, (*layers, hidden))


class Stacked(Network):
    """A subject-shared stack under the rest of a network: the whole path from images to classes.

    With ``resample``, each batch of a training draws its frames at random, with replacement.
    """

    def __init__(self, shared: nn.Module, top: Network, resample: bool = False) -> None:
        super().__init__()
        self.shared, self.top, self.resample = shared, top, resample

    def forward(self, images: Tensor) -> Output:
        """Return the output for images (batch, frames, bands, size, size)."""
        if self.resample and self.training:
            images = images[:, torch.randint(images.shape[1], images.shape[1:2])]
        output: Output = self.top(self.shared(images))
        return output


class TwoBranches(Network):
    """A branch for the source and one for the target, with a common head.

    In training a source trial attends to the target trial beside it in the batch. A trial that is
    classified attends to the target's mean map, which :meth:`meet` fixes, so its batch does not
    matter.

    Parameters
    ----------
    pretrained : OneBranch
        Both branches and the head start as copies of its parts.
    attention : bool
    branch : {"target", "source"}
        The branch that carries a classified trial to the head.
    """

    partner: Tensor

    def __init__(self, pretrained: OneBranch, attention: bool, branch: str = "target") -> None:
        super().__init__()
        self.source, self.target = (copy.deepcopy(pretrained.branch) for _ in range(2))
        self.head, self.attention, self.branch = copy.deepcopy(pretrained.head), attention, branch
        if attention:
            self.head.widen()
        self.register_buffer("partner", torch.zeros(()))

    def forward(self, maps: Tensor) -> Output:
        """Return the logits and the hidden units of target trials."""
        own = self._own(maps)
        logits, hidden = self._classify(own, self.partner.expand_as(own))
        return Output(logits, (hidden,))

    def forward_pair(self, source: Tensor, target: Tensor) -> tuple[Output, Output]:
        """Return both branches' layers, and logits for the source alone."""
        ours, theirs = self.source(source), self.target(target)
        partners = theirs[-1][torch.arange(len(source)) % len(target)]
        logits, _ = self._classify(ours[-1], partners)
        return Output(logits, ours), Output(logits[:0], theirs)

    @torch.no_grad()
    def meet(self, maps: Tensor) -> None:
        """Make the mean of the target's maps, through its branch, every later trial's partner."""
        sums = [self.target(batch)[-1].sum(dim=0) for batch in maps.split(_BATCH)]
        self.partner = torch.stack(sums).sum(dim=0) / len(maps)

    @torch.no_grad()
    def attention_map(self, maps: Tensor) -> Tensor:
        """Return the mean weight that each pixel of these trials gets, (size, size), with sum 1."""
        owns = (self._own(batch) for batch in maps.split(_BATCH))
        received = [attention_weights(own, self.partner.expand_as(own)).mean(dim=2) for own in owns]
        return torch.cat(received).mean(dim=0).reshape(maps.shape[2:])

    def _own(self, maps: Tensor) -> Tensor:
        return (self.target if self.branch == "target" else self.source)(maps)[-1]

    def _classify(self, own: Tensor, partner: Tensor) -> tuple[Tensor, Tensor]:
        if self.attention:
            own = torch.cat([own, attend(own, partner)], dim=1)
        return self.head(own)


def attention_weights(own: Tensor, partner: Tensor) -> Tensor:
    r"""Return :math:`A = \mathrm{softmax}(F_S^\top F_T)` (Chen, Li and Pi, Eq. 7).

    Parameters
    ----------
    own, partner : Tensor, shape (batch, channels, size, size)

    Returns
    -------
    Tensor, shape (batch, pixels, pixels)
        Rows are ``own``'s pixels and columns the partner's. Each column sums to one.
    """
    return (partner.flatten(2).mT @ own.flatten(2)).softmax(dim=2).mT  # fastest on the last axis


def attend(own: Tensor, partner: Tensor) -> Tensor:
    """Return :math:`F_S A` (Chen, Li and Pi, Eq. 7) in the shape of ``own``, never holding A."""
    keys, queries = (maps.flatten(2).mT.unsqueeze(1).contiguous() for maps in (own, partner))
    attended = F.scaled_dot_product_attention(queries, keys, keys, scale=1.0)
    return attended.squeeze(1).mT.unflatten(2, own.shape[2:])
