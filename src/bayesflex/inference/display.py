"""Results as HTML, for notebooks."""

from collections.abc import Iterable
from html import escape

import pandas as pd


def html_card(heading: str, table: pd.DataFrame, remarks: Iterable[str] = ()) -> str:
    """A heading, a table and paragraphs, with all text escaped."""
    body = table.to_html(float_format="{:.4g}".format, na_rep="", border=0, escape=True)
    paragraphs = "".join(f"<p>{escape(remark)}</p>" for remark in remarks)
    if table.select_dtypes("number").empty:
        body = body.replace("<td>", '<td style="text-align: left">')
    return f"<div><p><strong>{escape(heading)}</strong></p>{body}{paragraphs}</div>"
