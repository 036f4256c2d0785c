import pickle
import shutil
import subprocess
import sys
import time
from dataclasses import replace

import pandas as pd
import pytest

from tlcore import checkpoints, make
from tlcore.errors import Notice
from tlcore.evaluation import Runner, evaluate, leave_one_subject_out, runner
from tlcore.evaluation.runner import Task, TaskError
from tlcore.paths import PACKAGE, cache_folder

pytestmark = pytest.mark.filterwarnings("ignore:Three is odd")
SQUARES = [0, 1, 4, 9, 16, 25]


def entries():
    return sorted(path for path in cache_folder().rglob("*") if path.is_file())


def start(workload, folder):
    command = [sys.executable, workload.__file__, folder]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True)


def test_cached_run_repeats_results_and_notices_but_no_work(workload, tmp_path):
    for _ in range(2):
        with pytest.warns(Notice, match="Three"):
            assert Runner(1).run(workload.tasks(tmp_path), 0) == SQUARES
    assert workload.calls(tmp_path) == [0, 1, 2, 3, 4, 5]


def in_two_halves(_):
    checkpoint = checkpoints.Checkpoint(lambda: "inputs")
    if not (first_half := checkpoint.load()):
        checkpoint.save(lambda: "the first half")
        raise KeyboardInterrupt
    return first_half


def test_an_interrupted_task_finds_its_checkpoint_and_leaves_none(monkeypatch):
    monkeypatch.setattr(checkpoints, "INTERVAL", 0)
    with pytest.raises(KeyboardInterrupt):
        Runner(1).run([Task("long", in_two_halves)])
    assert Runner(1).run([Task("long", in_two_halves)]) == ["the first half"]
    assert len(entries()) == 1


def test_killed_run_resumes(workload, tmp_path):
    (tmp_path / "hang-4").touch()
    with start(workload, tmp_path) as process:
        while 4 not in workload.calls(tmp_path) and process.poll() is None:
            time.sleep(0.05)
        process.kill()
    (tmp_path / "hang-4").unlink()
    assert Runner(1).run(workload.tasks(tmp_path), 0) == SQUARES
    assert workload.calls(tmp_path) == [0, 1, 2, 3, 4, 4, 5]


@pytest.mark.skipif(sys.platform == "win32", reason="needs signals")
def test_workers_end_with_a_terminated_run(workload, tmp_path, monkeypatch):
    monkeypatch.setenv("JOBS", "2")
    (tmp_path / "hang-0").touch()
    try:
        with start(workload, tmp_path) as process:
            while 0 not in workload.calls(tmp_path) and process.poll() is None:
                time.sleep(0.05)
            process.terminate()
            process.communicate(timeout=60)  # each worker holds its output open while it lives
    finally:
        (tmp_path / "hang-0").unlink()
    assert process.returncode == -15


@pytest.mark.parametrize(
    "damage", [lambda b: b"", lambda b: b[:-3], lambda b: b[:-9] + bytes([b[-9] ^ 1]) + b[-8:]]
)
def test_damaged_entry_is_recomputed(workload, tmp_path, damage):
    Runner(1).run(workload.tasks(tmp_path), 0)
    entries()[0].write_bytes(damage(entries()[0].read_bytes()))
    assert Runner(1).run(workload.tasks(tmp_path), 0) == SQUARES
    assert len(workload.calls(tmp_path)) == 7


def test_two_runs_share_a_cache(workload, tmp_path):
    (tmp_path / "hang-0").touch()  # holds both until they are working on the same task
    processes = [start(workload, tmp_path) for _ in range(2)]
    while len(workload.calls(tmp_path)) < 2 and all(p.poll() is None for p in processes):
        time.sleep(0.05)
    (tmp_path / "hang-0").unlink()
    assert [process.communicate()[0].strip() for process in processes] == [str(SQUARES)] * 2
    assert len(entries()) == 6


def test_failing_task_is_named_and_finished_ones_are_kept(workload, tmp_path):
    (tmp_path / "fail-2").touch()
    with pytest.raises(TaskError, match=r"(?s)square 2 failed.*on purpose"):
        Runner(1).run(workload.tasks(tmp_path), 0)
    (tmp_path / "fail-2").unlink()
    assert Runner(1).run(workload.tasks(tmp_path), 0) == SQUARES
    assert workload.calls(tmp_path) == [0, 1, 2, 2, 3, 4, 5]


def test_unwritable_cache_does_not_stop_a_run(workload, tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("TLCORE_CACHE", str(tmp_path / "file"))
    with pytest.warns(Notice, match="not cached"):
        assert Runner(1).run(workload.tasks(tmp_path), 0) == SQUARES


def test_work_that_cannot_be_sent_runs_here(workload, tmp_path, monkeypatch):
    def fail(*_):
        raise pickle.PicklingError  # as joblib does when the disk is full

    monkeypatch.setattr(runner, "_SERIAL_SECONDS", 0)
    monkeypatch.setattr(runner, "_in_processes", fail)
    with pytest.warns(Notice, match="one core. If the disk is full"):
        assert Runner(2).run(workload.tasks(tmp_path), 0) == SQUARES


def test_code_without_a_source_file_is_never_cached():
    results = [Runner(1).run([Task("t", function)]) for function in (lambda _: 1, lambda _: 2)]
    assert (results, entries()) == ([[1], [2]], [])


def test_changed_recording_split_or_parameter_misses_the_cache(covariances):
    splits = leave_one_subject_out(covariances)
    nudged = covariances.X.copy()
    nudged[100, 0, 0] *= 1.000001
    for count, trials, split, model in [
        (1, covariances, splits[0], make("combine")),
        (1, covariances, splits[0], make("combine")),
        (2, replace(covariances, X=nudged), splits[0], make("combine")),
        (3, replace(covariances, y=covariances.y[::-1]), splits[0], make("combine")),
        (4, covariances, replace(splits[0], online=True), make("combine")),
        (5, covariances, splits[0], make("combine", n_filters=4)),
    ]:
        evaluate(trials, [split], {"method": model})
        assert len(entries()) == count


def test_changed_algorithm_misses_the_cache_and_a_comment_does_not(tmp_path):
    copy = shutil.copytree(PACKAGE, tmp_path / "tlcore")
    script = (
        "import tlcore, tlcore.evaluation as e; from tlcore.datasets.simulate import simulate;"
        "t = e.prepare(simulate(n_subjects=2, n_trials=8));"
        "e.evaluate(t, e.pairwise(t)[:1], ['combine'])"
    )
    csp = copy / "features" / "csp.py"
    for count, old, new in [(1, "", ""), (1, "Common", "The common"), (2, "np.log(", "np.log2(")]:
        assert old in csp.read_text()
        csp.write_text(csp.read_text().replace(old, new))
        subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
        assert len(entries()) == count


def test_results_do_not_depend_on_jobs(covariances, monkeypatch, tmp_path):
    monkeypatch.setattr(runner, "_SERIAL_SECONDS", 0)
    results = []
    for jobs in (1, 2):
        monkeypatch.setenv("TLCORE_CACHE", str(tmp_path / str(jobs)))
        splits = leave_one_subject_out(covariances)
        rows = evaluate(covariances, splits, ["SA_weighted", "combine"], runner=Runner(jobs))
        results.append(rows.drop(columns="seconds"))
        assert len(entries()) == 12
    pd.testing.assert_frame_equal(*results, check_exact=True)
