"""Assembling the book's sources and rendering them with Jupyter Book."""

import json
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import nbformat

from tlcore.compendium.book import (
    across_labs,
    captions,
    citing,
    headline,
    online,
    pages,
    scoreboard,
)
from tlcore.compendium.book.chapter import (
    fold_sections,
    hide_code,
    open_with,
    read_chapter,
    title_of,
)
from tlcore.compendium.book.published import FIGURES
from tlcore.compendium.data import label_of
from tlcore.compendium.record import read_record
from tlcore.compendium.reproduce import notebook_names
from tlcore.datasets import DATASETS
from tlcore.errors import InputError
from tlcore.paths import ROOT

_START = ("primer", "errata", "citing")
_USE = (
    *("recommended", "pretrained", "own-recordings", "own-method"),
    *("results", "explain", "formats", "online"),
)
_MANUAL = ("data", "running", "performance", "methods", "api", "contributing", "bibliography")
_EXAMPLES = ("own_data", "own_method")  # the manual has pages of the same titles
_OPENINGS: dict[str, Callable[[Path], str]] = {
    "comparison": headline.section,
    "across_labs": across_labs.verdict,
    "online": online.verdict,
}


def _opening(name: str, figures: Path) -> tuple[str, dict[str, str]]:
    """Return what a chapter opens with, and the verdicts to write under their evidence."""
    if read_record(figures / name)["own_study"]:  # a lab's recordings judge no paper
        return "", {}
    if name in scoreboard.papers():
        table = scoreboard.verdicts(name, figures)
        return scoreboard.opening(table), scoreboard.under_evidence(table)
    return _OPENINGS[name](figures) if name in _OPENINGS else "", {}


def _offer_tables(run: Path, page: Path) -> dict[str, str]:
    """Copy a run's tables into the book; return each one's address from ``page``, by its stem."""
    folder = f"_static/tables/{page.parent.name}"
    (page.parents[1] / folder).mkdir(parents=True, exist_ok=True)
    addresses = {}
    for table in run.glob("table-*.csv"):
        name = f"{folder}/{run.name}-{table.name}"
        shutil.copy(table, page.parents[1] / name)
        addresses[table.stem] = f"../{name}"
    return addresses


def _copies(run: Path) -> list[str]:
    """Name the data sets for which a run used a derived copy."""
    used = [DATASETS[name] for name in read_record(run)["datasets"] if name in DATASETS]
    return [label_of(dataset.copy_of) for dataset in used if dataset.copy_of]


def _write_page(
    chapter: Any, path: Path, figures: Path, banner: str = "", suffix: str = ""
) -> None:
    """Write a chapter with its details folded, under the verdict of its run in ``figures``."""
    run, (opening, verdicts) = figures / path.stem, _opening(path.stem, figures)
    open_with(chapter, opening, banner, suffix)
    captions.mark_partial(chapter)
    captions.add_sources(chapter, _offer_tables(run, path), _copies(run), verdicts)
    hide_code(chapter)
    fold_sections(chapter)
    path.parent.mkdir(exist_ok=True)
    nbformat.write(chapter, path)


def _add_runs(source: Path, out: Path) -> dict[str, str]:
    """Copy the reader's executed notebooks into the book; return a description of each page."""
    runs = {}
    for name in notebook_names():
        if (path := out / "notebooks" / f"{name}.ipynb").exists():
            chapter = read_chapter(path)
            if not (out / "figures" / name / "run.json").exists():
                raise InputError(f"The last run of {name} did not finish. Run it again.")
            record = read_record(out / "figures" / name)
            kind = "simulated data" if record["simulated"] else "real recordings"
            kind = "your own study" if record["own_study"] else kind
            described = f"{kind}, `{record['profile']}` profile"
            runs[f"run/{name}"] = f"[{title_of(chapter)}](run/{path.name}): {described}"
            banner = f"**Your run:** {described}."
            if (source / "chapters" / path.name).exists():
                banner += f" See also [the published run](../chapters/{path.name})."
            suffix = " (simulated)" if record["simulated"] else " (yours)"
            _write_page(chapter, source / "run" / path.name, out / "figures", banner, suffix)
    return runs


def _write_contents(source: Path, runs: list[str]) -> None:
    parts = {
        "Your run": runs,
        "Background": _START,
        "The published run": [f"chapters/{name}" for name in notebook_names()],
        "Using it": _USE,
        "Manual": _MANUAL,
    }
    present = {
        caption: [{"file": file} for file in files if any(source.glob(f"{file}.*"))]
        for caption, files in parts.items()
    }
    contents = [
        {"caption": caption, "chapters": files} for caption, files in present.items() if files
    ]
    toc = {"format": "jb-book", "root": "index", "parts": contents}
    (source / "_toc.yml").write_text(json.dumps(toc))


def build_site(out: Path, with_runs: bool = True) -> Path:
    """Render the book into ``out/site`` and return its front page. Nothing is computed.

    Parameters
    ----------
    out : Path
    with_runs : bool
        Whether the notebooks in ``out/notebooks`` join the published ones.
    """
    site = out / "site"
    if site.exists() and not (site / "_static" / "tlcore.css").exists() and any(site.glob("*")):
        raise InputError(f"{site}: it holds something other than this book. Give --out another.")
    with tempfile.TemporaryDirectory() as scratch:
        source = Path(shutil.copytree(ROOT / "book", Path(scratch, "book")))
        for path in (source / "chapters").glob("*.ipynb"):
            suffix = ": an example" if path.stem in _EXAMPLES else ""
            _write_page(nbformat.read(path, as_version=4), path, FIGURES, suffix=suffix)
        runs = _add_runs(source, out) if with_runs else {}
        citing.fill_in(source / "citing.md")
        pages.fill_in(source, list(runs.values()))
        _write_contents(source, list(runs))
        command = "from jupyter_book.cli.main import main; main()"
        built = subprocess.run(
            [sys.executable, "-c", command, "build", "-W", "--keep-going", "-q", str(source)],
            capture_output=True,
            text=True,
        )
        if built.returncode:
            raise InputError(
                f"The book did not build:\n{built.stdout[-2000:]}{built.stderr[-4000:]}"
            )
        shutil.rmtree(site, ignore_errors=True)
        shutil.copytree(source / "_build" / "html", site)
    return site / "index.html"
