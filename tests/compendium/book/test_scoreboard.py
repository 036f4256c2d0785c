"""The sentences and openings follow the results that they are given."""

import nbformat
import numpy as np
import pandas as pd
import pytest

from tlcore.compendium.book import headline, markdown, pooled, scoreboard
from tlcore.compendium.book.chapter import hide_code, open_with
from tlcore.compendium.papers.comparison import judged

PAPER = "weighted_subspace_alignment"


def write_run(folder, gains, experiment="transfer", simulated=False):
    """Write results in which each method is ``gains[dataset][method]`` above a common level."""
    rng = np.random.default_rng(0)
    rows = [
        (dataset, method, target, 0.7 + gain + rng.normal(0, 0.002) * bool(gain))
        for dataset, methods in gains.items()
        for method, gain in methods.items()
        for target in range(9)
    ]
    table = pd.DataFrame(rows, columns=["dataset", "method", "target", "accuracy"])
    folder.mkdir()
    table = table.assign(source="others", n_test=100, kappa=2 * table.accuracy - 1)
    table.assign(experiment=experiment, simulated=simulated).to_csv(folder / "results.csv")


GAINS = {
    "bci4-2a-covariances": {"SA_weighted": 0, "unweighted": -0.04, "noSA": -0.1, "combine_SA": 0.1},
    "eegmmidb": {"SA_weighted": 0, "unweighted": 0.05, "noSA": -0.1},
}


def test_sentences_say_what_the_rows_show(tmp_path):
    write_run(tmp_path / PAPER, GAINS)
    table = scoreboard.verdicts(PAPER, tmp_path)
    assert scoreboard.findings(table) == (
        "*Holds:* weights over no weights (1 of 2); alignment over none. "
        "*Reversed:* weights over no weights (1 of 2, by up to 5.1 points, on a stand-in). "
        "*No result:* the vote over pooled sources."
    )
    overall = scoreboard.overall(table)
    assert "copies: **2 hold**. On stand-ins: 1 holds, 1 reversed." in overall
    opening = scoreboard.opening(scoreboard.verdicts(PAPER, tmp_path))
    assert all(text in opening for text in ["derived copy", "on other data", "no result"])
    assert "reversed" in opening.split("claims no gain")[1]


def test_an_idea_is_pooled_over_the_real_imagery_sets(tmp_path):
    gains = {"bci4-2a-covariances": 0.01, "bci4-2b": 0.02, "eegmmidb": 0.06, "eegmat": 0.2}
    results = {name: {"SA_weighted": gain, "noSA": 0} for name, gain in gains.items()}
    write_run(tmp_path / PAPER, results)
    [idea] = pooled.ideas(tmp_path).to_dict("records")
    assert (idea["claim"], idea["n"], idea["verdict"]) == ("Alignment over none", 27, "holds")
    assert [idea[name] for name in ("gain", "IV-2b")] == pytest.approx([3, 2], abs=0.2)
    (tmp_path / "simulated").mkdir()
    write_run(tmp_path / "simulated" / PAPER, results, simulated=True)
    assert pooled.ideas(tmp_path / "simulated").empty


def test_the_published_ideas_have_all_the_people():
    ideas = pooled.ideas()
    # PhysioNet has one session, and IV-2b's three channels leave no feature to select.
    expected = np.select(
        [ideas.setting == "across sessions", ideas.claim == "Transfer in feature selection"],
        [18, 73],
        82,
    )
    assert len(ideas) > 20 and ideas.n.tolist() == expected.tolist()


def test_a_simulated_run_judges_no_paper(tmp_path):
    write_run(tmp_path / PAPER, {"bci4-2a": GAINS["bci4-2a-covariances"]}, simulated=True)
    opening = scoreboard.opening(scoreboard.verdicts(PAPER, tmp_path))
    assert opening.startswith("**Simulated data:**")
    assert "our interval" not in opening
    assert "reached" not in opening


