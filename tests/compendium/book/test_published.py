"""The README, the book and figures/ tell the same story."""

import base64
import contextlib
import io
import re
import textwrap
from decimal import Decimal

import nbformat
import pandas as pd
import pytest

from tlcore.compendium.book import readme
from tlcore.compendium.book.published import FIGURES
from tlcore.compendium.record import read_record
from tlcore.compendium.reproduce import notebook_names
from tlcore.evaluation import Runner, evaluate, leave_one_subject_out
from tlcore.paths import ROOT

README = (ROOT / "README.md").read_text(encoding="utf-8")


def chapter(name):
    return nbformat.read(ROOT / "book" / "chapters" / f"{name}.ipynb", as_version=4)


def outputs(name, kind):
    shown = [output for cell in chapter(name).cells for output in cell.get("outputs", [])]
    return [output.data[kind] for output in shown if kind in output.get("data", {})]


def run_example(text):
    namespace, printed = {}, io.StringIO()
    with contextlib.redirect_stdout(printed):
        exec(textwrap.dedent(re.search(r"```python\n(.*?)```", text, re.DOTALL)[1]), namespace)
    return namespace, printed.getvalue()


def test_readme_and_its_plot_are_of_the_published_run():
    assert {"<!-- findings -->", "<!-- headline -->"} <= set(README.splitlines())
    texts = {path: new for path, new in readme.computed_files().items() if isinstance(new, str)}
    assert len(texts) == 3
    for path, text in texts.items():
        assert path.read_text(encoding="utf-8") == text, "Run: tlcore book --readme"


def test_readme_links_resolve():
    links = re.findall(r"\]\((?!http)([^)]+)\)", README)
    assert links
    assert [link for link in links if not (ROOT / link).exists()] == []


def test_readme_example_runs():
    assert float(run_example(README)[1]) > 0.55


def test_contributing_example_is_a_working_method(covariances):
    namespace, _ = run_example((ROOT / "book" / "contributing.md").read_text(encoding="utf-8"))
    methods = {"new": namespace["LogAlignedCSP"](), "no transfer": "combine"}
    results = evaluate(covariances, leave_one_subject_out(covariances), methods, runner=Runner(1))
    assert results.groupby("method").accuracy.mean().idxmax() == "new"


@pytest.mark.parametrize("name", notebook_names())
def test_chapter_is_the_run_in_figures(name):
    record = read_record(FIGURES / name)
    assert (record["simulated"], record["profile"]) == (False, "standard")
    assert any("ran with `profile = 'standard'`" in cell.source for cell in chapter(name).cells)
    pictures = {path.read_bytes() for path in (FIGURES / name).glob("*.png")}
    assert set(map(base64.b64decode, outputs(name, "image/png"))) == pictures

    pages = [page for page in outputs(name, "text/html") if "<table" in page]
    assert pages
    for page in pages:
        path = FIGURES / name / (re.search(r'id="(table-.+?)"', page)[1] + ".csv")
        cells = " ".join(re.findall(r"<td>(.*?)</td>", page))
        shown = list(map(Decimal, re.findall(r"-?\d+(?:\.\d+)?(?:e-\d+)?", cells)))
        for value in pd.read_csv(path, index_col=0).select_dtypes("float").stack().dropna():
            close = (abs(value - float(n)) <= 0.51 * 10.0 ** n.as_tuple().exponent for n in shown)
            assert any(close), (path.name, value)


def test_published_run_is_under_30_megabytes():
    files = [*FIGURES.rglob("*"), *(ROOT / "book" / "chapters").iterdir()]
    assert sum(path.stat().st_size for path in files) < 30e6
