"""A paper's claims as differences between two methods, and the verdict on each.

``data/reported/README.md`` describes ``claims.csv``. Accuracies here are in percent, and their
differences in points.
"""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from tlcore.compendium.printed import REPORTED, reported
from tlcore.evaluation.stats import gain_error, mean_interval, trial_interval

HOLDS, REVERSED, NEGLIGIBLE, UNDECIDED = "holds", "reversed", "negligible", "undecided"
SMALLER, NOT_TESTED, NO_RESULT = "smaller than printed", "not tested", "no result"
VERDICTS = (HOLDS, REVERSED, SMALLER, NEGLIGIBLE, UNDECIDED, NOT_TESTED, NO_RESULT)
OWN, COPY, STAND_IN, SIMULATED = "own data", "derived copy", "stand-in", "simulated"
FEWEST_SUBJECTS = 5  # as many as the smallest of the papers' data sets across subjects
LEVEL_TOLERANCE = 2.0  # points
SMALLEST_GAIN = 1.0  # points
LEARNT_WITHIN = 5.0  # points below a linear model, on held-out source trials
ON_SOURCE = "-source"  # ends the experiment of the rows with those two accuracies
_UNFIT = {"bashivan-wm-means": "the frames are missing, and the rows' order gives the class away"}

_SPLIT = ("experiment", "source", "target", "n_labeled", "repeat")
# With two classes of equal size, accuracy is (kappa + 1) / 2.
_TO_PERCENT = {"percent": (1, 0), "fraction": (100, 0), "kappa": (50, 50)}


class Difference(NamedTuple):
    """The first method's ``level``, and its ``gain`` with a 95 % interval over ``n`` units."""

    level: float = np.nan
    gain: float = np.nan
    low: float = np.nan
    high: float = np.nan
    n: int = 0
    over: str = "subjects"

    @property
    def error(self) -> float:
        """The standard error of the gain."""
        return float((self.high - self.low) / 2 / stats.t.ppf(0.975, self.n - 1))

    @property
    def p_value(self) -> float:
        """That of the two-sided t-test to which the interval belongs."""
        if not self.error:
            return float(not self.gain)
        return float(2 * stats.t.sf(abs(self.gain) / self.error, self.n - 1))

    def verdict(self, printed: float = np.nan) -> str:
        """Place the interval against zero and, where it includes zero, against the printed gain."""
        scale = {
            NO_RESULT: not self.n,
            NEGLIGIBLE: self.low > -SMALLEST_GAIN and self.high < SMALLEST_GAIN,
            HOLDS: self.low > 0,
            REVERSED: self.high < 0,
            SMALLER: self.high < printed,
        }
        return next((verdict for verdict, applies in scale.items() if applies), UNDECIDED)


def counterparts(names: Iterable[str], first: str, second: str) -> dict[str, str]:
    """Pair the names that fit ``first`` with ``second``; a ``*`` is the same text in both."""
    names, pattern = list(names), re.escape(first).replace(r"\*", "(.*)")
    fitting = [match for name in names if (match := re.fullmatch(pattern, name))]
    pairs = {match[0]: second.replace("*", "{}").format(*match.groups()) for match in fitting}
    return {name: other for name, other in pairs.items() if other in names}


def _paired(rows: pd.DataFrame, first: str, second: str) -> pd.DataFrame:
    others = rows.method.map(counterparts(rows.method.unique(), first, second)).astype(object)
    split = [column for column in _SPLIT if column in rows]
    return rows.assign(method=others)[others.notna()].merge(rows, on=["method", *split])


