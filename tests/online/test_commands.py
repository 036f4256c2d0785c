import mne
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import tlcore
from tests.command import tlcore as command
from tests.own_data import lab
from tlcore.io.formats import npz
from tlcore.own_data import compare, label_trials, open_study, output, rank
from tlcore.paths import ROOT

NEW = lab.clean("new")
COLUMNS = ["trial", "label", "score", "status", "event", "p_left", "p_right"]


def part(path, rows, **changes):
    return lab.write_npz(path, NEW | {"X": NEW["X"][rows], "y": NEW["y"][rows]} | changes)


@pytest.fixture
def predict(tmp_path):
    def run(*arguments):
        outcome = command("predict", *arguments, "--out", tmp_path / "labels.csv")
        return outcome.error or pd.read_csv(tmp_path / "labels.csv")

    return run


@pytest.fixture
def evaluate(study, tmp_path):
    def run(*arguments):
        outcome = command("evaluate", study, *arguments, "--jobs", 1, "--out", tmp_path / "out")
        return outcome.error or pd.read_csv(tmp_path / "out" / "results.csv")

    return run


def test_train_then_predict_online_is_the_python_interface(study, predict, tmp_path):
    target, model = part(tmp_path / "new.npz", slice(None)), tmp_path / "hands.model"
    assert (
        "RA-MDM for left, right"
        in command("train", study, "--method", "ra-mdm", "--out", model).out
    )
    rows = predict(model, target, "--online")
    user = tlcore.Decoder.load(model).start(lab.NAMES, lab.SFREQ, 0.0)
    decisions = [user.step(trial) for trial in NEW["X"]]
    assert list(rows) == COLUMNS
    assert rows["label"].tolist() == [one.label for one in decisions]
    np.testing.assert_allclose(rows["p_left"], [d.probabilities["left"] for d in decisions], 1e-4)
    assert ((rows["score"] > 0) == (rows["label"] == "right")).all()
    pd.testing.assert_frame_equal(predict(study, target, "--online", "--method", "RA-MDM"), rows)


def test_a_model_without_online_aligns_on_the_whole_file(study, model, predict, tmp_path):
    X = NEW["X"].copy()
    X[3] = np.nan
    target = part(tmp_path / "new.npz", slice(None), X=X)
    saved, afresh = predict(model, target), predict(study, target, "--method", "EA-CCSP-CLDA")
    assert saved["label"].fillna("").tolist() == afresh["label"].fillna("").tolist()
    assert saved["status"][3].startswith("skipped")
    assert saved.loc[3, ["p_left", "p_right"]].isna().all()


BLOCKS = np.repeat(np.argsort(NEW["y"]), 2)
DEAD = NEW["X"] * (np.array(lab.NAMES) != "Cz")[:, None]


@pytest.mark.parametrize("options", [(), ("--online",)])
@pytest.mark.parametrize(
    ("rows", "changes", "warning"),
    [
        (slice(None), {}, ""),
        (slice(3), {}, "only 3 usable trials"),
        (NEW["y"] == "left", {}, "12 of its 12 trials are of one class"),
        (slice(None), {"X": DEAD}, "flat or railed in many trials (Cz)"),
    ],
)
def test_a_decoder_warns_of_a_file_that_it_labels_badly(
    model, tmp_path, options, rows, changes, warning
):
    target = part(tmp_path / "new.npz", rows, **changes)
    notes = command("predict", model, target, *options, "--out", tmp_path / "labels.csv").notes
    assert [warning in note for note in notes] == [True] * bool(warning)


def test_blocks_of_one_class_get_a_further_warning_online(model, tmp_path):
    arguments = "predict", model, part(tmp_path / "new.npz", BLOCKS), "--out", tmp_path / "x.csv"
    mixed, running = command(*arguments, "--online").notes
    assert "the classes are not mixed" in mixed
    assert "24 trials in a row are of one class" in running
    assert command(*arguments).notes == [mixed]


FUTURES = {
    "huge": lambda later: 1e7 * later,
    "flat": lambda later: 0 * later,
    "missing": lambda later: np.nan * later,
    "offset": lambda later: later + 1e6 * np.abs(later).max(),
    "dead channel": lambda later: later * (np.arange(len(later)) != 0)[:, None],
    "hum": lambda later: (
        later + 300 * later.std() * np.sin(0.4 * np.pi * np.arange(later.shape[1]))
    ),
}