def test_a_book_with_no_published_run_says_so(tmp_path):
    table = scoreboard.all_verdicts(tmp_path)
    assert set(table.verdict) == {"no result"}
    assert f"Without a result: {table.claimed.sum()}." in scoreboard.summary(
        table, tmp_path, "chapters"
    )
    assert scoreboard.plot(table).startswith(b"\x89PNG")


@pytest.mark.parametrize("simulated", [False, True])
def test_headline_calls_only_real_test_data_so(tmp_path, simulated):
    gains = {"eegmmidb": {"recommended": -0.05, "EA-CCSP-CLDA": 0}}
    write_run(tmp_path / "comparison", gains, "test", simulated)
    text = headline.section(tmp_path)
    assert "70.0\u00a0%" in text
    assert ("*test, 9" in text, "Simulated data" in text) == (not simulated, simulated)
    assert ("against `EA-CCSP-CLDA`: \N{MINUS SIGN}" in text) == (not simulated)


def test_headline_shows_each_columns_winner_and_names_what_it_leaves_out(tmp_path):
    gains = {"eegmmidb": {"recommended": 0, "MEKT": 0.1, "RA-MDM": -0.1}}
    write_run(tmp_path / "comparison", gains, "test")
    lead, table, notes = headline.table(tmp_path).split("\n\n")
    assert "`MEKT` on PhysioNet" in lead
    assert [line.split("`")[1] for line in table.splitlines() if "%**" in line] == ["MEKT"]
    assert "RA-MDM" not in table
    assert notes.endswith("also has `RA-MDM`.")


def test_headline_gives_the_lead_on_equal_terms_too(tmp_path):
    write_run(tmp_path / "comparison", {"eegmmidb": {"recommended": 0, "EA-CCSP-CLDA": 0}}, "test")
    assert "equal terms" not in headline.findings(tmp_path)
    rows = pd.read_csv(path := tmp_path / "comparison" / "results.csv", index_col=0)
    told = rows[rows.method == "EA-CCSP-CLDA"].assign(experiment="test: runs", accuracy=0.73)
    pd.concat([rows, told]).to_csv(path)
    assert "does so too: \N{MINUS SIGN}3.0" in headline.findings(tmp_path)


def test_a_missed_goal_is_named_above_the_goals(tmp_path):
    write_run(tmp_path / "comparison", {"eegmmidb": {"recommended": 0}}, "test")
    goals = {
        "A": judged("points above B", 1.25, 2, 5),
        "C": judged("accuracy (%)", 90, 83.5, 88),
        "D": judged("points at 80 : 20", -3, aim=-1),
    }
    pd.DataFrame(goals).T.to_csv(tmp_path / "comparison" / "table-goals.csv")
    assert (
        headline.goals(tmp_path)
        .splitlines()[0]
        .endswith(
            "1 of 2 needs and 1 of 3 aims. **Missed:** points above B on A, +1.2 for a needed +2.0."
        )
    )
    assert "| C | accuracy (%) | 83.5 | 88.0 | 90.0 | met, aim too |" in headline.goals(tmp_path)


def test_a_chapter_opens_with_its_verdict_and_hides_its_code():
    first = nbformat.v4.new_markdown_cell("# Title\n\n*A paper,\n2020.*\n\nIts idea.")
    chapter = nbformat.v4.new_notebook(cells=[first, nbformat.v4.new_code_cell("x = 1")])
    open_with(chapter, "It holds.")
    hide_code(chapter)
    expected = [
        "# Title",
        "*A paper,\n2020.*",
        "## Verdict",
        "It holds.",
        "## The idea",
        "Its idea.",
    ]
    assert chapter.cells[0].source.split("\n\n") == expected
    assert chapter.cells[1].metadata.tags == ["hide-input"]


@pytest.mark.parametrize(
    ("value", "text"), [(1.26, "+1.3"), (-0.04, "−0.04"), (0.002, "+0.002"), (-1e-9, "+0.0")]
)
def test_a_small_gain_keeps_its_sign(value, text):
    assert markdown.points(value) == text
