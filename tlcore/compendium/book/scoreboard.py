"""The verdicts on the papers' claims, as the sentences, tables and plot of the book."""

import html
import io
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import nbformat
import numpy as np
import pandas as pd
from matplotlib import style
from matplotlib.figure import Figure

from tlcore.compendium import claims
from tlcore.compendium.book import markdown
from tlcore.compendium.book.chapter import title_of
from tlcore.compendium.book.markdown import small
from tlcore.compendium.book.published import FIGURES, read_results
from tlcore.compendium.claims import COPY, HOLDS, NO_RESULT, OWN, REVERSED, SIMULATED, VERDICTS
from tlcore.compendium.forest import forest
from tlcore.compendium.printed import REPORTED
from tlcore.compendium.reproduce import NOTEBOOKS, notebook_names
from tlcore.datasets import DATASETS
from tlcore.evaluation.ranking import holm

_SHARES = '"1 of 4" counts the settings that ran, and those not counted are undecided.'


def papers() -> list[str]:
    """Return the notebooks that reproduce a paper."""
    return [name for name in notebook_names() if (REPORTED / name / "claims.csv").exists()]


def _where(row: Any) -> str:
    dataset = row.ran_on if row.basis == claims.STAND_IN else row.dataset or row.stand_ins
    return ", ".join(filter(None, [DATASETS[dataset].label, row.setting]))


def title(notebook: str) -> str:
    """Return the title of a paper's chapter."""
    return title_of(nbformat.read(NOTEBOOKS / f"{notebook}.ipynb", as_version=4))


def _evidence(row: Any, folder: Path) -> str:
    """Name the file of our table or figure behind a claim, without its ending; '' if none."""
    stems = [f"{row.shown}-{row.ran_on}", f"{row.shown}-{row.dataset}", row.shown] * bool(row.n)
    return next((stem for stem in stems if any(folder.glob(f"{stem}.*"))), "")


def verdicts(notebook: str, figures: Path = FIGURES) -> pd.DataFrame:
    """Judge a paper's claims by its run in ``figures``, and add the labels that the book shows."""
    copies = {original: name for name, d in DATASETS.items() if (original := d.copy_of)}
    table = claims.verdicts(notebook, read_results(figures / notebook), copies)
    return table.assign(
        notebook=notebook,
        survives=False,
        paper=title(notebook),
        evidence=[_evidence(row, figures / notebook) for row in table.itertuples()],
        anchor=[f"claim-{number + 1}" for number in range(len(table))],
        where_label=[_where(row) for row in table.itertuples()],
    )


def all_verdicts(figures: Path = FIGURES) -> pd.DataFrame:
    """Return :func:`verdicts` for every paper, and which ``survives`` Holm's correction."""
    table = pd.concat([verdicts(name, figures) for name in papers()], ignore_index=True)
    return table.assign(survives=survives(_tested(table)).reindex(table.index, fill_value=False))


def survives(table: pd.DataFrame) -> pd.Series:
    """Mark the rows that hold or are reversed also after Holm's correction over all of them."""
    rows = table.dropna(subset="low")
    p = [claims.Difference(0, r.gain, r.low, r.high, r.n).p_value for r in rows.itertuples()]
    sure = holm(pd.Series(p, rows.index, float)).reindex(table.index) < 0.05
    return sure & table.verdict.isin([HOLDS, REVERSED])


def _tested(table: pd.DataFrame) -> pd.DataFrame:
    return table[table.claimed & ~table.verdict.isin([claims.NOT_TESTED, NO_RESULT])]


def plot(table: pd.DataFrame) -> bytes:
    """Return the forest plot as a PNG: of the claims that were tested, if any was."""
    return png(forest, tested if len(tested := _tested(table)) else table)


def png(draw: Callable[[pd.DataFrame], Figure], table: pd.DataFrame) -> bytes:
    """Draw a table in Matplotlib's own style, whatever a notebook has set."""
    file = io.BytesIO()
    with style.context("default"):
        draw(table).savefig(file, format="png", dpi=170, metadata={"Software": None})
    return file.getvalue()