@settings(max_examples=14)
@given(
    last=st.integers(0, 5),
    future=st.sampled_from(list(FUTURES)),
    saved=st.booleans(),
    continuous=st.booleans(),
)
def test_predict_online_reads_no_later_sample(
    study, model, tmp_path_factory, last, future, saved, continuous
):
    folder, raw, found = tmp_path_factory.mktemp("future"), lab.as_raw("new"), []
    cues = [note["onset"] for note in raw.annotations if note["description"] != "T0"]
    for change in lambda later: later, FUTURES[future]:
        if continuous:
            signal, now = raw.get_data(), round((cues[last] + 3.5) * lab.SFREQ)
            signal[:, now:] = change(signal[:, now:])
            changed = mne.io.RawArray(signal, raw.info, verbose="error")
            file = folder / "new_raw.fif"
            changed.set_annotations(raw.annotations).save(file, overwrite=True, verbose="error")
        else:
            signal, now = np.hstack(NEW["X"]).astype(float), 1000 * last + 875
            signal[:, now:] = change(signal[:, now:])
            X = np.stack(np.hsplit(signal, lab.N_TRIALS))
            file = part(folder / "new.npz", slice(None), X=X)
        events = lab.EVENTS if continuous else None
        rows = label_trials(
            model if saved else study, file, "EA-CCSP-CLDA", events=events, online=True
        )
        found.append(rows[: last + 1])
    assert (found[0]["status"] == "ok").all()
    pd.testing.assert_frame_equal(*found, check_exact=True)


@pytest.mark.parametrize("route", ["study", "model", "online"])
def test_a_calibration_is_used_and_the_targets_labels_are_not(
    study, model, predict, tmp_path, route
):
    source = {"study": [study], "model": [model], "online": [model, "--online"]}[route]
    method = ["--method", "EA-CSP-LDA"] if route == "study" else []
    swapped = np.where(NEW["y"] == "left", "Right_Hand", "Left_Hand")
    other = {"X": NEW["X"][:16, ::-1] * 1e-6, "ch_names": lab.NAMES[::-1]}

    def margin(labels, own):
        given = part(tmp_path / "given.npz", slice(16), y=labels[:16], **other)
        target = part(tmp_path / "new.npz", slice(16, None), y=own[16:])
        rows = predict(*source, target, *method, "--calibration", given)
        assert rows["status"].tolist() == ["ok"] * 8
        return np.mean(rows["score"] * np.where(NEW["y"][16:] == "right", 1, -1))

    assert margin(NEW["y"], NEW["y"]) == margin(NEW["y"], swapped) > margin(swapped, NEW["y"])


def test_predict_adds_probabilities_where_a_method_has_them(study, predict, tmp_path):
    rows = predict(study, part(tmp_path / "new.npz", slice(None)))
    assert list(rows) == COLUMNS
    assert ((rows["p_right"] > 0.5) == (rows["label"] == "right")).all()


def test_online_from_a_study_uses_the_channels_that_the_user_has(study, model, predict, tmp_path):
    fewer = part(tmp_path / "new.npz", slice(None), X=NEW["X"][:, :4], ch_names=lab.NAMES[:4])
    assert len(predict(study, fewer, "--online", "--method", "RA-MDM")) == lab.N_TRIALS
    assert "needs the channels FC4, T7" in predict(model, fewer, "--online")


