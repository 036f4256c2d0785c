"""CS-DASA: which data serve, and its tables and figures by their numbers."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from tlcore.catalog import make
from tlcore.compendium import learning
from tlcore.compendium.example import Example
from tlcore.compendium.papers import cs_dasa_figures as scalp
from tlcore.compendium.papers.cs_dasa_results import (
    FEWEST_FOR_WILCOXON,
    boxes,
    course,
    embeddings,
    file_rows,
    gains,
    gamma_curve,
    labels_changed,
    ladder,
    means,
    spread,
    wilcoxon,
)
from tlcore.compendium.run import Run
from tlcore.compendium.tasks import PaperTask, need_samples, need_subjects
from tlcore.datasets.published import bashivan
from tlcore.errors import InputError
from tlcore.evaluation import Split, Trials, leave_one_subject_out, pairwise
from tlcore.evaluation.position import score_positions
from tlcore.features.bandpower import BANDS, standardize_by
from tlcore.features.blocks import find_blocks, normal_scores
from tlcore.features.electrodes import electrode_positions
from tlcore.features.images import azimuthal_projection, pixel_centres
from tlcore.io.selection import WINDOW
from tlcore.report import tables

_PAPERS = "bashivan-wm"
_RIVALS = ["SorOnly", "DDC", "CS-DASA-noAtt", "BandPower-LR"]
_BY_HAND = 34  # trials of a subject


def load(run: Run, window: tuple[float, float] | None) -> tuple[PaperTask, PaperTask | None]:
    """Open the data of the tables, and EEGMAT if it is present beside them."""
    make("CS-DASA")  # without PyTorch, this says what to install
    if len(steps := run.parameters["steps"]) != 2:
        raise InputError(f"steps needs two numbers, as in 300,64, not {steps!r}.")
    studies = run.load([_PAPERS], ["eegmat"], copies=True)
    tasks = []
    for name, study in studies.items():
        has_powers = study.entries[0].load().X.ndim == 4
        if has_powers and window:
            run.cannot_act("the files hold band powers", "window", on=run.title(name))
        cut = None if has_powers else window or (WINDOW if run.own else None)
        tasks.append(
            PaperTask(run, name, study, {"band": None, "window": cut, "covariances": False})
        )
    main, *others = need_subjects(tasks)
    if run.own:
        need_samples(main)
        run.cannot_act("your study keeps all its trials", "n_trials")
    if run.is_copy(main.dataset):
        run.note(
            "The networks get one frame for the paper's seven, so the LSTM has nothing to recall."
        )
    if run.profile == "quick":
        run.note(
            "The quick profile only shows that the page runs: its networks have barely learnt."
        )
    return main, next(iter(others), None)


def _is_official(task: PaperTask) -> bool:
    return task.study.name == _PAPERS and not task.run.simulated


def positions(task: PaperTask) -> np.ndarray:
    """Return the places of a task's electrodes, (n_channels, 3): as measured, or the standard."""
    if _is_official(task):
        return bashivan.positions(task.study.entries[0])
    try:
        return electrode_positions(task.study.entries[0].load().ch_names)
    except InputError as error:
        cause = str(error).partition(". ")[0]
        raise InputError(
            f"An EEG image needs each channel's place. {cause}. Name the electrodes with the "
            "parameter electrodes, or leave those channels out with channels."
        ) from None


def _places(trials: Trials) -> Any:
    return pd.Series(trials.subjects).groupby(trials.subjects)


def kept(task: PaperTask) -> np.ndarray:
    """Mark the trials that this run keeps: the first ``n_trials`` of each subject."""
    most = None if task.run.own else task.run.parameters["n_trials"]
    return _places(task.trials).cumcount().to_numpy() < (most or np.inf)


def example(task: PaperTask, new_user: str | None) -> Example:
    """Return a target and two sources, each with a few trials from all over their recording."""

    def thinned(trials: Trials) -> Trials:
        place, size = _places(trials).cumcount(), _places(trials).transform("size")
        return trials[(place * _BY_HAND % size < _BY_HAND).to_numpy()]

    return replace(task, adjust=thinned).example(new_user, n_sources=2)


def draw_projection(hand: Example, places: np.ndarray, points: np.ndarray) -> None:
    """Show the electrodes of the example on the head and on the plane."""
    caption = "The projection. Electrodes are coloured by height, and the low ones gain room in C."
    hand.figure(caption, scalp.electrodes(places, points))


