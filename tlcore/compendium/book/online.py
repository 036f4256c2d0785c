"""The verdict that opens the chapter on online decoding."""

from pathlib import Path

import pandas as pd

from tlcore.compendium.book import markdown
from tlcore.compendium.data import label_of

_SHOWN = ["recommended", "EA-CCSP-CLDA"]


def verdict(figures: Path) -> str:
    """Return what deciding trial by trial costs in the run in ``figures``."""
    rows = []
    for path in sorted((figures / "online").glob("table-accuracy-*.csv")):
        dataset = path.stem.removeprefix("table-accuracy-")
        order = pd.read_csv(path.with_stem(f"table-order-{dataset}"), index_col=0)["Random order"]
        table = pd.read_csv(path, index_col=0)[["Offline", "Online"]].join(order)
        rows += [
            [f"`{method}`" + markdown.small(label_of(dataset)), *map(markdown.score, own / 100)]
            for method, own in table.filter(_SHOWN, axis=0).iterrows()
        ]
    header = ["Method", "Whole session", "Trial by trial", "The same, classes in random order"]
    return (
        f"{markdown.table(header, rows)}\n\n"
        "Mean accuracy with no label of the new user, for the default decoder and the usual "
        "aligned baseline. In random order no cue says anything about the next. The tables below "
        "have the other methods and the intervals."
    )
