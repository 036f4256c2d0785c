"""Copying a finished run on real recordings into ``figures/`` and ``book/chapters``."""

import base64
import gzip
import io
import shutil
from collections.abc import Sequence
from pathlib import Path

import nbformat
import pandas as pd
from PIL import Image

from tlcore.compendium import papers
from tlcore.compendium.book.chapter import read_chapter
from tlcore.compendium.book.published import COMPRESSED_RESULTS, RESULTS, contents
from tlcore.compendium.book.readme import update_readme
from tlcore.compendium.printed import REPORTED
from tlcore.compendium.record import read_record
from tlcore.compendium.reproduce import NOTEBOOKS
from tlcore.datasets import DATASETS, find_study
from tlcore.errors import InputError
from tlcore.files import write_atomically
from tlcore.paths import IN_CHECKOUT, ROOT, data_folder

LARGEST_FILE = 4_000_000  # bytes


def _check_checkout() -> None:
    if not IN_CHECKOUT:
        raise InputError("--publish writes into the project's checkout. Run it from a clone.")


def _check_profile(profile: str) -> None:
    if profile == "quick":
        raise InputError(
            "A quick run is never published: it leaves out subjects, repeats and epochs. "
            "Use --profile standard or --profile paper."
        )


def _usable_datasets(name: str) -> list[str]:
    """Return the data sets that a notebook or its paper's module names, and their copies."""
    cells = nbformat.read(NOTEBOOKS / f"{name}.ipynb", as_version=4).cells
    code = "\n".join(cell.source for cell in cells if cell.cell_type == "code")
    if (module := Path(papers.__file__).with_name(f"{name}.py")).exists():
        code += module.read_text(encoding="utf-8")
    named = [dataset for dataset in DATASETS if f'"{dataset}"' in code] or list(DATASETS)
    return [d for d in DATASETS if d in named or DATASETS[d].copy_of in named]


def check_publishable(names: Sequence[str], profile: str, data: Path | None = None) -> None:
    """Refuse, before anything is computed, runs that :func:`publish_run` is sure to refuse."""
    _check_checkout()
    _check_profile(profile)
    for name in names:
        usable = _usable_datasets(name)
        if not any(find_study(dataset, data) for dataset in usable):
            raise InputError(
                f"{name} would run on simulated data, which is never published: "
                f"{data_folder(data)} holds none of {', '.join(usable)}. "
                "Point --data at real recordings, or get some with tlcore fetch."
            )


def _check_run(name: str, folder: Path, notebook: Path) -> None:
    if not ((folder / "run.json").exists() and notebook.exists()):
        raise InputError(f"The last run of {name} did not finish. Run it again.")
    record = read_record(folder)
    if record["simulated"]:
        raise InputError(
            f"{name} ran on simulated data, which is never published. "
            "Point --data at real recordings."
        )
    if record["own_study"]:
        raise InputError(f"{name} ran on a study of your own, which is never published.")
    _check_profile(record["profile"])
    if (REPORTED / name / "contents.csv").exists():
        items = contents(name, folder).query("file != '' and anchor == '' and reason == ''")
        if not items.empty:
            raise InputError(
                f"{name} gives neither a result nor a reason for the paper's "
                f"{', '.join(items['item'])}. Run each, or say in the notebook why not: "
                f"run.not_run({list(items.file)}, reason)."
            )


def _with_palette(png: bytes) -> bytes:
    """Store a plot with 256 colours, in about a third of the space."""
    image = Image.open(io.BytesIO(png))
    if image.mode == "P":
        return png
    small = io.BytesIO()
    reduced = image.convert("RGB").quantize(
        256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE
    )
    reduced.save(small, "png", optimize=True)
    return small.getvalue()


def _compressed_rows(text: bytes) -> bytes:
    """Compress results; if they stay too large, with three decimals of the times and the AUC."""
    # With no time stamp, the same rows give the same bytes.
    if len(packed := gzip.compress(text, mtime=0)) <= LARGEST_FILE:
        return packed
    rows = pd.read_csv(io.BytesIO(text), dtype=str, keep_default_na=False)
    for name in rows.columns.intersection(["seconds", "auc"]):
        rows[name] = pd.to_numeric(rows[name]).round(3)
    return gzip.compress(rows.to_csv(index=False, lineterminator="\n").encode(), mtime=0)


def _compressed_files(folder: Path) -> dict[str, bytes]:
    files = {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}
    if RESULTS in files:
        files[COMPRESSED_RESULTS] = _compressed_rows(files.pop(RESULTS))
    return {name: _with_palette(b) if name.endswith(".png") else b for name, b in files.items()}


def _compressed_chapter(notebook: Path) -> bytes:
    chapter = read_chapter(notebook)
    for output in (output for cell in chapter.cells for output in cell.get("outputs", [])):
        if png := output.get("data", {}).get("image/png"):
            small = _with_palette(base64.b64decode(png))
            output.data["image/png"] = base64.b64encode(small).decode()
    return f"{nbformat.writes(chapter)}\n".encode()


def publish_run(name: str, out: Path, root: Path = ROOT) -> None:
    """Make the run of notebook ``name`` in ``out`` the published one under ``root``.

    Raises
    ------
    InputError
        If the run is simulated, quick or unfinished, if it leaves out one of its paper's tables or
        figures without a reason, or if a file stays above 4 MB. Nothing is changed then.
    """
    _check_checkout()
    source, notebook = out / "figures" / name, out / "notebooks" / f"{name}.ipynb"
    _check_run(name, source, notebook)
    target = root / "figures" / name
    files = {target / file: content for file, content in _compressed_files(source).items()}
    files[root / "book" / "chapters" / notebook.name] = _compressed_chapter(notebook)
    for path, content in files.items():
        if len(content) > LARGEST_FILE:
            raise InputError(
                f"{path.relative_to(root)} would take {len(content) / 1e6:.1f} MB, and no "
                f"published file may be above {LARGEST_FILE / 1e6:g} MB. Have {name} keep fewer "
                "rows or draw fewer points."
            )
    shutil.rmtree(target, ignore_errors=True)
    for path, content in files.items():
        write_atomically(path, content)
    if name == "comparison":
        update_readme(root)
