"""What ``stream`` does with each decision: it writes it down, publishes it and prints it."""

import itertools
import os
import re
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import replace
from pathlib import Path

import pandas as pd

from tlcore.errors import InputError, notice
from tlcore.files import explain
from tlcore.io.selection import Selection
from tlcore.online import Decision, Decoder, User, live, lsl
from tlcore.own_data.decisions import decision_rows
from tlcore.own_data.decoding import calibrated_user, for_saved
from tlcore.own_data.inputs import read_target
from tlcore.report import tables


class Log:
    """A CSV file that grows by one row at a time, each on the disk before the next.

    An earlier run's file is continued. Any other file is refused, and left as it is. A row is
    there whole or not at all.
    """

    def __init__(self, path: Path, columns: list[str]) -> None:
        self.path, self.n_rows = path, 0
        header = tables.to_csv(pd.DataFrame(columns=columns), index=False)
        path.parent.mkdir(parents=True, exist_ok=True)
        if not path.exists() or not path.stat().st_size:
            self._write(header)
            return
        with path.open(encoding="utf-8-sig", errors="replace") as file:
            if (line := file.readline(len(header))) != header:
                raise InputError(
                    f"{path}: it holds something other than this decoder's decisions, so nothing "
                    "is added to it. Give --out another name."
                )
            for line in file:
                self.n_rows += bool(line.strip())
        if line.endswith("\n"):
            return
        if re.search(r",-?\d+\.\d{4}$", line) and line.count(",") >= header.count(","):
            self._write("\n")
        else:  # the power failed in the middle of a row
            os.truncate(path, path.read_bytes().rindex(b"\n") + 1)
            self.n_rows -= bool(line.strip())
            notice(f"{path}: removed its last row, which was cut short: {line[:200]!r}.")

    def append(self, row: pd.DataFrame) -> None:
        """Add a row."""
        self._write(tables.to_csv(row, index=False).partition("\n")[2])

    def _write(self, text: str) -> None:
        size = self.path.stat().st_size if self.path.exists() else 0
        try:
            with self.path.open("ab") as file:
                file.write(text.encode())
                file.flush()
                os.fsync(file.fileno())
        except OSError as error:
            with suppress(OSError):  # a cut row would look like a whole one
                os.truncate(self.path, size)
            error.filename = self.path
            raise InputError(f"{explain(error)} The rows that it holds are whole.") from None


def stream_decisions(
    decoder: Decoder,
    eeg: str | None,
    markers: str | None,
    selection: Selection,
    out: Path | None,
    n_trials: int | None,
    say: Callable[[str], None],
    calibration: Path | None = None,
    learn: bool = False,
) -> None:
    """Decide live trials until interrupted, or until there have been ``n_trials``."""
    outlet = lsl.open_outlet()
    user = _calibrated(decoder, calibration, selection) if calibration else None
    columns = [*decision_rows(decoder.classes, [], []).columns, "time"]
    log = Log(out, columns) if out else None
    say(f"Publishing decisions as the marker stream {lsl.DECISIONS!r}. Stop with Ctrl-C.")
    with closing(live.decisions(decoder, eeg, markers, selection, say, user, learn)) as decisions:
        first = log.n_rows + 1 if log else 1
        for number, (cue, decision) in enumerate(itertools.islice(decisions, n_trials), first):
            if log:
                row = decision_rows(decoder.classes, [decision], [cue.event])
                log.append(row.assign(trial=number, time=f"{cue.time:.4f}"))
            outlet.push_sample([decision.label or "skipped"])
            say(f"Trial {number}: {_describe(decision)}")


def _calibrated(decoder: Decoder, file: Path, selection: Selection) -> User:
    """Calibrate on a file, whose cues may be the live ones or those of the training."""
    try:
        own = for_saved(decoder, None, selection)
        return calibrated_user(decoder, file, read_target(file, own, as_recorded=True), own)
    except InputError:
        if selection.events:
            with suppress(InputError):
                return _calibrated(decoder, file, replace(selection, events={}))
        raise


def _describe(decision: Decision) -> str:
    if decision.label is None:
        return f"skipped ({decision.skipped})"
    return f"{decision.label} ({100 * decision.probabilities[decision.label]:.0f} %)"
