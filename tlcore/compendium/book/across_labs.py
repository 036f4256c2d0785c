"""The verdict that opens the chapter on decoding across labs."""

from pathlib import Path

import pandas as pd

from tlcore.compendium.book import markdown


def verdict(figures: Path) -> str:
    """Return the accuracies of the run in ``figures`` with no recording of the lab."""
    table = pd.read_csv(figures / "across_labs" / "table-accuracy.csv", index_col=0)
    rows = [
        [str(data), *map(markdown.score, own / 100)]
        for data, own in table.reindex(columns=["pretrained", "online", "EA-CCSP-CLDA"]).iterrows()
    ]
    header = ["Data", "`pretrained`", "Trial by trial", "`EA-CCSP-CLDA` on the lab's own others"]
    return (
        f"{markdown.table(header, rows)}\n\n"
        "Mean accuracy for left against right hand, with no label of the new user. `pretrained` "
        "has seen none of these people. IV-2b was among its development data."
    )