def _over_subjects(pairs: pd.DataFrame, level: float, gains: pd.Series) -> Difference:
    """Give an interval that allows for what the targets' results have in common."""
    found = Difference(level, *mean_interval(gains), n=len(gains))
    if not {"source", "n_test_x"} <= set(pairs):  # means by target, which tell no more
        return found
    sources = pairs.source.astype(str)
    named_sets = sources.str.contains(r"\+|^all but ").all()
    paired = pairs.source.isin(gains.index) & (pairs.source != pairs.target)
    if not (named_sets or paired.any() or (sources == "others").any()):
        return found
    # The targets are also each other's sources, as in a ranking.
    differences, both = pairs.accuracy_x - pairs.accuracy_y, pairs[["accuracy_x", "accuracy_y"]]
    by_task = differences.groupby([pairs.source, pairs.target]).mean()
    noise = ((both * (1 - both)).sum(axis=1) / pairs.n_test_x).mean()
    half = 100 * gain_error(by_task, noise) * stats.t.ppf(0.975, found.n - 1)
    if named_sets:  # each is one fit for each repeat, whose luck all of its targets share
        fits = differences.groupby([pairs.source, pairs["repeat"]])
        _, low, high = mean_interval(100 * fits.mean().round(11))
        if fits.size().max() > 1 and not (high - low) / 2 <= half:  # a single fit has no interval
            found, half = found._replace(n=fits.ngroups, over="fits"), (high - low) / 2
    return found._replace(low=found.gain - half, high=found.gain + half)


def _hits(column: pd.Series) -> np.ndarray:
    return np.mean([[mark == "1" for mark in text] for text in column], axis=0)


def difference(rows: pd.DataFrame, first: str, second: str) -> Difference:
    """Compare two methods on the splits that both ran.

    Parameters
    ----------
    rows : DataFrame
        Results on one data set. Sources, repeats and numbers of labelled trials are averaged
        within a target, since they are not independent of each other.
    first, second : str
        With ``*``, all their :func:`counterparts` are averaged within a target.

    Returns
    -------
    Difference
        With a t interval over target subjects, or none if they are too few. It is widened where
        they are each other's sources, and is over fits if a few of those serve them all and differ
        more. A single subject gets an interval over trials, if ``hits`` has a 1 or 0 for each.
    """
    pairs = _paired(rows, first, second)
    if pairs.empty:
        return Difference()
    means = 100 * pairs.groupby("target")[["accuracy_x", "accuracy_y"]].mean()
    level, gains = float(means.accuracy_x.mean()), (means.accuracy_x - means.accuracy_y).round(9)
    if len(gains) >= FEWEST_SUBJECTS:
        return _over_subjects(pairs, level, gains)
    if len(gains) == 1 and "hits" in rows and pairs[["hits_x", "hits_y"]].notna().all(axis=None):
        trials = _hits(pairs.hits_x) - _hits(pairs.hits_y)
        gain, low, high = (100 * value for value in trial_interval(trials))
        return Difference(level, gain, low, high, len(trials), "trials")
    return Difference(level, float(gains.mean()), n=len(gains))


def pool(parts: Sequence[Difference]) -> Difference:
    """Join the gains on data sets of different people, of whom each counts once.

    The squared errors add up, with Welch and Satterthwaite's degrees of freedom. A part without an
    interval is left out.
    """
    if not (parts := [part for part in parts if not np.isnan(part.low)]):
        return Difference()
    n, levels, gains, errors = np.transpose([(p.n, p.level, p.gain, p.error) for p in parts])
    shares = n / n.sum()
    squares = (shares * errors) ** 2
    freedom = squares.sum() ** 2 / (squares**2 / (n - 1)).sum() if squares.any() else 1
    gain, half = shares @ gains, np.sqrt(squares.sum()) * stats.t.ppf(0.975, freedom)
    return Difference(shares @ levels, gain, gain - half, gain + half, int(n.sum()))


def measure(claim: Any, rows: pd.DataFrame) -> Difference:
    """Return a claim's :func:`difference` on the results of one data set."""
    return difference(rows.query(claim.query), claim.first, claim.second)


def _printed(notebook: str, claim: Any) -> list[float]:
    """Give the two methods' printed accuracies, each a mean over the rows that its cell names."""
    if not claim.first_cell:
        return [np.nan, np.nan]
    table, (scale, offset) = reported(notebook, claim.table), _TO_PERCENT[claim.unit]
    (first, left), (second, right) = (
        cell.split("|") for cell in (claim.first_cell, claim.second_cell or claim.first_cell)
    )
    rows = counterparts(table.index, first, second)
    other = table[right][list(rows.values())].mean() if claim.second_cell else np.nan
    return [scale * value + offset for value in (table[left][list(rows)].mean(), other)]


