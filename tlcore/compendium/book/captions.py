"""What the book adds to captions and notes, and a Sphinx extension for alt texts and CSVs."""

import html
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
from docutils import nodes

from tlcore.files import write_atomically
from tlcore.report.tables import to_csv

_CAPTION = re.compile(
    r'(?P<start><p class="tl-caption" id="(?P<stem>[^"]+)">(?:<b>(?P<title>[^<]+)\.</b> )?)'
    r'(?:<span class="tl-tag">(?P<tag>[^<]+)</span> )?(?P<text>.*?)</p>',
    re.DOTALL,
)


def _html_outputs(notebook: Any) -> Iterator[dict[str, str]]:
    for cell in notebook.cells:
        for output in cell.get("outputs", []):
            if "text/html" in output.get("data", {}):
                yield output.data


def mark_partial(notebook: Any) -> None:
    """Write "part of Table 7" in a note on what did not run, if the page has the rest of it."""
    shown = {
        caption["title"]
        for data in _html_outputs(notebook)
        for caption in _CAPTION.finditer(data["text/html"])
        if not re.search("Stand-in|Quoted", caption["tag"] or "")
    }
    for data in _html_outputs(notebook):
        if note := re.match(r"((?:<[^>]+>)+Not run\b.*?\. )(.*)", data["text/html"], re.DOTALL):
            items = re.sub(
                r"(?:Table|Figure) \d+", lambda m: "part of " * (m[0] in shown) + m[0], note[1]
            )
            data["text/html"] = items + note[2]


def add_sources(
    notebook: Any, tables: dict[str, str], copies: Sequence[str], verdicts: dict[str, str]
) -> None:
    """Close each caption with a line that holds its tag and the link to its table.

    Parameters
    ----------
    notebook : NotebookNode
    tables : dict
        The address of each table's CSV file, by the file's stem.
    copies : sequence of str
        The data sets that the run has only as derived copies. They complete a tag that does not
        name them, since a table may hold other sets too.
    verdicts : dict
        The HTML of those that rest on a table or figure, by its stem. They follow that line.
    """

    def rewrite(caption: re.Match[str]) -> str:
        parts = []
        if tag := caption["tag"]:
            tag = re.sub("Derived copy(?!:)", f"Derived copy: {', '.join(copies)}", tag)
            parts.append(f'<span class="tl-tag">{tag}</span>')
        if address := tables.get(caption["stem"]):
            parts.append(f'<a href="{html.escape(address)}" download>CSV</a>')
        line = f' <span class="tl-source">{" ".join(parts)}</span>' if parts else ""
        return f"{caption['start']}{caption['text']}{line}{verdicts.get(caption['stem'], '')}</p>"

    for data in _html_outputs(notebook):
        data["text/html"] = _CAPTION.sub(rewrite, data["text/html"])


def _describe_figures(app: Any, tree: nodes.document, page: str) -> None:
    """Give each figure the caption after it as alt text: MyST-NB reads none from an output."""
    for image in tree.findall(nodes.image):
        after = image.next_node(siblings=True)
        if isinstance(after, nodes.raw) and (caption := _CAPTION.match(after.astext())):
            image["alt"] = html.unescape(re.sub("<[^>]+>", "", caption[0]))


def _plain(cell: nodes.entry) -> str:
    text = re.sub('<br>|<span class="tl-small">', "; ", cell.astext())
    text = html.unescape(re.sub("<[^>]+>", "", text))
    return text.replace("\N{MINUS SIGN}", "-").replace("\N{NO-BREAK SPACE}", " ")


def _offer_page_tables(app: Any, tree: nodes.document, page: str) -> None:
    """Link a CSV file under each Markdown table that has figures in a fifth of its cells."""
    for number, table in enumerate(list(tree.findall(nodes.table)), start=1):
        header, *rows = (
            list(map(_plain, r.findall(nodes.entry))) for r in table.findall(nodes.row)
        )
        frame = pd.DataFrame(rows, columns=header)
        if frame.map(lambda text: bool(re.search(r"\d", text))).to_numpy().mean() >= 0.2:
            name = f"_static/tables/{page}-{number}.csv"
            write_atomically(Path(app.outdir, name), to_csv(frame, index=False))
            link = f'<a href="{"../" * page.count("/")}{name}" download>CSV</a>'
            line = nodes.raw("", f'<p class="tl-csv">{link}</p>', format="html")
            table.parent.insert(table.parent.index(table) + 1, line)


def setup(app: Any) -> dict[str, bool]:
    """Work on each page once each output has been given its one form."""
    app.connect("doctree-resolved", _describe_figures)
    app.connect("doctree-resolved", _offer_page_tables)
    return {"parallel_read_safe": True}