def draw_film(hand: Example, caption: str, images: Any, rows: Sequence[str] = tuple(BANDS)) -> None:
    """Show one trial's images, (frames, rows, size, size)."""
    target = hand.target
    seconds = target.X.shape[-1] / target.sfreq if target.X.ndim == 3 else 3.5
    label = "Power (z-score)" if tuple(rows) == tuple(BANDS) else "State (z-score)"
    hand.figure(caption, scalp.film(np.asarray(images), rows, seconds, label))


def draw_attention(hand: Example, maps: Mapping[str, Any], points: np.ndarray) -> None:
    """Show the share of the attention that each pixel gets."""
    size = len(next(iter(maps.values())))
    shares = {title: np.asarray(weights) for title, weights in maps.items()}
    caption = "Where the attention falls after adaptation. Equal shares would be white all over."
    hand.figure(caption, scalp.attention(shares, pixel_centres(points, size), points))


def _suffix(task: PaperTask) -> str | None:
    return None if task.study.name == _PAPERS else task.study.name


def _chance(task: PaperTask) -> float:
    return 100 / len(np.unique(task.trials.y))


def _table(
    task: PaperTask, name: int | str, table: pd.DataFrame, caption: str, printed: str = ""
) -> None:
    table = task.run.beside(table, printed, task.dataset) if printed else table
    task.run.table(name, table, caption, _suffix(task), digits=1)


def show_images(task: PaperTask, images: np.ndarray, subject: str) -> None:
    """Show Figure 4, and a trial's images."""
    places, run = positions(task), task.run
    caption = f"The electrodes at their {'measured' if _is_official(task) else 'standard'} places, "
    caption += "coloured by height. The low, dark ones gain room in C."
    run.figure(4, scalp.electrodes(places, azimuthal_projection(places)), caption, _suffix(task))
    caption = f"A trial of {subject} as 32 × 32 images, from above with the nose up."
    start, end = task.options["window"] or (0, 3.5)
    run.figure("images", scalp.film(images, list(BANDS), end - start), caption, _suffix(task))


def show_one_source(task: PaperTask, rows: pd.DataFrame) -> None:
    """Show Table 1 and its spreads."""
    table = 100 * tables.pivot(rows)[[*task.run.printed("table-01"), "BandPower-LR"]]
    n_sources, n = rows.groupby("target").source.nunique().max(), len(task.study.subjects)
    caption = f"Accuracy (%) with one source, the mean over {n_sources} of each target's {n - 1} "
    _table(
        task, 1, table, f"{caption}possible sources. Chance is {_chance(task):.0f} %.", "table-01"
    )
    task.run.note(gains(rows, "CS-DASA", _RIVALS))
    caption = "Standard deviations over each target's sources, and in the last row over all pairs."
    spreads = task.run.beside(spread(rows, table, "target", "method"), "table-01-std", task.dataset)
    task.run.table("01-std", spreads, caption, _suffix(task), digits=1, fold=True)


def show_features(task: PaperTask, fits: pd.DataFrame, pairs: Mapping[str, pd.Series]) -> None:
    """Show Figure 5."""
    figure = embeddings(fits, pairs, list(fits.method.unique()), task.run.parameters["seed"])
    caption = "t-SNE of the last hidden layer for the target's trials, with each fit's accuracy."
    task.run.figure(5, figure, caption, _suffix(task))


def show_gamma(task: PaperTask, rows: pd.DataFrame, gammas: Mapping[str, float]) -> None:
    """Show Figure 6, given the γ behind each label that has one."""
    scores = means(rows)["gamma"]
    curve = scores[list(gammas)].set_axis(list(gammas.values()))
    caption = f"Mean accuracy over {len(rows) // len(scores)} pairs. It varies by "
    caption += f"{np.ptp(curve):.1f} points with γ."
    figure = gamma_curve(curve, scores.drop(list(gammas)), _chance(task))
    task.run.figure(6, figure, caption, _suffix(task))


