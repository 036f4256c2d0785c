"""The comparison's headline, which the README, the front page and its chapter share."""

from collections import Counter
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd

from tlcore.compendium import claims
from tlcore.compendium.book import markdown
from tlcore.compendium.book.published import FIGURES, read_results
from tlcore.datasets import DATASETS

_METHODS = {
    "recommended": "**ours**",
    "SA_weighted": "Chen, Mousavi and de Sa",
    "EA-RCSP-wAR": "Wu et al.",
    "DS-KTL": "Luo",
    "DDAF-CORAL": "Zhong et al., reduced",
    "CS-DASA": "Chen, Li and Pi, reduced",
    "EA-EEGNet-MCC": "a fully trained network",
    "EA-CCSP-CLDA": "alignment, CSP and LDA",
    "RA-TS-LR": "pyRiemann's pipeline",
    "CCSP-CLDA": "no transfer",
}
_IV_2A = ("bci4-2a", "bci4-2a-covariances")
# The experiments that may become columns, test data first: (data set, experiment): (detail, role).
_COLUMNS = {
    ("eegmmidb", "test"): ("64 channels", "test"),
    ("eegmmidb", "test, central"): ("21 central", "test"),
    **{(name, "test"): ("session 1", "test") for name in _IV_2A},
    ("eegmmidb", "development"): ("64 channels", "development"),
    **{(name, "development"): ("session 2", "development") for name in _IV_2A},
    ("bci4-2b", "all sessions"): ("", "development"),
    ("eegmat", "development"): ("", "development"),
}
_ROLES = (
    "`recommended` was designed on the development data, so its figures there are optimistic. It "
    "first met the test data once it was frozen."
)
_IV_2A_CAVEAT = (
    "IV-2a's test session has the same nine people as its development session, and its "
    "covariances start at the cue, so they include the response to it."
)


def _columns(results: pd.DataFrame) -> dict[str, tuple[str, pd.DataFrame]]:
    """Return the role and the rows of each column that the run has, by its title."""
    columns = {}
    for (dataset, experiment), (detail, role) in _COLUMNS.items():
        rows = results[(results.dataset == dataset) & (results.experiment == experiment)]
        if len(rows):
            title = ", ".join(filter(None, [DATASETS[dataset].label, detail]))
            columns[title] = ("simulated" if rows.simulated.any() else role, rows)
    return columns


def _cell(means: pd.Series, method: str) -> str:
    text = markdown.score(means.get(method, np.nan))
    return f"**{text}**" if method == means.idxmax() else text


def _highest(titles: Iterable[str], winners: list[str]) -> str:
    """Say which method leads in how many columns, and name the column of one that leads once."""
    where = dict(zip(winners, titles, strict=True))
    parts = [
        f"`{name}` " + (f"in {n} of {len(winners)} columns" if n > 1 else f"on {where[name]}")
        for name, n in Counter(winners).most_common()
    ]
    return f"The highest mean is that of {', and of '.join(parts)}."


def table(figures: Path = FIGURES) -> str:
    """Tabulate the mean accuracy of each paper's method, ours and the baselines."""
    columns = _columns(read_results(figures / "comparison"))
    if not columns:
        return ""
    means = [rows.groupby("method").accuracy.mean() for _, rows in columns.values()]
    header = [
        f"{title}<br>*{role}, {rows.target.nunique()}\u00a0subjects*"
        for title, (role, rows) in columns.items()
    ]
    winners = [str(own.idxmax()) for own in means]
    ran = set().union(*(own.index for own in means))
    shown = _METHODS | {name: "highest in a column" for name in winners if name not in _METHODS}
    lines = [
        [f"`{method}`<br>{origin}", *(_cell(own, method) for own in means)]
        for method, origin in shown.items()
        if method in ran
    ]
    others = ", ".join(f"`{name}`" for name in sorted(ran - set(shown)))
    roles = {role for role, _ in columns.values()}
    copied = any(
        role == "test" and (rows.dataset == _IV_2A[1]).all() for role, rows in columns.values()
    )
    notes = [
        "**Simulated data:** these figures say nothing about real EEG." * ("simulated" in roles),
        _ROLES * ("test" in roles),
        "`recommended` was designed on these data." * (roles == {"development"}),
        _IV_2A_CAVEAT * copied,
        "A dash was not run." * any("–" in line for line in lines),
        "The rows are ours, one method from each paper, four baselines and each column's highest, "
        f"which is bold. The comparison's chapter also has {others}." * bool(others),
    ]
    body = markdown.table(["Method", *header], lines)
    return "\n\n".join([_highest(columns, winners), body, " ".join(filter(None, notes))])


