"""``tlcore stream`` as its own process, on streams that never leave this machine."""

import signal
import subprocess
import sys
import threading
import time
import uuid
from contextlib import contextmanager
from types import SimpleNamespace

import mne
import numpy as np
import pandas as pd
import pytest

import tlcore
from tests.command import tlcore as command
from tests.own_data import lab
from tlcore.errors import InputError
from tlcore.io.selection import Selection
from tlcore.own_data import label_trials
from tlcore.own_data.streaming import Log, stream_decisions

lsl = pytest.importorskip("mne_lsl.lsl")
PATIENCE = 300  # seconds; only a failing test waits that long


def wait_for(condition, said, meanwhile=lambda: None):
    """Wait for a fact and never for a time, which a loaded machine would outlast."""
    deadline = time.monotonic() + PATIENCE
    while not (found := condition()):
        assert time.monotonic() < deadline, said
        assert not any(line.startswith("Error") for line in said), said
        meanwhile()
        time.sleep(0.1)
    return found


class Replay:
    """Sends a recording as fast as it can, with the time stamps that it would have had."""

    def __init__(self, raw):
        self.raw, self.name, self.start = raw, uuid.uuid4().hex, lsl.local_clock()
        self.eeg_name, self.marker_name = f"eeg-{self.name}", f"cues-{self.name}"
        self.eeg = self.markers = None

    def open(self, source, lines, now=-10):
        """Open both streams, and knock on each until the command answers."""
        names, sfreq = self.raw.ch_names, self.raw.info["sfreq"]
        info = lsl.StreamInfo(self.eeg_name, "EEG", len(names), sfreq, "float64", source)
        info.set_channel_names(names)
        cues = lsl.StreamInfo(
            self.marker_name, "Markers", 1, 0.0, "string", source and f"m{source}"
        )
        self.eeg, self.markers = lsl.StreamOutlet(info), lsl.StreamOutlet(cues)
        blank = np.full(len(names), np.nan)
        wait_for(
            lambda: self._heard(lines), lines, lambda: self.eeg.push_sample(blank, self.start + now)
        )
        self._knock(lines)

    def close(self, lines):
        self._knock(lines)  # so every cue has arrived
        self.eeg = self.markers = None
        wait_for(lambda: not self._heard(lines), lines)

    def _heard(self, lines):
        said = [line for line in lines if self.eeg_name in line and "in sight" not in line]
        return any("Reading EEG" in line or "is back" in line for line in said[-1:])

    def _knock(self, lines):
        word = uuid.uuid4().hex
        wait_for(lambda: lines.last(word), lines, lambda: self.markers.push_sample([word]))

    def send(self, start=0, stop=np.inf):
        for note in self.raw.annotations:
            if start <= note["onset"] < stop:
                self.markers.push_sample([note["description"]], self.start + note["onset"])
        part = (start <= self.raw.times) & (self.raw.times < stop)
        self.eeg.push_chunk(self.raw.get_data()[:, part].T, self.start + self.raw.times[part])


class Lines(list):
    """What the command has said so far."""

    def last(self, text):
        return next((line for line in self[::-1] if text in line), "")

    def until(self, text):
        return wait_for(lambda: self.last(text), self)