def show_several_sources(task: PaperTask, rows: pd.DataFrame) -> None:
    """Show Table 2, its spreads, each target with the most sources, and the printed means."""
    run, table, most = task.run, means(rows), rows.experiment.iloc[-1]
    largest = rows[rows.experiment == most]
    printed = run.printed("table-02")
    compares = bool(set(table) & set(printed))
    _table(task, 2, table, "Mean accuracy (%) by the number of sources.", "table-02" * compares)
    run.note(f"With {most}. {gains(largest, 'CS-DASA', _RIVALS)}")
    caption, spreads = (
        "Standard deviations over targets and draws.",
        spread(rows, table, "method", "experiment"),
    )
    spreads = run.beside(spreads, "table-02-std", task.dataset) if compares else spreads
    run.table("02-std", spreads, caption, _suffix(task), digits=1, fold=True)
    caption = f"Accuracy (%) of each target with {most}."
    _table(task, "02-targets", means(largest, "target", "method"), caption)
    run.note(
        f"With {most}, SorOnly scores {table[most]['SorOnly']:.1f} % and logistic regression "
        f"{table[most]['BandPower-LR']:.1f} %."
    )
    quoted = printed.reindex(run.printed("table-01").columns).rename_axis("method")
    quoted.insert(0, "1 source", run.printed("table-01").loc["Mean"])
    caption = "The paper's mean accuracy (%) on four classes."
    run.table("printed-means", quoted, caption, digits=1, quoted=True, fold=True)


def show_spread(task: PaperTask, rows: pd.DataFrame) -> None:
    """Show Figure 7 and its tests: over runs if there are several, and else over targets."""
    unit = "repeat" if rows.repeat.nunique() > 1 else "target"
    dot = {"repeat": "run, the mean over all targets", "target": "target, and not a run"}[unit]
    n = rows[unit].nunique()
    caption = f"Each of a box's {n} dots is a {dot}. A box spans their middle half."
    task.run.figure(7, boxes(rows, unit, _chance(task)), caption, _suffix(task))
    if n >= FEWEST_FOR_WILCOXON:
        caption = (
            "The two-sided p-value over those dots, uncorrected, and CS-DASA's lead in points."
        )
        _table(task, "wilcoxon", wilcoxon(rows, unit, "CS-DASA"), caption)
    else:
        task.run.note(f"No test is made, since {n} {unit}s cannot reach significance.")


def show_ladders(task: PaperTask, ladders: Sequence[pd.DataFrame], name: str = "ladder") -> None:
    """Show each rung's accuracy, on a subject's own scale and on the pooled one."""
    caption = f"Accuracy (%) on {task.name}. Chance is {_chance(task):.0f} %."
    _table(task, name, ladder(pd.concat(ladders), ", pooled").T, caption)
    for rows in ladders:
        pooled = gains(rows, "CS-DASA, pooled", ["SorOnly, pooled"])
        task.run.note(f"{rows.experiment.iloc[0]}. {gains(rows, 'CS-DASA', _RIVALS)} {pooled}")


def show_attention(task: PaperTask, fits: pd.DataFrame) -> None:
    """Show the ``attention_`` of a few fits with the same sources."""
    maps = dict(zip("Target " + fits.target, fits.attention_, strict=True))
    size, points = len(fits.attention_[0]), azimuthal_projection(positions(task))
    caption = f"CS-DASA's attention on images of {size} × {size}, for targets with the same "
    caption += "sources. The nose is up and the dots are electrodes. The most attended pixel gets "
    caption += f"{size**2 * np.max(list(maps.values())):.1f} equal shares."
    figure = scalp.attention(maps, pixel_centres(points, size), points)
    task.run.figure("attention", figure, caption, _suffix(task))


def show_changed_labels(run: Run, rows: pd.DataFrame, other_path: str) -> None:
    """Say how many labels each part of the method changes."""
    adapting = labels_changed(rows, "SorOnly", "CS-DASA-noAtt")
    attending = labels_changed(rows, "CS-DASA-noAtt", "CS-DASA")
    run.note(
        f"With {rows.experiment.iloc[0]}, the two branches and their MMD change {adapting:.1f} % "
        f"of the labels, and attention changes {attending:.1f} %. "
        + gains(rows, "CS-DASA", [other_path])
    )


def show_course(task: PaperTask, name: str, rows: pd.DataFrame, steps: int) -> None:
    """Show what adaptation does to the accuracy and to the MMD at each γ."""
    caption = f"SorOnly, and CS-DASA at each γ, after {steps} batches for {rows.target.nunique()} "
    caption += "targets. The MMD is that of all the trials, and not of a batch."
    task.run.table(name, course(rows, "γ = 0"), caption, _suffix(task), digits=3)
    task.run.note(gains(rows, f"γ = {task.run.parameters['gamma']:g}", ["SorOnly", "γ = 0"]))


