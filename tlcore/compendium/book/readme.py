"""The computed parts of the README, each between ``<!-- name -->`` and ``<!-- end -->``."""

import re
from pathlib import Path

from tlcore.compendium.book import headline, pooled, scoreboard
from tlcore.errors import InputError
from tlcore.files import write_atomically
from tlcore.paths import IN_CHECKOUT, ROOT
from tlcore.report.tables import to_csv

_BLOCK = re.compile(r"^<!-- (findings|headline) -->\n.*?^<!-- end -->$", re.DOTALL | re.MULTILINE)
_SAVED = ["notebook", "claim", "setting", "dataset", "first", "second", "ran_on", "basis"]
_SAVED += ["verdict", "gain", "low", "high", "n", "over", "printed_gain", "level", "printed_level"]
_SAVED += ["claimed", "survives", "obstacle"]


def computed_texts(root: Path = ROOT) -> dict[Path, str]:
    """Return the README and the rows behind its plots, as the published run makes them."""
    figures = root / "figures"
    table = scoreboard.all_verdicts(figures)
    parts = {
        "findings": scoreboard.summary(table, figures, "book/chapters"),
        "headline": headline.section(figures),
    }
    readme = _BLOCK.sub(
        lambda block: f"<!-- {block[1]} -->\n{parts[block[1]]}\n<!-- end -->",
        (root / "README.md").read_text(encoding="utf-8"),
    )
    rows = to_csv(table[_SAVED].round(3), index=False)
    ideas = to_csv(pooled.ideas(figures).round(3), index=False)
    return {
        root / "README.md": readme,
        figures / "verdicts.csv": rows,
        figures / "pooled.csv": ideas,
    }


def update_readme(root: Path = ROOT) -> None:
    """Write the published run's findings into the README, and draw its plots."""
    if not IN_CHECKOUT:
        raise InputError("The README belongs to the project's checkout. Run this from a clone.")
    for path, text in computed_texts(root).items():
        write_atomically(path, text)
    plot = scoreboard.plot(scoreboard.all_verdicts(root / "figures"))
    write_atomically(root / "figures" / "verdicts.png", plot)
    plot = scoreboard.png(pooled.plot, pooled.ideas(root / "figures"))
    write_atomically(root / "figures" / "pooled.png", plot)
