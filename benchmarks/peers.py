"""Timing tlcore beside its peers, on the same inputs and one thread."""

import importlib
import statistics
import time
from collections.abc import Callable

import pandas as pd
from threadpoolctl import threadpool_limits

from tlcore import memo

MODULES = ("csp_sweep", "ra_mdm", "tca", "mekt", "eegnet", "convlstm")


def _time(side: Callable[[], float]) -> tuple[float, float]:
    """Return the median processor time of up to five runs within 10 s, and the accuracy."""
    seconds: list[float] = []
    while len(seconds) < 5 and sum(seconds) < 10:
        memo.forget()
        with threadpool_limits(1):
            start = time.process_time()
            accuracy = side()
            seconds.append(time.process_time() - start)
    return statistics.median(seconds), accuracy


def measure() -> pd.DataFrame:
    """Return a row per case."""
    rows = []
    for module in MODULES:
        for case in importlib.import_module(f"benchmarks.{module}").cases():
            ours, our_accuracy = _time(case.ours)
            theirs, their_accuracy = _time(case.theirs)
            agreement = "not expected"
            if case.tolerance is not None:
                agreement = "yes" if abs(our_accuracy - their_accuracy) <= case.tolerance else "no"
            rows.append(
                {
                    "work": case.work,
                    "peer": case.peer,
                    "our_seconds": ours,
                    "peer_seconds": theirs,
                    "speed_up": theirs / ours,
                    "target": case.target,
                    "our_accuracy": our_accuracy,
                    "peer_accuracy": their_accuracy,
                    "agreement": agreement,
                }
            )
    return pd.DataFrame(rows)
