"""Showing tables, figures and notes in a notebook while saving them to a folder."""

import base64
import html
import io
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd
from IPython.display import HTML, display
from matplotlib.figure import Figure
from matplotlib.mathtext import MathTextParser
from matplotlib.text import Text

from tlcore.files import write_atomically
from tlcore.paths import ROOT
from tlcore.report import plots, tables
from tlcore.report.style import COLORS

FOLD_ABOVE = 14  # rows
FOLD_PRINTED_ABOVE = 12  # rows that are two lines high, with the paper's values under ours


def note(text: str, kind: str = "note") -> None:
    """Show plain text in a box; ``kind`` is "note", "notice" (about the input) or "warning"."""
    display(HTML(f'<div class="tl-{kind}">{html.escape(text)}</div>'))


def folded_note(text: str, details: str) -> None:
    """Show a note that opens to more plain text."""
    summary = f"<summary>{html.escape(text)}</summary>"
    display(HTML(f'<details class="tl-note">{summary}{html.escape(details)}</details>'))


def is_caution(shown: str) -> bool:
    """Tell whether some HTML is a :func:`note` of a kind that the reader must not miss."""
    return shown.startswith(('<div class="tl-notice">', '<div class="tl-warning">'))


def use_stylesheet() -> None:
    """Give notes, captions and tables the look in Jupyter that they have in the book."""
    rules = (ROOT / "book" / "_static" / "tlcore.css").read_text(encoding="utf-8").splitlines()
    own = [rule for rule in rules if rule.startswith((".tl-", ".printed"))]
    display(HTML(f"<style>{' '.join(own)}</style>"))


def _caption(stem: str, title: str, caption: str, label: str) -> str:
    lead = f"<b>{html.escape(title)}</b> " if title else ""
    tag = f'<span class="tl-tag">{html.escape(label)}</span> ' if label else ""
    return f'<p class="tl-caption" id="{html.escape(stem)}">{lead}{tag}{html.escape(caption)}</p>'


def show_table(
    path: Path,
    table: pd.DataFrame,
    title: str,
    caption: str,
    label: str,
    digits: int,
    fold: bool | None = None,
) -> None:
    """Save and show a table, folded if long. ``label`` says that its data are not the paper's."""
    body = tables.to_html(table, digits)
    if printed := 'class="printed"' in body:
        caption += " Values in brackets are quoted from the paper."
    if fold is None:
        fold = len(table) > (FOLD_PRINTED_ABOVE if printed else FOLD_ABOVE)
    if fold:
        summary = f"<summary>Show the {len(table)} rows</summary>"
        body = f'<details class="tl-fold">{summary}{body}</details>'
    write_atomically(path, tables.to_csv(table.assign(note=label) if label else table))
    display(HTML(_caption(path.stem, title, caption, label) + body))


def _is_equation(text: str) -> bool:
    """Tell our own symbols from a name in a user's file that has dollar signs."""
    try:
        MathTextParser("path").parse(text)
    except ValueError:
        return False
    return True


def show_figure(path: Path, figure: Figure, title: str, caption: str, label: str) -> None:
    """Save and show a figure. ``label`` is drawn into it, so that it travels with the file."""
    for text in figure.findobj(Text):
        if "$" in text.get_text() and not _is_equation(text.get_text()):
            text.set_parse_math(False)
    for ax in figure.axes:
        plots.uncover(ax)
    if label:
        figure.text(1, 0, label, ha="right", va="top", color=COLORS[1], size=9, weight="bold")
    png = io.BytesIO()
    figure.savefig(png, format="png", bbox_inches="tight", metadata={"Software": None})
    plt.close(figure)
    write_atomically(path, png.getvalue())
    alt = html.escape(f"{title} {caption}".strip(), quote=False)  # it may hold a user's names
    display(
        {"image/png": base64.b64encode(png.getvalue()).decode(), "text/plain": title or alt},
        metadata={"image/png": {"alt": alt}},
        raw=True,
    )
    display(HTML(_caption(path.stem, title, caption, label)))