def read_claims(notebook: str) -> pd.DataFrame:
    """Return a paper's ``claims.csv`` with each claim's ``printed_level`` and ``printed_gain``."""
    claims = pd.read_csv(REPORTED / notebook / "claims.csv", dtype=str, keep_default_na=False)
    first, second = np.transpose([_printed(notebook, claim) for claim in claims.itertuples()])
    claimed = claims.claimed == "yes"
    return claims.assign(claimed=claimed, printed_level=first, printed_gain=first - second)


def has_learnt(accuracy: Any, linear: Any) -> Any:
    """Tell whether a network is near a linear model, given both accuracies on held-out sources."""
    return linear - accuracy <= LEARNT_WITHIN


def _obstacle(claim: Any, rows: pd.DataFrame) -> str:
    """Say why the results on one data set cannot test a claim; '' if they can."""
    if unfit := _UNFIT.get(rows.dataset.iloc[0]):
        return unfit
    pairs = _paired(rows.query(claim.query), claim.first, claim.second)
    kappas = pairs.groupby("target")[["kappa_x", "kappa_y"]].mean()
    if len(kappas) >= FEWEST_SUBJECTS and all(mean_interval(kappas[k])[1] <= 0 for k in kappas):
        return "neither method is surely above chance"
    checks = rows[rows.experiment.isin(pairs.experiment.str.removesuffix("-kept") + ON_SOURCE)]
    # Methods without a check of their own start from the network that was checked first.
    networks = {claim.first, claim.second} & set(checks.method) or set(checks.method[:1])
    for method, own in checks[checks.method.isin(networks)].groupby("method"):
        if not has_learnt(accuracy := 100 * own.accuracy.mean(), linear := 100 * own.linear.mean()):
            gap = linear - accuracy
            return f"{method} is {gap:.1f} points below a linear model on held-out source trials"
    return ""


def judge(claim: Any, results: pd.DataFrame, copies: Mapping[str, str]) -> dict[str, Any]:
    """Test a claim on the best data that has both of its methods.

    Parameters
    ----------
    claim : named tuple
        A row of :func:`read_claims`.
    results : DataFrame
    copies : mapping
        The derived copy of each data set that has one.

    Returns
    -------
    dict
        The fields of :class:`Difference`, the ``verdict``, the ``obstacle`` if it is not tested,
        the data set that it ``ran_on``, and the ``basis``: the paper's own data, else a derived
        copy, else a stand-in. If it is tested on the first two, ``outside`` says whether the
        printed gain lies outside our interval, and ``reached`` whether our level is at most two
        points below the printed one. Otherwise they are None.
    """
    bases = {claim.dataset: OWN, copies.get(claim.dataset): COPY}
    bases |= dict.fromkeys(claim.stand_ins.split(), STAND_IN)
    found, ran_on, basis, obstacle = Difference(), "", "", ""
    for dataset, kind in bases.items():
        rows = results[results.dataset == dataset]
        if len(rows) and (found := measure(claim, rows)).n:
            ran_on, basis = dataset, SIMULATED if rows.simulated.any() else kind
            obstacle = _obstacle(claim, rows)
            break
    comparable = basis in (OWN, COPY) and not obstacle
    printed = claim.printed_gain if comparable else np.nan
    outside = None if np.isnan(found.low + printed) else not found.low <= printed <= found.high
    reached = None
    if comparable and not np.isnan(claim.printed_level) and "*" not in claim.first:
        reached = bool(found.level >= claim.printed_level - LEVEL_TOLERANCE)
    return found._asdict() | {
        "verdict": NOT_TESTED if obstacle else found.verdict(printed),
        "obstacle": obstacle,
        "ran_on": ran_on,
        "basis": basis,
        "outside": outside,
        "reached": reached,
    }


def verdicts(notebook: str, results: pd.DataFrame, copies: Mapping[str, str]) -> pd.DataFrame:
    """Return :func:`read_claims` with the columns of :func:`judge`."""
    claims = read_claims(notebook)
    return claims.join(pd.DataFrame(judge(claim, results, copies) for claim in claims.itertuples()))
