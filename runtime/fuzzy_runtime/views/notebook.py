"""A result as a notebook shows it."""

import html
from typing import Any

import numpy as np

from ..result import Result


def as_html(result: Result) -> str:
    rows = [] if np.ndim(result.value) else result.budget[:50]
    lines = [f"<p><b>{result}</b> at α = {result.alpha:g}</p>"]
    if rows:
        lines.append("<table><tr>" + "".join(f"<th>{key.replace('_', ' ')}</th>" for key in rows[0]) + "</tr>")
        lines += ["<tr>" + "".join(f"<td>{_cell(*item)}</td>" for item in row.items()) + "</tr>" for row in rows]
        lines.append("</table>")
    return "\n".join(lines + [f"<p>Warning: {html.escape(text)}</p>" for text in result.warnings])


def _cell(key: str, content: Any) -> str:
    if isinstance(content, float):
        return format(content, ".1%" if key.endswith("share") else ".10g" if key == "value" else ".4g")
    return html.escape(content or "")