def status(verdict: str) -> str:
    """Return a verdict with its sign."""
    return f'<span class="tl-status tl-{verdict.replace(" ", "-")}">{verdict}</span>'


def _link(text: str, row: Any, page: str) -> str:
    """Link to a claim's line under its evidence, on a page that may be ``{notebook}.html``."""
    address = f"{page.format(notebook=row.notebook)}#{row.anchor}"
    return f'<a href="{address}">{text}</a>' if row.evidence else text


def under_evidence(table: pd.DataFrame) -> dict[str, str]:
    """Return the verdicts that rest on each table or figure, as HTML, by the stem of its file."""
    lines: dict[str, str] = {}
    for row in table[table.evidence != ""].itertuples():
        what = html.escape(f"{row.claim} ({row.where_label})")
        gain = f"{markdown.points(row.gain)} points ({markdown.span(row.low, row.high)})"
        line = (
            f'<span class="tl-claim" id="{row.anchor}">{what}: {gain}, {status(row.verdict)}</span>'
        )
        lines[row.evidence] = lines.get(row.evidence, "") + line
    return lines


def _claim_row(row: Any, page: str) -> list[str]:
    basis = row.basis
    if basis == claims.STAND_IN and row.dataset:
        basis += f" for {DATASETS[row.dataset].label}"
    units = f"{row.n}\u00a0{row.over if row.n != 1 else 'subject'}" * bool(row.n)
    pair = f"{row.first} against {row.second}".replace("*", "…")
    pair += ", mean over all such pairs" * ("*" in row.first)
    claim = _link(row.claim, row, page) + small(pair * (row.second not in row.claim))
    claim += small("; ".join(filter(None, [row.where_label, basis * (basis != OWN), units])))
    ours = markdown.points(row.gain) + small(markdown.span(row.low, row.high) * bool(row.n))
    remark = {True: "outside our interval", False: "inside our interval"}.get(row.outside, "")
    if row.basis in (claims.STAND_IN, SIMULATED) and not np.isnan(row.printed_gain):
        remark = "on other data"
    verdict = status(row.verdict) + small("simulated" if row.basis == SIMULATED else row.obstacle)
    verdict += small("also when corrected" * row.survives)
    return [claim, verdict, ours, markdown.points(row.printed_gain) + small(remark)]


def claims_table(table: pd.DataFrame, page: str = "") -> str:
    """Tabulate each claim's verdict, our gain and the printed one, in points of accuracy."""
    header = ["Claim", "Verdict", "Our gain (95\N{NO-BREAK SPACE}%)", "Printed (quoted)"]
    text = markdown.table(header, (_claim_row(r, page) for r in table[table.claimed].itertuples()))
    if table.claimed.all():
        return text
    others = (_claim_row(row, page) for row in table[~table.claimed].itertuples())
    lead = "The paper claims no gain in these comparisons, so they count towards no finding:"
    return "\n\n".join([text, lead, markdown.table(["Comparison", *header[1:]], others)])


def _levels(table: pd.DataFrame) -> pd.DataFrame:
    return table[table.reached.notna()].drop_duplicates(["notebook", "ran_on", "query", "first"])


def levels_table(table: pd.DataFrame) -> str:
    """Tabulate our accuracy beside the printed one, where the data allow it; else return ''."""
    rows = [
        (
            row.first + small(row.where_label + f", {COPY}" * (row.basis == COPY)),
            markdown.score(row.level / 100),
            markdown.score(row.printed_level / 100),
            "reached" if row.reached else "not reached",
        )
        for row in _levels(table).itertuples()
    ]
    return markdown.table(["Method", "Ours", "Printed (quoted)", "Level"], rows) if rows else ""


def _tally(table: pd.DataFrame) -> str:
    counts = table.verdict.value_counts().reindex(VERDICTS).dropna()
    return ", ".join(
        f"{n:.0f} {'hold' if verdict == HOLDS and n > 1 else verdict}"
        for verdict, n in counts.items()
    )


