"""Tables from rows of results, and their HTML and CSV."""

import html
import re
from typing import Any

import pandas as pd

PRINTED_SUFFIX = " (printed)"
_NUMBER = re.compile(r"[+-]?\d+(\.\d+)?")


def p_value(p: float, prefix: bool = True) -> str:
    """Write a p-value, as "p = 0.031" or "p < 0.001"; without ``prefix``, "0.031" or "< 0.001"."""
    if pd.isna(p):
        return "no test" if prefix else "–"
    if p < 0.001:
        return "p " * prefix + "< 0.001"
    return "p = " * prefix + f"{p:.{3 if p < 0.1 else 2}f}"


def pivot(
    results: pd.DataFrame,
    index: Any = "target",
    columns: Any = "method",
    value: str = "accuracy",
    mean: str | None = "Mean",
) -> pd.DataFrame:
    """Average ``value`` by row and column, in order of appearance, with a last row of means."""
    table = results.pivot_table(value, index, columns, sort=False).rename_axis(columns=None)
    if mean:
        table.loc[mean] = table.mean()
    return table


def by_task(results: pd.DataFrame, value: str = "accuracy") -> pd.DataFrame:
    """Tabulate ``value`` by task and method, with last rows of the mean and SD over tasks.

    A task is named by its target, and by its source too if a target has several.
    """
    task = results.target
    if results.groupby("target").source.nunique().max() > 1:
        task = results.source + " → " + results.target
    table = pivot(results.assign(task=task), "task", value=value)
    table.loc["SD"] = table.drop("Mean").std()
    return table


def to_html(table: pd.DataFrame, digits: int) -> str:
    """Render a table with its text escaped, and each printed value in brackets under ours."""

    def text(value: Any) -> str:
        if not pd.api.types.is_scalar(value):
            return html.escape(str(value))
        if pd.isna(value):
            return "–"
        return f"{value:z.{digits}f}" if isinstance(value, float) else html.escape(str(value))

    cells = table.map(text)
    for name in table:
        if str(name).split(" ")[0] == "p" and pd.api.types.is_float_dtype(table[name]):
            cells[name] = [html.escape(p_value(p, prefix=False)) for p in table[name]]
        if (printed := f"{name}{PRINTED_SUFFIX}") in table:
            quoted = '<br><span class="printed">[' + cells.pop(printed) + "]</span>"
            cells[name] += quoted.where(table[printed].notna(), "")
    cells = cells.rename(index=lambda label: html.escape(str(label)), columns=text)
    corner = ", ".join(html.escape(str(name)) for name in table.index.names if name)
    cells = cells.rename_axis(index=[None] * table.index.nlevels)
    if table.columns.nlevels == 1:
        cells = cells.rename_axis(columns=corner or None)
    with pd.option_context("display.max_colwidth", None):
        return f'<div class="tl-table">{cells.to_html(escape=False, border=0)}</div>'


def to_csv(table: pd.DataFrame, index: bool = True) -> str:
    """Return CSV text in which no name can run as a formula in a spreadsheet."""

    def inert(value: Any) -> Any:
        if not isinstance(value, str) or not value.lstrip(" ").startswith(tuple("=+-@\t\r")):
            return value
        return value if _NUMBER.fullmatch(value) else f"'{value}"

    safe = table.rename(index=inert, columns=inert).apply(
        lambda column: column if pd.api.types.is_numeric_dtype(column) else column.map(inert)
    )
    return safe.to_csv(index=index, float_format="%.6g", lineterminator="\n")