def _gains(columns: dict[str, pd.DataFrame], first: str, second: str) -> str:
    found = {title: claims.difference(rows, first, second) for title, rows in columns.items()}
    points = markdown.points
    return "; ".join(
        f"{points(d.gain)} ({points(d.low)} to {points(d.high)}) on {title}"
        for title, d in found.items()
        if not np.isnan(d.low)
    )


def _all_told_runs(results: pd.DataFrame, rows: pd.DataFrame) -> pd.DataFrame:
    """Set ``recommended``'s rows of a column beside those of the rivals that were told the runs."""
    dataset, experiment = rows.dataset.iloc[0], rows.experiment.iloc[0]
    told = results[(results.dataset == dataset) & (results.experiment == f"{experiment}: runs")]
    return pd.concat([rows[rows.method == "recommended"], told]).assign(experiment=experiment)


def findings(figures: Path = FIGURES) -> str:
    """Say what alignment and ``recommended`` gain on the test data; '' if the run has none."""
    results = read_results(figures / "comparison")
    test = {title: rows for title, (role, rows) in _columns(results).items() if role == "test"}
    steps = {
        "Alignment alone (`RA-TS-LR` against `TS-LR`)": ("RA-TS-LR", "TS-LR"),
        "`recommended` against `EA-CCSP-CLDA`": ("recommended", "EA-CCSP-CLDA"),
    }
    items = [f"- {name}: {text}." for name, pair in steps.items() if (text := _gains(test, *pair))]
    equal = {title: _all_told_runs(results, rows) for title, rows in test.items()}
    if text := _gains(equal, "recommended", "EA-CCSP-CLDA"):
        items.append(
            "- There only `recommended` recentres each of PhysioNet's runs. **On equal terms**, "
            f"when `EA-CCSP-CLDA` does so too: {text}."
        )
    lead = "Gains on the test data, in points, with 95 % intervals over subjects:\n"
    return "\n".join([lead, *items]) if items else ""


def _read_goals(figures: Path) -> pd.DataFrame | None:
    path = figures / "comparison" / "table-goals.csv"
    return pd.read_csv(path, index_col=0) if path.exists() else None


def _figure(value: float, measure: str) -> str:
    if np.isnan(value) or measure.startswith("points"):
        return markdown.points(value) if value else "0"
    return f"{value:.1f}"


def _shortfalls(found: pd.DataFrame) -> str:
    """Say which of its needs ``recommended`` misses."""
    needs, aims = found.dropna(subset="Needed"), found.dropna(subset="Aim")
    missed = [
        f"{row.Measure} on {row.Index}, {_figure(row.Reached, row.Measure)} for a needed "
        f"{_figure(row.Needed, row.Measure)}"
        for row in needs[needs.Outcome == "missed"].itertuples()
    ]
    text = (
        f"Of the goals set before it was designed, `recommended` meets {len(needs) - len(missed)} "
        f"of {len(needs)} needs and {(aims.Reached >= aims.Aim).sum()} of {len(aims)} aims."
    )
    return text + f" **Missed:** {'; '.join(missed)}." * bool(missed)


def section(figures: Path = FIGURES) -> str:
    """Return the table and the findings."""
    return "\n\n".join(filter(None, [table(figures), findings(figures)]))


def goals(figures: Path = FIGURES) -> str:
    """Return the comparison's table of what ``recommended`` needs, aims at and reaches."""
    if (found := _read_goals(figures)) is None:
        return "The published comparison has no table of these goals."
    rows = [
        (
            row.Index,
            row.Measure,
            *(_figure(value, row.Measure) for value in (row.Needed, row.Aim, row.Reached)),
            row.Outcome,
        )
        for row in found.itertuples()
    ]
    return f"{_shortfalls(found)}\n\n{markdown.table(['Data', *found.columns], rows)}"
