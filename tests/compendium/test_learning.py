"""The check that a network has learnt, against CSP and LDA fitted by hand."""

import numpy as np
import pytest

import tlcore
from tlcore.compendium import Run, learning
from tlcore.datasets.simulate import simulate
from tlcore.evaluation import prepare
from tlcore.evaluation.groups import leave_groups_out

pytest.importorskip("torch")


def test_each_group_has_a_seed_and_a_linear_model_on_its_held_out_trials(tmp_path):
    study = simulate("bci4-2b", n_subjects=4, n_trials=20)
    trials = prepare(study.select(sessions=study.sessions[:1]), covariances=False, sfreq=64)
    run, network = Run("comparison", {"out": tmp_path, "jobs": 1}), tlcore.make("EEGNet", epochs=2)
    rows, checked = learning.in_groups(run, trials, {"net": network}, "e", n_groups=2)
    assert rows.groupby("source").size().to_dict() == {"all but group 1": 2, "all but group 2": 2}
    assert set(checked.experiment) == {"e-source"}
    for seed, split in enumerate(leave_groups_out(trials, 2)):
        source = trials[split.source_rows]
        fitted = network.set_params(random_state=seed, sfreq=64).fit(source.X, source.y)
        held = np.isin(np.arange(len(source)), fitted.held_out_[0])
        linear = tlcore.make("CCSP-CLDA").fit(source.X[~held], source.y[~held])
        assert checked.linear.iloc[seed] == pytest.approx(
            linear.score(source.X[held], source.y[held])
        )
        losses = checked.curves.iloc[seed].validation_loss
        np.testing.assert_allclose(losses, fitted.history_.validation_loss, rtol=1e-4)
