"""The computed parts of the README, each between ``<!-- name -->`` and ``<!-- end -->``."""

import re
from pathlib import Path

from tlcore.compendium.book import headline, pooled, scoreboard
from tlcore.errors import InputError
from tlcore.files import write_together
from tlcore.paths import IN_CHECKOUT, ROOT
from tlcore.report.tables import to_csv

_BLOCK = re.compile(r"^<!-- (findings|headline) -->\n.*?^<!-- end -->$", re.DOTALL | re.MULTILINE)
_SAVED = ["notebook", "claim", "setting", "dataset", "first", "second", "ran_on", "basis"]
_SAVED += ["verdict", "gain", "low", "high", "n", "over", "printed_gain", "level", "printed_level"]
_SAVED += ["claimed", "survives", "obstacle"]


def computed_files(root: Path = ROOT) -> dict[Path, str | bytes]:
    """Return the README, its plots and the rows behind them, as the published run makes them."""
    figures = root / "figures"
    table, ideas = scoreboard.all_verdicts(figures), pooled.ideas(figures)
    parts = {
        "findings": scoreboard.summary(table, figures, "book/chapters"),
        "headline": headline.section(figures),
    }
    readme = _BLOCK.sub(
        lambda block: f"<!-- {block[1]} -->\n{parts[block[1]]}\n<!-- end -->",
        (root / "README.md").read_text(encoding="utf-8"),
    )
    return {
        root / "README.md": readme,
        figures / "verdicts.csv": to_csv(table[_SAVED].round(3), index=False),
        figures / "verdicts.png": scoreboard.plot(table),
        figures / "pooled.csv": to_csv(ideas.round(3), index=False),
        figures / "pooled.png": scoreboard.png(pooled.plot, ideas),
    }


def update_readme(root: Path = ROOT) -> None:
    """Write the published run's findings into the README, and draw its plots."""
    if not IN_CHECKOUT:
        raise InputError("The README belongs to the project's checkout. Run this from a clone.")
    write_together(computed_files(root))
