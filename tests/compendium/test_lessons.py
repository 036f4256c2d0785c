"""The notebooks that teach a method: their form, a reader's own study, and JupyterLab."""

import json
import os
import re
import secrets
import socket
import subprocess
import sys
import time
from collections import Counter

import nbformat
import numpy as np
import pandas as pd
import papermill
import pytest
from playwright.sync_api import expect, sync_playwright

from tests.compendium.book.test_site import BROWSER, OFFLINE
from tests.own_data import lab
from tlcore.compendium import Run
from tlcore.compendium.book import publish_run
from tlcore.compendium.book.chapter import fold_sections, hide_code
from tlcore.compendium.cells import reads_and_writes
from tlcore.compendium.parameters import PROFILES, read_parameters
from tlcore.compendium.reproduce import NOTEBOOKS, execute
from tlcore.errors import InputError

ONE = (1, 1)
# With the smallest sizes that still reach every table and figure.
LESSONS = {
    "weighted_subspace_alignment": {},
    "complete_pipeline": {"n_labeled": "0,4,40", "repeats": 1, "epochs": 1},
    "ds_ktl": {"q": 500, "control_size": ONE, "weight_values": 1, "z_values": 5, "round_values": 2},
    "ddaf_coral": {"hand_epochs": 2, "within_epochs": 1, "within_networks": 1, "subject_epochs": 1},
    "cs_dasa": {"hand_epochs": 1, "steps": "2,2", "n_targets": 1, "n_sources": 1, "gammas": 0.2},
    "comparison": {"n_labeled": "4,40", "network_trials": 50},
}
CAPPED = {"complete_pipeline": "n_labeled", "ds_ktl": "q", "comparison": "n_labeled"}


def cells_of(name):
    return nbformat.read(NOTEBOOKS / f"{name}.ipynb", as_version=4).cells


@pytest.mark.parametrize("name", LESSONS)
def test_a_shared_name_is_set_by_one_cell(name):
    """That is what lets a cell that is out of date run again by itself."""
    code = [cell.source for cell in cells_of(name) if cell.cell_type == "code"]
    reads, writes = zip(*(reads_and_writes(compile(c, "", "exec")) for c in code), strict=True)
    counts = Counter(name for names in writes for name in names)
    assert [name for name in set().union(writes[0], *reads) if counts[name] > 1] == []
    assert papermill.inspect_notebook(str(NOTEBOOKS / f"{name}.ipynb")).keys() == writes[0]
    assert "run.choose" not in "".join(code)


@pytest.mark.parametrize("profile", PROFILES)
@pytest.mark.parametrize("name", LESSONS)
def test_the_sizes_of_every_profile_are_accepted(name, profile):
    cell = next(
        own.source for own in cells_of(name) if "parameters" in own.metadata.get("tags", [])
    )
    exec(cell, namespace := {"In": [cell]})
    sizes = {
        key: value for key, value in namespace.items() if key[0] != "_" and type(value) is dict
    }
    read = read_parameters(namespace | {"profile": profile})
    assert sizes and all(read[key] == value[profile] for key, value in sizes.items())


@pytest.mark.parametrize("name", LESSONS)
def test_the_book_shows_the_method_and_folds_the_controls(name):
    hide_code(chapter := nbformat.v4.new_notebook(cells=cells_of(name)))
    fold_sections(chapter)
    sections, depth = {}, 0
    for cell in chapter.cells:
        if cell.cell_type == "markdown":
            sections |= {title: [] for title in re.findall(r"^## (.+)", cell.source, re.MULTILINE)}
            depth += cell.source.count("<details") - cell.source.count("</details")
        else:
            sections[[*sections][-1]].append((cell, depth))
    assert depth == 0
    by_hand = sections["The method by hand"]
    assert not any(depth or "hide-input" in cell.metadata.tags for cell, depth in by_hand)
    assert "np.testing.assert" in by_hand[-1][0].source
    assert all(depth == 1 for _, depth in sections.get("Further controls", []))
    order = [title for title in sections if title != "Further controls"]
    assert (order[2], order[-2]) == ("The method by hand", "Things to try")
    things = next(cell.source for cell in chapter.cells if "## Things to try" in cell.source)
    assert re.findall(r"^(\d)\. ", things, re.MULTILINE) == ["1", "2", "3"]