def test_refusals_name_the_remedy(study, model, predict, evaluate, tmp_path):
    target = part(tmp_path / "new.npz", slice(None))
    unlabeled = part(tmp_path / "unlabeled.npz", slice(None), y=None)
    others = lab.clean(lab.SUBJECTS[0])["X"][:4]
    foreign = part(tmp_path / "foreign.npz", slice(4), X=others, y=["feet", "left"] * 2)
    assert "tlcore train" in predict(model, target, "--band", "8,12")
    assert "tlcore train" in predict(model, target, "--method", "RA-MDM")
    assert "tlcore train" in predict(tmp_path / "absent.tlcore", target)
    assert "EA-RCSP-OwAR" in predict(study, target, "--online", "--method", "FB-SelfTrain")
    assert "--calibration" in predict(study, target, "--method", "CSP-LDA")
    for source in model, study:
        assert "target itself" in predict(source, target, "--calibration", target)
        assert "no labels" in predict(source, target, "--calibration", unlabeled)
        assert "'feet' is not one" in predict(source, target, "--calibration", foreign)
    assert "reads that file" in command("predict", model, target, "--out", model).error
    assert "recording's name" in command("train", study, "--out", target).error
    assert "EA-RCSP-OwAR" in evaluate("--protocol", "online", "--method", "FB-SelfTrain")
    assert "--labeled" in evaluate("--method", "CSP-LDA")
    assert "Raise --labeled" in evaluate("--method", "CSP-LDA", "--labeled", 1)
    assert "0 or more" in evaluate("--labeled", -1)
    for protocol in "online", "pairwise":
        assert "at most 23" in evaluate(
            "--method", "RA-MDM", "--labeled", 24, "--protocol", protocol
        )


def test_labeled_hands_out_the_first_trials_and_scores_the_rest(study, evaluate, tmp_path):
    row = evaluate("--method", "CSP-LDA", "--labeled", 14).iloc[0]
    assert (row["target"], row["n_labeled"], row["n_test"]) == ("ann", 14, 10)
    own = lab.clean("ann")
    given, rest = (
        lab.write_npz(tmp_path / f"{name}.npz", own | {"X": own["X"][rows], "y": own["y"][rows]})
        for name, rows in [("given", slice(14)), ("rest", slice(14, None))]
    )
    rows = label_trials(study, rest, "CSP-LDA", calibration=given, subjects="bob,cyd")
    assert row["accuracy"] == pytest.approx((rows["label"] == rows["event"]).mean())


def test_the_online_protocol_scores_what_predict_online_gives(study, evaluate):
    results = evaluate("--protocol", "online", "--method", "RA-TS-LR", "--method", "EA-RCSP-OwAR")
    assert results["experiment"].tolist() == ["online"] * 6
    rows = label_trials(study, study / "ann_1.npz", "RA-TS-LR", online=True)
    assert results["accuracy"][0] == pytest.approx((rows["label"] == rows["event"]).mean())
    labeled = compare(open_study(study), "EA-RCSP-OwAR", "online", labeled=4)
    assert labeled[["n_labeled", "n_test"]].to_numpy().tolist() == [[4, 20]] * 3


def test_scores_stay_with_their_methods_and_no_p_is_zero():
    """Targets and methods come in no alphabetical order, which pandas 2 once mixed up."""
    rows = [
        {"target": f"S{n}", "method": method, "accuracy": level + noise * (n % 3)}
        for method, level, noise in [("z", 0.9, 0.001), ("a", 0.6, 0.002), ("m", 0.7, 0.003)]
        for n in (9, 2, 10, 1, 5, 3)
    ]
    facts = {"dataset": "d", "experiment": "e", "n_labeled": 0, "kappa": 0.1, "chance": 0.5}
    results = pd.DataFrame(rows).assign(**facts)
    assert rank(results)["accuracy"].round().to_dict() == {"z": 90, "m": 70, "a": 60}
    assert "< 0.001" in (text := output.describe_ranking(results))
    assert "0.000" not in text


def test_the_manuals_example_decodes_its_new_user(tmp_path, monkeypatch, capsys):
    page = (ROOT / "book" / "online.md").read_text(encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    exec(page.split("```python\n")[1].split("```")[0], names := {})
    labels = [line.split()[0] for line in capsys.readouterr().out.splitlines()]
    assert np.mean(labels == names["new"].y) > 0.6


@pytest.mark.parametrize("options", [(), ("--online",)])
def test_each_file_is_read_once(study, predict, tmp_path, monkeypatch, options):
    read, load = [], npz._load_arrays
    monkeypatch.setattr(npz, "_load_arrays", lambda path: read.append(path.name) or load(path))
    target, given = part(tmp_path / "new.npz", slice(12)), part(tmp_path / "cal.npz", slice(12, 24))
    assert len(predict(study, target, "--calibration", given, "--method", "RA-MDM", *options)) == 12
    assert sorted(read) == sorted(["new.npz", "cal.npz", *(p.name for p in study.glob("*.npz"))])
