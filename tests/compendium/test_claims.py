"""Verdicts: right on planted effects, and silent on placebos."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from tlcore.compendium import claims
from tlcore.compendium.book import scoreboard
from tlcore.compendium.book.published import FIGURES, read_results
from tlcore.evaluation.stats import trial_interval

CLAIM = SimpleNamespace(
    dataset="own",
    stand_ins="other",
    query="experiment == 'e'",
    first="a",
    second="b",
    printed_level=74.0,
    printed_gain=3.0,
)
PEOPLE = np.linspace(0.5, 0.9, 9)  # they differ far more than the methods do
NOISE = np.tile([0.01, 0, -0.01], 3)


def rows(first, second, dataset="own", **columns):
    frames = [
        pd.DataFrame({"method": name, "target": range(len(values)), "accuracy": values})
        for name, values in {"a": first, "b": second}.items()
    ]
    fixed = {"dataset": dataset, "experiment": "e", "repeat": 0, "simulated": False}
    fixed |= {"source": lambda rows: rows.target, "n_test": 100}
    fixed |= {"kappa": lambda rows: 2 * rows.accuracy - 1}
    return pd.concat(frames).assign(**fixed | columns)


def judge(results):
    return SimpleNamespace(**claims.judge(CLAIM, results, {"own": "copy"}))


@pytest.mark.parametrize(
    ("gain", "verdict", "outside", "reached"),
    [
        (0.03, "holds", False, True),
        (0.09, "holds", True, True),
        (0.002, "negligible", True, False),
        (0.005, "smaller than printed", True, False),
        (-0.03, "reversed", True, False),
    ],
)
def test_a_planted_gain_gets_its_verdict_and_scipys_interval(gain, verdict, outside, reached):
    found = judge(rows(PEOPLE + gain + NOISE, PEOPLE))
    assert (found.verdict, found.outside, found.reached) == (verdict, outside, reached)
    expected = stats.ttest_rel(PEOPLE + gain + NOISE, PEOPLE).confidence_interval()
    assert (found.low, found.high) == pytest.approx(100 * np.array(expected))


def test_repeats_and_unshared_splits_do_not_change_the_interval():
    once = rows(PEOPLE + 0.003 + NOISE, PEOPLE)
    unshared = once[once.method == "a"].assign(repeat=99, accuracy=1.0)
    many = pd.concat([*(once.assign(repeat=i) for i in range(30)), unshared])
    assert claims.difference(many, "a", "b") == pytest.approx(claims.difference(once, "a", "b"))


@pytest.mark.parametrize(
    ("datasets", "simulated", "basis", "compared"),
    [
        (["other", "copy", "own"], False, "own data", True),
        (["other", "copy"], False, "derived copy", True),
        (["other"], False, "stand-in", False),
        (["own"], True, "simulated", False),
        (["unrelated"], False, "", False),
    ],
)
def test_only_the_papers_recordings_are_set_against_the_print(datasets, simulated, basis, compared):
    gain = PEOPLE + 0.03 + NOISE
    found = judge(pd.concat(rows(gain, PEOPLE, name, simulated=simulated) for name in datasets))
    assert (found.basis, found.verdict) == (basis, "holds" if basis else "no result")
    assert (found.outside is not None, found.reached is not None) == (compared, compared)


def test_too_few_subjects_show_nothing():
    found = judge(rows((PEOPLE + 0.05 + NOISE)[:4], PEOPLE[:4]))
    assert (found.verdict, found.outside, found.n) == ("undecided", None, 4)


@pytest.mark.parametrize(("wins", "losses"), [(0, 0), (4, 0), (9, 5), (20, 4), (4, 20)])
def test_one_subject_is_judged_over_trials_as_mcnemars_test_does(wins, losses, tmp_path):
    hits = ["0" * losses + "1" * (140 - losses), "1" * (140 - wins) + "0" * wins]
    accuracy = [[text.count("1") / 140] for text in hits]
    rows(*accuracy, hits=hits).to_csv(tmp_path / "results.csv")
    found = judge(read_results(tmp_path))
    assert (found.over, found.n) == ("trials", 140)
    assert found.gain == pytest.approx(100 * (wins - losses) / 140)
    differ = wins + losses > 0 and stats.binomtest(wins, wins + losses).pvalue < 0.05
    assert (found.verdict == "holds", found.verdict == "reversed") == (
        differ and wins > losses,
        differ and wins < losses,
    )


def test_the_interval_over_trials_covers_the_truth():
    draws = np.random.default_rng(0).choice([1, 0, -1], (1000, 140), p=[0.08, 0.88, 0.04])
    _, low, high = np.transpose([trial_interval(draw) for draw in draws])
    assert 0.93 < np.mean((low <= 0.04) & (high >= 0.04)) < 0.98


def test_a_noisy_copy_holds_no_more_often_than_chance():
    rng, n = np.random.default_rng(0), 100
    found = [
        claims.difference(rows(PEOPLE + rng.normal(0, 0.02, 9), PEOPLE), "a", "b").verdict()
        for _ in range(n)
    ]
    assert found.count("holds") <= stats.binom.ppf(0.99, n, 0.025)


@pytest.mark.parametrize("paper", scoreboard.papers())
def test_no_published_method_beats_itself(paper):
    results = read_results(FIGURES / paper)
    judged = scoreboard.verdicts(paper).query("n > 0")
    assert len(judged)
    for claim in judged.itertuples():
        rows = results[results.dataset == claim.ran_on].query(claim.query)
        pairs = claims.counterparts(rows.method.unique(), claim.first, claim.second)
        own = rows[rows.method.isin(list(pairs))]
        placebo = pd.concat([own, own.assign(method=own.method.map(pairs))])
        found = claims.judge(claim, placebo, {claim.dataset: claim.ran_on})
        assert found["gain"] == 0
        assert found["verdict"] not in ("holds", "reversed")


@pytest.mark.parametrize("paper", scoreboard.papers())
def test_a_claim_has_a_row_in_every_setting_that_has_its_methods(paper):
    results, judged = read_results(FIGURES / paper), scoreboard.verdicts(paper).query("n > 0")
    # These two tables hold other methods, whose names a star would also fit.
    judged = judged[~judged["query"].str.contains("'selection'|networks")]
    judged = judged[judged.claimed | (judged.table != "")]  # the rest are experiments of our own
    for (dataset, query), here in judged.groupby(["ran_on", "query"]):
        names = results[results.dataset == dataset].query(query).method.unique()
        possible = [c for c in judged.itertuples() if claims.counterparts(names, c.first, c.second)]
        assert {c.claim for c in possible} == set(here.claim)


def test_a_star_averages_the_pairs_that_it_names():
    pairs = [
        rows(PEOPLE + gain, PEOPLE).replace({"method": {"a": f"{name}-new", "b": f"{name}-old"}})
        for name, gain in {"x (1)": 0.01, "y": 0.05}.items()
    ]
    alone = pairs[0].query("method == 'x (1)-new'").assign(method="z-new", accuracy=1.0)
    assert claims.difference(pd.concat([*pairs, alone]), "*-new", "*-old").gain == pytest.approx(3)


def test_methods_at_chance_test_nothing():
    found = judge(rows(0.5 + NOISE, 0.495 + NOISE))
    assert (found.verdict, found.outside, found.reached) == ("not tested", None, None)
    assert judge(rows(0.7 + 2 * NOISE, 0.5 + NOISE)).verdict == "holds"


def test_people_who_are_sources_and_targets_make_no_placebo_hold():
    """Each person is by luck a better source for one method, and a better target for it."""
    rng, n, held = np.random.default_rng(0), 100, np.zeros(2)
    source, target = np.nonzero(1 - np.eye(9))
    for _ in range(n):
        luck = rng.normal(0, 0.02, 9)
        gains = luck[source] + luck[target] + rng.normal(0, 0.01, 72)
        table = rows(0.7 + gains, np.full(72, 0.7), source=[*source] * 2, target=[*target] * 2)
        held += misleading(table)
    assert held[1] <= stats.binom.ppf(0.99, n, 0.05) < held[0]


def test_a_few_lucky_fits_make_no_placebo_hold():
    """Four networks serve 16 people each, and each is by luck better under one method."""
    rng, n, held = np.random.default_rng(0), 100, np.zeros(2)
    fit = np.arange(64) % 4
    for _ in range(n):
        gains = rng.normal(0, 0.03, 4)[fit] + rng.normal(0, 0.03, 64)
        sources = [f"all but group {i}" for i in fit] * 2
        held += misleading(rows(0.7 + gains, np.full(64, 0.7), source=sources))
    assert held[1] <= stats.binom.ppf(0.99, n, 0.05) < held[0]


def misleading(table):
    """Tell whether the plain t interval over targets excludes zero, and whether ours does."""
    means = table.pivot_table("accuracy", "target", "method")
    found = claims.difference(table, "a", "b")
    return [stats.ttest_rel(means.a, means.b).pvalue < 0.05, found.low > 0 or found.high < 0]


@pytest.mark.parametrize(("behind", "verdict"), [(0.049, "holds"), (0.051, "not tested")])
def test_a_network_that_has_not_learnt_tests_nothing(behind, verdict):
    on_source = rows(PEOPLE, PEOPLE - behind, experiment="e-source", linear=[*PEOPLE] * 2)
    found = judge(pd.concat([rows(PEOPLE + 0.05 + NOISE, PEOPLE), on_source]))
    assert (found.verdict, "b is 5.1 points below" in found.obstacle) == (verdict, behind > 0.05)


def test_methods_that_start_from_such_a_network_test_nothing():
    on_source = rows(PEOPLE - 0.1, [], experiment="e-source", linear=PEOPLE, method="base")
    assert (
        judge(pd.concat([rows(PEOPLE + 0.05 + NOISE, PEOPLE), on_source])).verdict == "not tested"
    )


def test_means_by_target_get_the_plain_interval():
    table = rows(PEOPLE + NOISE, PEOPLE)
    means = table[["method", "target", "accuracy"]]
    assert claims.difference(means, "a", "b") == claims.difference(table, "a", "b")


def test_pooling_two_equal_sets_is_welchs_interval_for_their_mean():
    gains = np.random.default_rng(0).normal([[0.01], [0.03]], [[0.01], [0.04]], (2, 9))
    parts = [claims.difference(rows(PEOPLE + own, PEOPLE), "a", "b") for own in gains]
    found = claims.pool([*parts, claims.Difference()])
    expected = stats.ttest_ind(gains[0], -gains[1], equal_var=False).confidence_interval()
    assert (found.low, found.high, found.n) == pytest.approx((*50 * np.array(expected), 18))


def test_each_person_counts_once_in_the_pool():
    sets = rows(PEOPLE + NOISE, PEOPLE), rows(*(np.tile(PEOPLE + g, 3) for g in (0.04, NOISE)))
    assert claims.pool([claims.difference(own, "a", "b") for own in sets]).gain == pytest.approx(3)


@pytest.mark.parametrize(
    ("paper", "row", "level", "gain"),
    [
        ("weighted_subspace_alignment", "second == 'unweighted'", 73.84, 73.84 - 70.14),
        ("complete_pipeline", "second == 'CSP-LDA'", 75.10, 75.10 - 62.54),
        ("complete_pipeline", "second == '*-CLDA'", 648.78 / 9, (648.78 - 641.21) / 9),
        ("ds_ktl", "first_cell == '*|IV-2b DS' and second == 'w/o FS'", 68.602, 0.258),
        ("ddaf_coral", "second == 'EEGNet' and unit == 'kappa'", 88.05, 50 * (0.761 - 0.518)),
        ("ddaf_coral", "second == 'λ = 0'", 92.9, np.nan),
    ],
)
def test_printed_values_become_points_of_accuracy(paper, row, level, gain):
    claim = claims.read_claims(paper).query(row).iloc[0]
    expected = pytest.approx((level, gain), abs=1e-3, nan_ok=True)
    assert (claim.printed_level, claim.printed_gain) == expected
