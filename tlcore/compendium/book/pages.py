"""The parts of the prose pages that are computed: each replaces a ``<!-- name -->`` line."""

import re
from collections.abc import Callable, Container
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import nbformat
import pandas as pd

from tlcore.catalog import by_notebook
from tlcore.compendium.book import headline, markdown, performance, pooled, scoreboard
from tlcore.compendium.book.published import FIGURES, contents
from tlcore.compendium.record import read_record
from tlcore.compendium.reproduce import NOTEBOOKS, notebook_names
from tlcore.datasets import DATASETS

_CHAPTER = "chapters/{notebook}.html"
_DIFFERENCES = "## Differences from the paper"
# The estimators' docstrings send the reader to these for the parameters that they have in common.
_SHARED = (
    "tlcore.methods.base.bandpower.BandPowerEstimator",
    "tlcore.deep.base.DeepClassifier",
    "tlcore.deep.training.Schedule",
)


def _chapter_link(name: str) -> str:
    title = scoreboard.title(name)
    return f"[{title}](chapters/{name}.ipynb)" if (FIGURES / name).exists() else title


def _claims(table: pd.DataFrame) -> str:
    return "\n\n".join(
        markdown.fold(str(paper), scoreboard.claims_table(rows, _CHAPTER))
        for paper, rows in table.groupby("paper", sort=False)
    )


def _forest(table: pd.DataFrame, source: Path) -> str:
    (source / "verdicts.png").write_bytes(scoreboard.plot(table))
    return (
        "```{image} verdicts.png\n:alt: A forest plot with a row per tested claim: our gain, its "
        "interval, the printed gain and the verdict. The tables below hold the same numbers.\n```"
    )


def _pooled(table: pd.DataFrame, source: Path) -> str:
    (source / "pooled.png").write_bytes(scoreboard.png(pooled.plot, table))
    return (
        "```{image} pooled.png\n:width: 620px\n:alt: Each classical idea's pooled gain in accuracy "
        "with its interval. The table below holds the same numbers.\n```"
    )


def _missing(item: Any, used: Container[str]) -> str:
    """Say why an item is not, or not wholly, on the paper's own data."""
    if not item.file:
        return "A schematic drawing, with nothing to compute."
    absent = [name for name in item.dataset.split() if name not in used]
    needs = [f"`tlcore fetch {name}`" if name in DATASETS else "a private set" for name in absent]
    return f"{item.reason} Needs {', '.join(needs)}.".strip() if needs else item.reason or "–"


def _contents() -> str:
    sections = []
    for name in scoreboard.papers():
        used = read_record(FIGURES / name)["datasets"] if (FIGURES / name).exists() else {}
        rows = []
        for item in contents(name, FIGURES / name).itertuples():
            link = f'<a href="chapters/{name}.html#{item.anchor}">{item.item}</a>'
            rows.append((link if item.anchor else item.item, item.title, _missing(item, used)))
        table = markdown.table(["Item", "Shows", "For the paper's own data"], rows)
        sections.append(markdown.fold(scoreboard.title(name), table))
    return "\n\n".join(sections)


def _errata() -> str:
    sections = []
    for name in scoreboard.papers():
        cells = nbformat.read(NOTEBOOKS / f"{name}.ipynb", as_version=4).cells
        text = "\n\n".join(cell.source for cell in cells if cell.cell_type == "markdown")
        sections.append(f"## {_chapter_link(name)}\n{text.split(_DIFFERENCES)[1]}")
    return "\n\n".join(sections)


def _methods() -> str:
    sections = []
    for name in filter(by_notebook().get, notebook_names()):
        rows = [
            (
                f"{{class}}`{method.name} <{method.estimator.replace(':', '.')}>`",
                method.summary,
                ", ".join(["target labels"] * method.needs_labels + ["torch"] * method.deep),
            )
            for method in by_notebook()[name]
        ]
        table = markdown.table(["Name", "Method", "Needs"], rows)
        sections.append(f"## {_chapter_link(name)}\n\n{table}")
    return "\n\n".join(sections)


def _estimators() -> str:
    entries = [method for methods in by_notebook().values() for method in methods]
    # Documenting a class imports it.
    paths = {method.estimator for method in entries if find_spec("torch") or not method.deep}
    shared = [path for path in _SHARED if find_spec("torch") or ".deep." not in path]
    listed = [path.replace(":", ".") for path in sorted(paths)] + shared
    classes = "\n".join(f".. autoclass:: {path}" for path in listed)
    return f"```{{eval-rst}}\n{classes}\n```"


def _costs() -> str:
    rows = []
    for name in notebook_names():
        if (FIGURES / name).exists():
            record = read_record(FIGURES / name)
            minutes = f"{record['task_seconds'] / 60:.1f}"
            rows.append((f"`{name}`", record["profile"], ", ".join(record["datasets"]), minutes))
    return markdown.table(["Notebook", "Profile", "Data sets", "Processor minutes"], rows)


def _your_run(runs: list[str]) -> str:
    items = "\n".join(f"- {run}" for run in runs)
    closing = "The rest of this page describes the published run on real recordings."
    return f":::{{admonition}} Your run\n{items}\n\n{closing}\n:::" if runs else ""


def fill_in(source: Path, runs: list[str]) -> None:
    """Write the computed parts into a copy of the book's sources."""
    verdicts, ideas = scoreboard.all_verdicts(), pooled.ideas()
    parts: dict[str, Callable[[], str]] = {
        "your run": lambda: _your_run(runs),
        "headline": headline.section,
        "targets": headline.goals,
        "forest": lambda: _forest(verdicts, source),
        "findings": lambda: scoreboard.summary(verdicts, FIGURES, "chapters", _CHAPTER),
        "pooled plot": lambda: _pooled(ideas, source),
        "pooled": lambda: markdown.fold("Every idea in every setting", pooled.table(ideas)),
        "claims": lambda: _claims(verdicts),
        "levels": lambda: markdown.fold("Ours beside the print", scoreboard.levels_table(verdicts)),
        "contents": _contents,
        "errata": _errata,
        "methods": _methods,
        "estimators": _estimators,
        "costs": _costs,
        "machine": performance.machine,
        "cohort": performance.cohort,
        **{name: partial(performance.plain, name) for name in performance.COLUMNS},
        "step": performance.step,
        "peers": performance.peers,
        "growth": performance.growth,
    }
    for page in source.glob("*.md"):
        text = page.read_text(encoding="utf-8")
        text = re.sub(r"^<!-- (.+) -->$", lambda line: parts[line[1]](), text, flags=re.MULTILINE)
        page.write_text(text, encoding="utf-8")