def show_learning(task: PaperTask, experiments: Iterable[tuple[Trials, Any, pd.DataFrame]]) -> None:
    """Show whether SorOnly has learnt, given each experiment's band powers, splits and rows."""
    checked = {}
    for powers, splits, rows in experiments:
        parts = []
        for method, groups in (
            ("SorOnly", powers.subjects),
            ("SorOnly, pooled", np.zeros(len(powers))),
        ):
            fits = rows[rows.method == method].drop_duplicates(["source", "repeat"])
            inputs = replace(powers, X=standardize_by(powers.X, groups))
            linear = make("BandPower-LR", standardize="source")
            parts.append(
                learning.against_linear(task.run, fits, inputs, splits, linear, "pretraining_")
            )
        checked[rows.experiment.iloc[0]] = pd.concat(parts)
    learning.show(task.run, checked, _suffix(task))


def show_file_order(task: PaperTask, stills: Trials) -> dict[str, np.ndarray]:
    """Show a file's rows as they are stored, given every trial's band powers in one frame.

    Returns each kept trial's row and block in the file; nothing for the reader's own study.
    """
    run = task.run
    if run.own:
        run.note("This control is about how the paper's file is stored, so your study has none.")
        return {}
    row = bashivan.row_numbers(task.study)
    in_file = stills[row.argsort()]
    features = in_file.X[:, :, 0].transpose(0, 2, 1).reshape(len(row), -1)  # band by band
    blocks = find_blocks(features)
    figure = file_rows(normal_scores(features), blocks, subject=in_file.subjects, label=in_file.y)
    caption = "The features (theta, alpha and beta from the top), with each row's subject and "
    caption += f"label. Black lines part the {blocks.max() + 1} blocks found."
    run.figure("rows", figure, caption, _suffix(task))
    found = [f"{find_blocks(features, price).max() + 1} at {price}" for price in (1, 2, 4, 8)]
    held = (
        pd.DataFrame({"subjects": in_file.subjects, "labels": in_file.y}).groupby(blocks).nunique()
    )
    run.note(
        f"The price of a cut is 3. The number of blocks would be {', '.join(found)}. A block holds "
        f"rows of {held.subjects.median():g} subjects (the median), and {(held.labels == 1).sum()} "
        f"of the {len(held)} blocks hold a single label. The commonest label has "
        f"{pd.Series(in_file.y).value_counts(normalize=True).max():.1%} of the rows."
    )
    return {"Row number alone": row[kept(task)], "Block alone": blocks[row[kept(task)]]}


def by_block(run: Run, trials: Trials, where: Mapping[str, np.ndarray]) -> Trials | None:
    """Return the trials with blocks in place of subjects, if there are enough to leave one out."""
    if where and len(set(where["Block alone"])) > 2:
        return replace(trials, subjects=np.char.add("B", (where["Block alone"] + 1).astype(str)))
    if where:
        run.note("The rows form too few blocks for any to be left out.")
    return None


def show_position_controls(
    task: PaperTask,
    trials: Trials,
    blocks: Trials | None,
    where: Mapping[str, np.ndarray],
    linear: Any,
) -> None:
    """Score position alone, and a linear model, with each kind of source."""
    run = task.run
    kinds: dict[str, tuple[Trials, list[Split]]] = {
        "one subject": (trials, pairwise(trials)),
        "other subjects": (trials, leave_one_subject_out(trials)),
    }
    if blocks:
        kinds["other blocks"] = blocks, leave_one_subject_out(blocks)
    controls = pd.concat(score_positions(trials, own, where, e) for e, (_, own) in kinds.items())
    run.record(controls)
    plain = [run.evaluate(*own, {"BandPower-LR, pooled": linear}, e) for e, own in kinds.items()]
    table = means(pd.concat([controls, *plain])).T
    caption = "Accuracy (%) by what the sources are. The first two columns use position alone."
    _table(task, "rows", table, caption)
    if run.compares(task.dataset):
        alone = table.loc["one subject", "Row number alone"]
        printed = run.printed("table-01").loc["Mean", "CS-DASA"]
        run.note(f"With one source the row number scores {alone:.1f} %; CS-DASA prints {printed}.")