@contextmanager
def running(*arguments):
    process = subprocess.Popen(
        [sys.executable, "-m", "tlcore", "stream", *map(str, arguments)],
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        # A shell makes background jobs deaf to Ctrl-C, and their children inherit that.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    lines = Lines()
    threading.Thread(target=lambda: [*map(lines.append, process.stdout)], daemon=True).start()
    try:
        yield process, lines
    finally:
        process.kill()
        process.wait()


@contextmanager
def in_thread(decoder, replay, out, n_trials):
    lines = Lines()
    arguments = (
        decoder,
        replay.eeg_name,
        replay.marker_name,
        Selection(),
        out,
        n_trials,
        lines.append,
    )
    thread = threading.Thread(target=stream_decisions, args=arguments, daemon=True)
    thread.start()
    yield lines
    thread.join(PATIENCE)
    assert not thread.is_alive()


def assert_same(live, offline):
    columns = ["trial", "label", "status", "event"]
    assert live[columns].to_numpy().tolist() == offline[columns].to_numpy().tolist()
    np.testing.assert_allclose(live.filter(like="p_"), offline.filter(like="p_"), atol=1e-5)


@pytest.mark.slow
def test_it_waits_publishes_and_loses_nothing_when_interrupted(model, tmp_path):
    raw, out = lab.as_raw("new"), tmp_path / "live.csv"
    raw.save(tmp_path / "new_raw.fif", fmt="double", verbose="error")
    expected = label_trials(model, tmp_path / "new_raw.fif", events=lab.EVENTS, online=True)
    replay = Replay(raw)
    streams = "--eeg", replay.eeg_name, "--markers", replay.marker_name
    with running(model, *streams, "--events", lab.EVENTS, "--out", out) as (process, lines):
        lines.until("Waiting for")
        own = f"tlcore-decisions-{process.pid}-"  # other tests may be publishing too
        (found,) = wait_for(
            lambda: [s for s in lsl.resolve_streams(1) if own in s.source_id], lines
        )
        inlet = lsl.StreamInlet(found)
        inlet.open_stream(PATIENCE)
        replay.open(replay.name, lines)
        replay.send()
        assert expected["label"].iloc[-1] in lines.until(f"Trial {lab.N_TRIALS}:")
        assert_same(pd.read_csv(out), expected)
        published = inlet.pull_chunk(PATIENCE, lab.N_TRIALS)[0]
        assert (found.name, published) == (
            "tlcore-decisions",
            expected[["label"]].to_numpy().tolist(),
        )
        process.send_signal(signal.SIGINT)
        assert process.wait(PATIENCE) == 0
    assert_same(pd.read_csv(out), expected)


@pytest.mark.slow
@pytest.mark.parametrize("sources", [("", ""), ("same", "same"), ("first", "second")])
def test_it_survives_streams_that_drop_and_return(trained, tmp_path, sources):
    replay, new = Replay(lab.as_raw("new", ("left", "right"))), lab.clean("new")
    cues = [note["onset"] for note in replay.raw.annotations if note["description"] != "T0"]
    with in_thread(trained(), replay, tmp_path / "live.csv", 10) as lines:
        replay.open(sources[0] and sources[0] + replay.name, lines)
        replay.send(0, cues[4] + 2)
        lines.until("Trial 4:")
        replay.close(lines)
        replay.open(sources[1] and sources[1] + replay.name, lines, cues[4] + 2.5)
        replay.send(cues[5] - 1)
        lines.until("Trial 10:")
    rows = pd.read_csv(tmp_path / "live.csv")
    assert rows["status"].str.startswith("skipped").tolist() == [n == 4 for n in range(10)]
    user = trained().start(lab.NAMES, lab.SFREQ, 0.0)
    kept = [user.step(trial).probabilities["left"] for trial in np.delete(new["X"][:10], 4, 0)]
    np.testing.assert_allclose(rows["p_left"].dropna(), kept, atol=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("shipped", [False, True])
def test_a_real_recording_gets_the_labels_of_predict_online(real, tmp_path, shipped):
    file, events = real("samples/S001R04.edf"), "T1=left_hand,T2=right_hand"
    study = tlcore.load_study("eegmmidb", real("eegmmidb").parent)
    others = study.select(study.subjects[1:4])
    decoder = tlcore.Decoder.load("pretrained") if shipped else tlcore.Decoder.train(others)
    expected = label_trials(decoder, file, events=events, online=True)
    raw = mne.io.read_raw_edf(file, preload=True, verbose="error")
    raw.annotations.rename({"T1": "left_hand", "T2": "right_hand"})
    replay = Replay(raw)
    with in_thread(decoder, replay, tmp_path / "live.csv", len(expected)) as lines:
        replay.open(replay.name, lines)
        replay.send()
    assert (expected["status"] == "ok").sum() == 15
    assert_same(pd.read_csv(tmp_path / "live.csv"), expected)


@pytest.mark.slow
@pytest.mark.parametrize("device", ["eeg in unix time", "cues in unix time", "trigger", "one name"])
def test_devices_that_stamp_or_mark_in_their_own_way(trained, tmp_path, device):
    new, name = lab.clean("new"), uuid.uuid4().hex
    X, y = new["X"][:5].astype(float), new["y"][:5]
    samples, seconds = np.hstack([*X, X[0]]).T, np.arange(6000) / lab.SFREQ
    codes, names = np.where(y == "left", 769.0, 770.0), list(lab.NAMES)
    replay = SimpleNamespace(eeg_name=name, marker_name=name + "-cues" * ("unix" in device))
    if device == "trigger":
        line = np.full(6000, -1.0)
        line[1000:5000:1000] = codes[1:]
        samples, names = np.c_[samples, line], [*names, "Markers"]
    info = lsl.StreamInfo(name, "signal", len(names), lab.SFREQ, "float64", name)
    info.set_channel_names(names)
    eeg = lsl.StreamOutlet(info)
    if device != "trigger":
        kind = "signal" if device == "one name" else "Markers"
        cues = lsl.StreamOutlet(lsl.StreamInfo(replay.marker_name, kind, 1, 100, "float64", ""))
    with in_thread(trained(), replay, tmp_path / "live.csv", 4) as lines:
        lines.until("Reading EEG")
        lines.until("Reading cues")
        local, unix = lsl.local_clock(), time.time()
        for k in range(1, 5) if device != "trigger" else ():
            cues.push_sample(codes[k : k + 1], 4 * k + (unix if "cues in" in device else local))
        eeg.push_chunk(samples.copy("C"), seconds + (unix if "eeg in" in device else local))
    rows, user = pd.read_csv(tmp_path / "live.csv"), trained().start(lab.NAMES, lab.SFREQ, 0.0)
    expected = [user.step(trial).probabilities["left"] for trial in X[1:]]
    np.testing.assert_allclose(rows["p_left"], expected, atol=0.02)  # a clock may be a sample off
    assert rows["event"].tolist() == y[1:].tolist()
    assert bool(lines.last("Unix time")) == ("unix" in device)


@pytest.mark.slow
def test_the_command_takes_a_calibration_and_learns_if_asked(model, tmp_path):
    raw, new, out = lab.as_raw("new"), lab.clean("new"), tmp_path / "live.csv"
    given = lab.write_npz(tmp_path / "given.npz", new | {"X": new["X"][12:], "y": new["y"][12:]})
    replay = Replay(raw)
    streams = "--eeg", replay.eeg_name, "--markers", replay.marker_name, "--events", lab.EVENTS
    options = "--calibration", given, "--learn", "--trials", 6, "--out", out
    with running(model, *streams, *options) as (process, lines):
        replay.open(replay.name, lines)
        replay.raw = raw.copy().apply_function(lambda volts: 1e6 * volts)
        replay.send()
        assert process.wait(PATIENCE) == 0
    user, expected = tlcore.Decoder.load(model).start(lab.NAMES, lab.SFREQ, 0.0), []
    user.calibrate(new["X"][12:], new["y"][12:])
    for trial, label in zip(new["X"][:6], new["y"], strict=False):
        expected.append(user.step(trial).probabilities["left"])
        user.teach(label)
    np.testing.assert_allclose(pd.read_csv(out)["p_left"], expected, atol=1e-3)


COLUMNS = ["trial", "label", "time"]
FIRST = "trial,label,time\n1,'=left,5.0000\n"


def row(number, label="left"):
    return pd.DataFrame([[number, label, "5.0000"]], columns=COLUMNS)


@pytest.mark.filterwarnings("ignore:.*cut short")
@pytest.mark.parametrize(
    ("end", "kept"), [("", 0), ("2,ri", 0), ("2,left,5.0", 0), ("2,left,5.0000", 1)]
)
def test_a_log_is_continued_and_no_other_file_is_touched(model, tmp_path, end, kept):
    path = tmp_path / "live.csv"
    Log(path, COLUMNS).append(row(1, "=left"))
    path.write_text(path.read_text() + end)
    log = Log(path, COLUMNS)
    log.append(row(log.n_rows + 1))
    assert path.read_text() == (text := FIRST + "2,left,5.0000\n" + "3,left,5.0000\n" * kept)
    with pytest.raises(InputError, match="another name"):
        Log(path, ["trial", "label", "score"])
    assert "another name" in command("stream", model, "--out", path).error
    assert path.read_text() == text


def test_a_failed_write_leaves_no_cut_row(tmp_path):
    resource = pytest.importorskip("resource")
    log = Log(path := tmp_path / "live.csv", COLUMNS)
    log.append(row(1, "=left"))
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (len(FIRST) + 10, limits[1]))
    try:
        with pytest.raises(InputError, match=r"live\.csv: .*Make room"):
            log.append(row(2))
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert path.read_text() == FIRST
