"""Work out what a user means by a study: a name, a folder, a BIDS root or a Python object."""

import os
import re
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from tlcore.datasets import objects
from tlcore.datasets.published import DATASETS
from tlcore.datasets.study import Study
from tlcore.errors import InputError, notice, unknown
from tlcore.io import files
from tlcore.io.arrays import from_recording
from tlcore.io.formats.archives import members
from tlcore.io.markers import Events, class_key
from tlcore.io.read import FORMATS
from tlcore.io.recording import Entry, Recording
from tlcore.io.selection import Selection, matching_names
from tlcore.paths import data_folder

_COMPETITION_GDF = re.compile(r"[AB]\d+[TE]\.gdf", re.IGNORECASE)


def find_study(name: str, data: str | Path | None = None) -> Study | None:
    """Return the data set called ``name``, or None if the data folder does not hold it."""
    if name not in DATASETS:
        raise unknown("data set", name, DATASETS)
    return DATASETS[name].open(data_folder(data) / name)


def locate(study: Any, data: str | Path | None, selection: Selection) -> Study:
    """List the chosen sessions of anything that :func:`tlcore.load_study` takes, still unread."""
    found, ready = find_chosen(study, data, selection)
    return with_options(found, selection) if ready else found


def find_chosen(study: Any, data: str | Path | None, selection: Selection) -> tuple[Study, bool]:
    """Find the chosen sessions, and tell whether they are a data set's or an open study's.

    Those are ready for use, and know nothing of the options.
    """
    found, ready = _find(study, data, selection)
    found = found.select(
        matching_names(selection.subjects, found.subjects, f"{found.name} subject")
    )
    sessions = matching_names(selection.sessions, found.sessions, f"{found.name} session")
    return found.select(sessions=sessions), ready


def with_options(study: Study, selection: Selection) -> Study:
    """Make a study that is ready for use follow ``--events`` and ``--channels`` as files do."""
    known = None if study.simulated else DATASETS.get(study.name)
    if known and known.refusal:
        raise InputError(f"{study.name}: {known.refusal}")
    events = selection.events or (known.events if known else {})
    entries = (
        replace(entry, load=partial(_load, entry, events, selection.channels), optional=False)
        for entry in study.entries
    )
    return replace(study, entries=tuple(entries))


def _load(entry: Entry, events: Events, channels: tuple[str, ...]) -> Recording:
    own = entry.load()
    own = replace(own, X=own.X.copy())  # an entry may hand out the same array again
    recording = from_recording(own, "", Selection(channels=channels), entry.where)
    evoked = bool(entry.survey and entry.survey.evoked)
    return replace(recording, evoked=evoked).with_events(events)


def _find(study: Any, data: str | Path | None, selection: Selection) -> tuple[Study, bool]:
    if isinstance(study, Study):
        return study, True
    if hasattr(study, "subject_list"):
        return Study(study.code, tuple(objects.moabb_entries(study, selection))), False
    if not isinstance(study, str | os.PathLike):
        return Study("epochs", tuple(objects.epochs_entries(study, selection))), False
    path = Path(study).expanduser()
    name = study.lower() if isinstance(study, str) else ""
    if name in DATASETS and (official := find_study(name, data)):
        return official, True
    if path.is_dir():
        return _from_folder(path, selection)
    if name in DATASETS:
        raise InputError(
            f"{data_folder(data) / name} holds no recordings. Run "
            f"{DATASETS[name].fetch_command}, or point --data at the folder that holds the "
            "data sets."
        )
    if path.is_file():
        if path.suffix.lower() == ".zip":
            members(path)
        raise InputError(f"{path}: a study is a folder, not a file. Give its folder, unzipped.")
    if len(path.parts) > 1:
        raise InputError(f"{path}: there is no such folder. Check the path.")
    raise unknown("data set or study folder", str(study), DATASETS)


def _from_folder(folder: Path, selection: Selection) -> tuple[Study, bool]:
    name = folder.resolve().name
    if files.is_bids(folder) and not selection.name_pattern:
        return Study(name, tuple(files.bids_entries(folder, selection))), False
    if name in DATASETS and (official := DATASETS[name].open(folder)):
        return official, True
    names, optional, notes = files.study_files(folder, selection.name_pattern)
    own = [path for path, name in names.items() if "/" not in name and path not in optional]
    if not selection.name_pattern and all(_COMPETITION_GDF.fullmatch(path.name) for path in own):
        for candidate in DATASETS.values():  # a download in a folder of any name
            if (official := candidate.open(folder)) and _is_meant(official, selection):
                return official, True
    if not names:
        raise InputError(
            f"{folder}: it holds no recordings. Put one {FORMATS} file per subject and session "
            "in it, unzipped and named <subject>_<session>.<ext>, or a folder per subject."
            + "".join(f" {note}" for note in notes)
        )
    for note in notes:
        notice(note)
    return Study(name, tuple(files.named_entries(names, optional, selection))), False


def _is_meant(official: Study, selection: Selection) -> bool:
    """Tell PhysioNet's download from a lab's files that are named like it, as many are."""
    if official.name != "eegmmidb":
        return True
    try:
        first = official.entries[0].load()
    except InputError:
        return False
    names = set(map(class_key, selection.events))
    return len(first.ch_names) == 64 and names <= {"left", "right"}
