"""What ``--publish`` refuses, and what it writes."""

import base64
import gzip
import io
import json
import shutil

import nbformat
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from PIL import Image
from typer.testing import CliRunner

from tlcore.cli import app
from tlcore.compendium.book import check_publishable, headline, publish, publish_run
from tlcore.compendium.book.published import FIGURES, contents, read_results
from tlcore.errors import InputError
from tlcore.paths import ROOT

PAPER = "cs_dasa"
ROWS = "dataset,experiment,method,target,accuracy\neegmat,one to one,SorOnly,S1,0.5\n"


def files(folder):
    return {p.relative_to(folder): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


def pixels(png):
    return np.asarray(Image.open(io.BytesIO(png)).convert("RGB"), dtype=int)


def edit_record(folder, **changes):
    record = json.loads((folder / "run.json").read_text())
    (folder / "run.json").write_text(json.dumps(record | changes))


@pytest.fixture
def folder(tmp_path):
    """A finished run with one table and one figure, and a reason for each other item."""
    folder = tmp_path / "out" / "figures" / PAPER
    others = dict.fromkeys(set(contents(PAPER, folder).file) - {"", "table-01"}, "No data.")
    folder.mkdir(parents=True)
    record = {"format": 1, "simulated": False, "profile": "standard", "not_run": others}
    (folder / "run.json").write_text(json.dumps(record))
    (folder / "results.csv").write_text(ROWS)
    (folder / "table-01-eegmat.csv").write_text("target,SorOnly\nS1,50\n")
    figure = Figure((2, 2))
    figure.subplots().imshow(np.arange(900).reshape(30, 30))
    figure.savefig(folder / "figure-images.png")
    png = base64.b64encode((folder / "figure-images.png").read_bytes()).decode()
    shown = nbformat.v4.new_output("display_data", {"image/png": png})
    cell = nbformat.v4.new_code_cell("plot()", execution_count=1, outputs=[shown])
    (notebooks := tmp_path / "out" / "notebooks").mkdir()
    nbformat.write(nbformat.v4.new_notebook(cells=[cell]), notebooks / f"{PAPER}.ipynb")
    return folder


def test_published_copy_is_compressed_and_the_users_run_untouched(folder, tmp_path, monkeypatch):
    out, root = tmp_path / "out", tmp_path / "root"
    before = files(out)
    publish_run(PAPER, out, root)
    first, target = files(root), root / "figures" / PAPER
    assert files(out) == before
    assert {path.parts[0] for path in first} == {"figures", "book"}  # and so not the README
    assert not (target / "results.csv").exists()
    pd.testing.assert_frame_equal(read_results(target), pd.read_csv(io.StringIO(ROWS)))
    pd.testing.assert_frame_equal(read_results(folder), read_results(target))

    small = (target / "figure-images.png").read_bytes()
    assert np.abs(pixels(small) - pixels((folder / "figure-images.png").read_bytes())).max() < 16
    chapter = nbformat.read(root / "book" / "chapters" / f"{PAPER}.ipynb", as_version=4)
    assert base64.b64decode(chapter.cells[0].outputs[0].data["image/png"]) == small

    monkeypatch.setattr("time.time", lambda: 1e9)
    publish_run(PAPER, out, root)
    assert files(root) == first


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda f: edit_record(f, profile="quick"), "quick run is never published"),
        (lambda f: edit_record(f, simulated=True), "simulated data"),
        (lambda f: (f / "run.json").unlink(), "did not finish"),
        (lambda f: (f.parents[1] / "notebooks" / f"{PAPER}.ipynb").unlink(), "did not finish"),
        (lambda f: edit_record(f, not_run={}), "nor a reason for the paper's Table 2, Figure 4"),
        (lambda f: (f / "table-01-eegmat.csv").rename(f / "table-01-quoted.csv"), "Table 1\\."),
        (lambda f: (f / "table-big.csv").write_bytes(bytes(publish.LARGEST_FILE + 1)), "4 MB"),
    ],
)
def test_a_refused_run_changes_nothing(folder, tmp_path, spoil, message):
    publish_run(PAPER, tmp_path / "out", root := tmp_path / "root")
    before = files(root)
    spoil(folder)
    with pytest.raises(InputError, match=message):
        publish_run(PAPER, tmp_path / "out", root)
    assert files(root) == before


@pytest.mark.parametrize(("profile", "message"), [("quick", "quick run"), ("paper", "simulated")])
def test_the_command_refuses_before_it_runs_anything(tmp_path, profile, message):
    options = ["--profile", profile, "--data", str(tmp_path), "--out", str(tmp_path / "out")]
    done = CliRunner().invoke(app, ["reproduce", PAPER, "--publish", *options])
    assert message in str(done.exception)
    assert not (tmp_path / "out").exists()


def test_any_data_set_that_the_notebook_uses_is_enough_to_start(monkeypatch):
    monkeypatch.setattr(publish, "find_study", lambda name, data: name == "bci2-iii")
    check_publishable(["ddaf_coral"], "standard")
    with pytest.raises(InputError, match="cs_dasa would run on simulated data"):
        check_publishable(["ddaf_coral", "cs_dasa"], "standard")


def test_publishing_the_comparison_replaces_the_old_run_and_the_headline(tmp_path):
    out, root = tmp_path / "out", tmp_path / "root"
    shutil.copytree(FIGURES / "comparison", out / "figures" / "comparison")
    shutil.copytree(ROOT / "book" / "chapters", out / "notebooks")
    (stale := root / "figures" / "comparison" / "table-old.csv").parent.mkdir(parents=True)
    stale.touch()
    (root / "README.md").write_text("<!-- headline -->\nold\n<!-- end -->")
    publish_run("comparison", out, root)
    assert not stale.exists()
    assert headline.table() in (root / "README.md").read_text(encoding="utf-8")
    assert (root / "figures" / "verdicts.png").exists()


def test_large_results_lose_digits_of_their_times_and_nothing_else(monkeypatch):
    text = b"target,accuracy,seconds,hits\n007,0.571429,0.0031781,\nNA,1,,0110\n"
    assert gzip.decompress(publish._compressed_rows(text)) == text
    monkeypatch.setattr(publish, "LARGEST_FILE", 10)
    assert gzip.decompress(publish._compressed_rows(text)) == text.replace(b"0031781", b"003")
