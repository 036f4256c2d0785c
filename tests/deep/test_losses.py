import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import cdist, pdist
from scipy.special import softmax
from scipy.stats import entropy

torch = pytest.importorskip("torch")

from tlcore.deep import losses, subdomains  # noqa: E402
from tlcore.deep.training import Output, Step  # noqa: E402

sizes = st.integers(2, 12)


def batches(n, m, d, seed=0):
    rng = np.random.default_rng(seed)
    return rng.normal(3, 1, (n, d)), rng.normal(-1, 2, (m, d))


def tensors(*arrays):
    return [torch.tensor(array, requires_grad=True) for array in arrays]


@given(sizes, sizes, st.integers(2, 40), st.integers(0, 99))
def test_coral_and_its_gradient_match_the_corrected_equations(n, m, d, seed):
    S, T = batches(n, m, d, seed)
    source, target = tensors(S, T)
    loss = losses.coral(source, target)
    loss.backward()
    gap = np.cov(S.T) - np.cov(T.T)
    assert loss.item() == pytest.approx((gap**2).sum() / (4 * d**2))
    for tensor, D, sign in [(source, S, 1), (target, T, -1)]:
        expected = sign * (D - D.mean(0)) @ gap / (d**2 * (len(D) - 1))
        np.testing.assert_allclose(tensor.grad, expected, atol=1e-12)


@pytest.mark.parametrize("d", [3, 20])
def test_coral_gradient_matches_finite_differences(d):
    assert torch.autograd.gradcheck(losses.coral, tensors(*batches(5, 4, d)))


def naive_mmd(S, T, points):
    scale = pdist(points, "sqeuclidean").mean()

    def kernel(a, b):
        squared = cdist(a, b, "sqeuclidean")
        return np.mean([np.exp(-squared / (w * scale)) for w in losses.BANDWIDTHS])

    return kernel(S, S) + kernel(T, T) - 2 * kernel(S, T)


@given(sizes, sizes, st.integers(1, 6))
def test_mmds_match_their_definitions(n, m, d):
    S, T = batches(n, m, d)
    assert losses.mk_mmd(*tensors(S, T)).item() == pytest.approx(naive_mmd(S, T, np.r_[S, T]))
    distance = np.linalg.norm(S.mean(0) - T.mean(0))
    assert losses.linear_mmd(*tensors(S, T)).item() == pytest.approx(distance**2)


@pytest.mark.parametrize("distance", [losses.coral, losses.linear_mmd, losses.mk_mmd])
def test_constant_features_give_zero_and_a_finite_gradient(distance):
    source, target = tensors(np.ones((4, 2, 3)), np.ones((1, 2, 3)))
    loss = distance(source, target)
    loss.backward()
    assert loss.item() == pytest.approx(0)
    assert source.grad.isfinite().all()


def test_layers_are_summed_or_the_last_is_taken():
    zeros = torch.zeros(2, 1)
    step = Step(Output(zeros, (zeros, zeros)), Output(zeros, (zeros + 1, zeros + 2)), zeros, 0)
    assert losses.on_last_layer(losses.linear_mmd)(step) == 4
    assert losses.on_every_layer(losses.linear_mmd)(step) == 5


def test_center_loss_by_hand():
    features = torch.tensor([[-1.0], [1.0], [0.5], [0.5]])
    assert subdomains.center_loss(features, torch.tensor([0, 0, 2, 2])) == 0.5 + 0.75
    assert subdomains.center_loss(features[:2], torch.tensor([1, 1])) == 1


def test_subdomain_loss_is_the_mmd_by_class_plus_that_by_session():
    S, T = batches(6, 4, 3)
    labels, guessed = np.array([0, 1, 0, 1, 0, 1]), np.array([0, 0, 1, 1])
    sessions = np.array([7, 7, 7, 7, 9, 9])
    source, target, logits = tensors(S, T, 50.0 * np.eye(3)[guessed])  # class 2 is in no batch
    rows = torch.arange(5, -1, -1), torch.arange(4)
    step = Step(Output(logits, (source,)), Output(logits, (target,)), torch.tensor(labels), 0, rows)
    loss = subdomains.SubdomainLoss(torch.tensor(sessions).flip(0), torch.zeros(4).long())(step)
    both = np.r_[S, T]
    by_class = np.mean([naive_mmd(S[labels == c], T[guessed == c], both) for c in (0, 1)])
    by_session = np.mean([naive_mmd(S[sessions == s], T, both) for s in (7, 9)])
    assert loss.item() == pytest.approx(by_class + by_session)
    loss.backward()
    assert source.grad.isfinite().all() and target.grad.isfinite().all()


@given(sizes, st.integers(2, 5), st.integers(0, 99))
def test_class_confusion_equals_the_equations(n, classes, seed):
    logits = np.random.default_rng(seed).normal(0, 3, (n, classes))
    P = softmax(logits / 2, axis=1)
    weights = 1 + np.exp(-entropy(P, axis=1))
    confusion = P.T @ np.diag(n * weights / weights.sum()) @ P
    confusion /= confusion.sum(axis=1, keepdims=True)
    expected = (confusion.sum() - np.trace(confusion)) / classes
    assert losses.class_confusion(torch.tensor(logits)).item() == pytest.approx(expected)


def test_class_confusion_prefers_sure_guesses_of_both_classes():
    sure = 20 * torch.eye(2)
    both, one, unsure = map(losses.class_confusion, (sure, sure[[0, 0]], 0 * sure))
    assert both < 0.01 and one == pytest.approx(0.5) and unsure == pytest.approx(0.5)
