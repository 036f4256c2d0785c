"""Small pieces of Markdown."""

import html
from collections.abc import Iterable, Sequence


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Return a pipe table."""
    lines = [header, ["---"] * len(header), *rows]
    cells = [[str(cell).replace("|", r"\|") for cell in line] for line in lines]
    return "\n".join(f"| {' | '.join(line)} |" for line in cells)


def score(value: float) -> str:
    """Format an accuracy, given as a fraction. A missing value is a dash."""
    if value != value:
        return "–"
    return f"{100 * value:.1f}\u00a0%"


def points(value: float) -> str:
    """Format a difference in points with its sign. A missing value is a dash."""
    if value != value:
        return "–"
    # A small value keeps a digit, since its sign may decide a verdict.
    digits = next((n for n in (1, 2, 3) if round(value, n)), 1)
    return f"{value:+z.{digits}f}".replace("-", "\N{MINUS SIGN}")


def span(low: float, high: float) -> str:
    """Format an interval in points."""
    return "no interval" if low != low else f"{points(low)}\u00a0to\u00a0{points(high)}"


def small(text: str) -> str:
    """Return a second, smaller line for a table's cell; nothing for no text."""
    return f'<span class="tl-small">{html.escape(text)}</span>' if text else ""


def fold(title: str, body: str) -> str:
    """Return a section that is closed until the reader opens it."""
    return f":::{{dropdown}} {title}\n{body}\n:::"