def overall(table: pd.DataFrame) -> str:
    """Count the verdicts on the papers' claims in a paragraph."""
    table = table[table.claimed]
    comparable, stand_in = table[table.basis.isin([OWN, COPY])], table[table.basis == "stand-in"]
    outside, levels = table.outside.dropna(), _levels(table)
    sure = table.verdict.isin([HOLDS, REVERSED]).sum()
    sentences = [
        f"The papers' claims make {len(table)} comparisons.",
        f"On their own recordings or derived copies: **{_tally(comparable)}**."
        * bool(len(comparable)),
        f"On stand-ins: {_tally(stand_in)}." * bool(len(stand_in)),
        f"Without a result: {(missing := (table.verdict == NO_RESULT).sum())}." * bool(missing),
        f"Of the {sure} that hold or are reversed, {table.survives.sum()} still do when corrected "
        "for the number of claims.",
        f"Where the two can be compared, the printed gain lies outside our interval in "
        f"{outside.sum()} of {len(outside)} cases, and we come within two points of the printed "
        f"accuracy, or above it, in {levels.reached.sum()} of {len(levels)}.",
    ]
    return " ".join(filter(None, sentences))


def _in_a_sentence(claim: str) -> str:
    """Lower the first letter, unless it begins a name such as CORAL."""
    return claim[0].lower() + claim[1:] if claim.split()[0][1:].islower() else claim


def _with(text: str, *remarks: str) -> str:
    return f"{text} ({', '.join(filter(None, remarks))})" if any(remarks) else text


def findings(table: pd.DataFrame, page: str | None = None) -> str:
    """List one paper's claims under their verdicts, with links if there is a ``page``."""
    groups: dict[str, list[str]] = {verdict: [] for verdict in VERDICTS}
    for claim, rows in table[table.claimed].groupby("claim", sort=False):
        ran = rows if (rows.verdict == NO_RESULT).all() else rows[rows.verdict != NO_RESULT]
        decided = ran[ran.verdict != claims.UNDECIDED]
        for verdict, own in (decided if len(decided) else ran).groupby("verdict"):
            share = f"{len(own)} of {len(ran)}" * (len(own) < len(ran))
            stand_in = "on a stand-in" * bool((own.basis == claims.STAND_IN).all())
            size = f"by up to {-own.gain.min():.1f} points" * (verdict == REVERSED)
            text = _in_a_sentence(str(claim))
            text = text if page is None else _link(text, next(own.itertuples()), page)
            groups[str(verdict)].append(_with(text, share, size, stand_in))
    return " ".join(
        f"*{verdict.capitalize()}:* {'; '.join(found)}."
        for verdict, found in groups.items()
        if found
    )


def summary(table: pd.DataFrame, figures: Path, chapters: str, page: str | None = None) -> str:
    """Return each paper's findings with a link into ``chapters``, and :func:`overall`."""
    items = []
    for (name, paper), rows in table.groupby(["notebook", "paper"], sort=False):
        link = f"[{paper}]({chapters}/{name}.ipynb)" if (figures / str(name)).exists() else paper
        items.append(f"- **{link}.** {findings(rows, page)}")
    return "\n".join([*items, f"\n{_SHARES} {overall(table)}"])


def opening(table: pd.DataFrame) -> str:
    """Return what a paper's chapter opens with, given its :func:`verdicts`."""
    lead = findings(table)
    if (table.basis == SIMULATED).any():
        lead = "**Simulated data:** these rows show that the code runs, and judge no paper."
    parts = [
        lead,
        claims_table(table),
        f"{_SHARES} "
        * bool(re.search(r"\d of \d", lead))
        + "Gains are in points of accuracy. A claim holds if its whole interval is above "
        "zero ([the rules](../index.md#how-a-claim-is-judged)).",
    ]
    if levels := levels_table(table):
        parts.append(markdown.fold("Is the printed accuracy reached?", levels))
    return "\n\n".join(parts)