@pytest.mark.slow
@pytest.mark.parametrize("name", LESSONS)
def test_a_lesson_runs_on_a_readers_study_and_quotes_nothing(name, tmp_path):
    def referenced(arrays):  # which costs the covariances their rank
        return {"X": arrays["X"] - arrays["X"].mean(axis=1, keepdims=True)}

    study = lab.write_study(tmp_path / "my study", referenced, lab.SUBJECTS)
    options = {"study": str(study), "events": "left=<b>$x^$,right=R", "new_user": "bob", "jobs": 1}
    execute(name, tmp_path / "out", options | LESSONS[name])

    folder = tmp_path / "out" / "figures" / name
    record, rows = (
        json.loads((folder / "run.json").read_text()),
        pd.read_csv(folder / "results.csv"),
    )
    assert (record["simulated"], list(record["datasets"])) == (False, ["my study"])
    assert set(rows.dataset) == {"my study"}
    by_subject = rows[~rows.experiment.str.endswith(("-fits", "-source"))]  # those are by fit
    assert set(by_subject.target) <= set(lab.SUBJECTS) and np.isfinite(rows.accuracy).all()
    cells = nbformat.read(tmp_path / "out" / "notebooks" / f"{name}.ipynb", as_version=4).cells
    page = "".join(
        o.get("data", {}).get("text/html", "") for c in cells for o in c.get("outputs", [])
    )
    assert "trials of bob" in page and "<b>$x" not in page
    assert not re.findall(r'class="printed"|[Qq]uoted|tl-tag', page)
    assert name not in CAPPED or f"The parameter {CAPPED[name]} cannot act in full" in page
    with pytest.raises(InputError, match="study of your own"):
        publish_run(name, tmp_path / "out", root=tmp_path / "project")


def test_a_study_given_as_the_data_folder_is_refused(tmp_path):
    study = lab.write_study(tmp_path / "my-study")
    with pytest.raises(InputError, match=f"-p study {re.escape(str(study))}"):
        Run("ds_ktl", {"data": str(study), "out": tmp_path / "out"})


@pytest.fixture
def jupyterlab(tmp_path):
    """The address of the first notebook in a server of its own, started as ``make lab`` does."""
    name, token = "weighted_subspace_alignment.ipynb", secrets.token_hex()
    (tmp_path / "notebooks").mkdir()
    (tmp_path / "notebooks" / name).write_bytes((NOTEBOOKS / name).read_bytes())
    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        port = free.getsockname()[1]
    folders = ("JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR")
    command = [sys.executable, "-m", "jupyterlab", "notebooks", "--no-browser", "--allow-root"]
    command += ["--ip=127.0.0.1", f"--port={port}", f"--IdentityProvider.token={token}"]
    command += [
        "--LabApp.news_url=",
        "--LabApp.extension_manager=readonly",
        "--expose-app-in-browser",
    ]
    command += ["--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate"]
    environment = os.environ | dict.fromkeys(folders, str(tmp_path / "jupyter"))
    with subprocess.Popen(command, cwd=tmp_path, env=environment) as server:
        try:
            while server.poll() is None:
                with socket.socket() as probe:
                    if not probe.connect_ex(("127.0.0.1", port)):
                        break
                time.sleep(0.2)
            yield f"http://127.0.0.1:{port}/lab/tree/{name}?token={token}"
        finally:
            server.terminate()


RUN_CELL = """async ([start, old, edited, withThoseAbove]) => {
    const app = window.jupyterapp, panel = app.shell.currentWidget, cells = panel.content.widgets;
    const at = cells.findIndex(cell => cell.model.sharedModel.source.includes(start));
    const model = cells[at].model.sharedModel;
    model.source = model.source.replace(old, edited);
    panel.content.activeCellIndex = at;
    if (withThoseAbove) await app.commands.execute("notebook:run-all-above");
    panel.content.activeCellIndex = at;
    await app.commands.execute("notebook:run-cell");
    return JSON.stringify(cells[at].model.outputs.toJSON());
}"""
READY = "window.jupyterapp?.shell.currentWidget?.sessionContext?.kernelDisplayStatus == 'idle'"


@pytest.mark.slow
@pytest.mark.skipif(not BROWSER, reason="needs Chromium on the PATH")
def test_in_jupyterlab_an_edited_parameter_reaches_a_later_cell(jupyterlab):
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=BROWSER, args=OFFLINE).new_page()
        page.set_default_timeout(120_000)
        page.goto(jupyterlab)
        page.wait_for_function(READY)

        def run(cell, old="", edited="", with_those_above=False):
            return page.evaluate(RUN_CELL, [cell, old, edited, with_those_above])

        assert "trials of sim01" in run("hand.conclude", with_those_above=True)
        run("new_user = None", "new_user = None", "new_user = 'sim03'")
        assert "trials of sim03" in run("hand.conclude")
        expect(page.get_by_text("trials of sim03")).to_be_visible()
        run("new_user = ", "band = (8, 30)", "band = '13,8'")
        refused = run("hand.conclude")
        assert "ascending" in refused and "trials of" not in refused
