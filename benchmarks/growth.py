"""Time and peak memory of the classical methods as a simulated study grows."""

import multiprocessing
import resource
import sys
import time
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pyriemann  # noqa: F401  (imported here so that no method is charged for it)

import tlcore
from tlcore.catalog import find
from tlcore.datasets.simulate import simulate
from tlcore.evaluation import Trials, leave_one_subject_out, prepare, with_labeled_trials
from tlcore.evaluation.scoring import configure
from tlcore.features.covariance import covariances
from tlcore.features.filters import bandpass

HANDS = ("left_hand", "right_hand")
# Wu's other pipelines cost what these cost under the same alignment.
_PIPELINES = ("CCSP-CLDA", "RCSP-wAR", "RCSP-OwAR")
_SLOW = "RPA"  # pyRiemann's rotation would take longer than all the others together


def _fit_and_predict(
    name: str, unfiltered: Trials, filtered: Trials, C: Trials
) -> dict[str, float]:
    warnings.simplefilter("ignore")
    model = tlcore.make(name)
    trials = C if "precomputed" in model.get_params() else filtered
    trials = unfiltered if model.takes == "unfiltered" else trials
    model = configure(model, trials)
    n_labeled = 20 * find(name).needs_labels
    split = with_labeled_trials(trials, leave_one_subject_out(trials)[:1], [n_labeled])[0]
    # The target comes first, so that the source is a view and the input is not counted twice.
    source = trials[slice(split.source_rows[0], None)]
    labeled, test = trials[split.labeled_rows], trials[split.test_rows]

    before, start = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, time.process_time()
    model.fit(source.X, source.y, source.subjects, test.X, labeled.X, labeled.y).predict(test.X)
    seconds = time.process_time() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before
    return {"seconds": seconds, "megabytes": peak / (2**20 if sys.platform == "darwin" else 2**10)}


def _in_own_process(name: str, inputs: list[Trials]) -> dict[str, float]:
    """Measure in a fork, whose peak memory starts from the inputs' and whose memo is empty."""
    context = multiprocessing.get_context("fork")
    results = context.SimpleQueue()
    process = context.Process(target=lambda: results.put(_fit_and_predict(name, *inputs)))
    process.start()
    process.join()
    if process.exitcode:
        raise RuntimeError(f"{name} failed on {inputs[0].X.shape}")
    return results.get()


def _inputs(like: str, n_subjects: int, n_trials: int) -> list[Trials]:
    study = simulate(like, n_subjects=n_subjects, n_trials=n_trials, classes=HANDS)
    study = study.select(sessions=study.sessions[:1])
    unfiltered = prepare(study, None, (0.5, 3.5), covariances=False)
    X = np.empty_like(unfiltered.X)
    for start in range(0, len(X), n_trials):
        rows = slice(start, start + n_trials)
        X[rows] = bandpass(unfiltered.X[rows], unfiltered.sfreq, (8, 30))
    filtered = replace(unfiltered, X=X)
    return [unfiltered, filtered, replace(unfiltered, X=covariances(X), precomputed=True)]


def measure() -> pd.DataFrame:
    """Return a row per method and size: one fit, and the prediction of one target."""
    names = [name for name in tlcore.names() if not find(name).deep and name != _SLOW]
    names = [name for name in names if "CSP-" not in name or name.endswith(_PIPELINES)]
    rows = []
    for like, sizes, n_trials in [("bci4-2a", (9, 30, 90), 145), ("bci3-4a", (5,), 280)]:
        whole = _inputs(like, max(sizes), n_trials)
        for n_subjects in sizes:
            inputs = [trials[slice(n_subjects * n_trials)] for trials in whole]
            size = {"subjects": n_subjects, "trials": len(inputs[0])}
            size["channels"] = len(inputs[0].ch_names)
            for name in names:
                rows.append({"method": name} | size | _in_own_process(name, inputs))
                print(rows[-1], file=sys.stderr)
    return pd.DataFrame(rows)
