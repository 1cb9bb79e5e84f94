"""The HTML that the reports share. All text is escaped here, and every list is cut to a bounded length."""

import base64
import io
import math
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from typing import Any, NamedTuple

import pandas as pd
from matplotlib.figure import Figure

_MOST_NOTICES = 40
_MOST_ROWS = 200
_MOST_CHARACTERS = 600
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src 'unsafe-inline'"
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1c2430; background: white; max-width: 1200px; margin: 2em auto;
       padding: 0 1em; overflow-wrap: anywhere }
h1 { margin-bottom: 0 } h2 { margin-top: 1.5em; border-bottom: 1px solid #d5dae1 }
.row { display: grid; gap: 1em 2em; grid-template-columns: repeat(auto-fill, minmax(min(320px, 100%), 1fr)) }
.wide { grid-template-columns: repeat(auto-fill, minmax(min(480px, 100%), 1fr)) }
figure { margin: 0 } img { width: 100% } figcaption, th { color: #525d6b; font-weight: normal }
th, td { text-align: left; padding-right: 1.5em; vertical-align: top }
.rows { max-height: 28em; overflow: auto; overflow-wrap: normal }
.rows th { position: sticky; top: 0; background: white }
#notices { background: #fff6dd; border-left: 4px solid #e0a100; padding: 0.3em 1em; margin: 1em 0 }
#notices h2 { margin: 0.2em 0; border: 0; font-size: 1.1em } #notices ul { margin: 0.3em 0 }
#view { display: block; max-width: 100%; max-height: 80vh; background: black; cursor: crosshair }
.controls { display: flex; flex-wrap: wrap; gap: 0.7em; align-items: center; margin: 0.4em 0 }
#frame { flex: 1 } #play { width: 5em } #chosen { width: 5em } #trace { max-width: 100% }
"""


class Picture(NamedTuple):
    figure: Figure
    caption: str


def page(title: str, version: str, notices: Sequence[str], body: str) -> str:
    """Return a page that needs no other file. Its notices come first."""
    items = [f"<li>{escape(text(item))}</li>" for item in notices[:_MOST_NOTICES]]
    items += [f"<li>And {len(notices) - _MOST_NOTICES:,} more.</li>"] * (len(notices) > _MOST_NOTICES)
    first = f'<section id="notices"><h2>Notices</h2><ul>{"".join(items)}</ul></section>' if items else ""
    return f"""<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="{_POLICY}">
<title>{escape(title)}</title><style>{_STYLE}</style></head><body>
<h1>{escape(title)}</h1><p>Contrario {escape(str(version))}</p>
{first}
{body}
</body></html>
"""


def section(title: str, *parts: str) -> str:
    """Return a heading with its content, or nothing if there is none."""
    return f"<section><h2>{escape(title)}</h2>{''.join(parts)}</section>\n" if any(parts) else ""


def paragraph(words: str) -> str:
    return f"<p>{escape(words)}</p>" if words else ""


def row(*parts: str, wide: bool = False) -> str:
    """Return HTML that sets the blocks side by side, as far as they fit."""
    return f'<div class="row{" wide" * wide}">{"".join(parts)}</div>' if any(parts) else ""


def data_address(content: bytes, kind: str) -> str:
    return f"data:image/{kind};base64,{base64.b64encode(content).decode()}"


def pictures(items: Iterable[Picture]) -> str:
    parts = []
    for figure, caption in items:
        png = io.BytesIO()
        figure.savefig(png, format="png", metadata={"Software": None})
        image = f'<img alt="{escape(caption)}" src="{data_address(png.getvalue(), "png")}">'
        parts.append(f"<figure>{image}<figcaption>{escape(caption)}</figcaption></figure>")
    return "\n".join(parts)


def facts(values: Mapping[str, Any]) -> str:
    """Return an HTML table of names and values."""
    shown = list(values.items())[:_MOST_ROWS]
    rows = [f"<tr><th>{escape(text(name))}</th><td>{escape(text(value))}</td></tr>" for name, value in shown]
    return f"<div><table>{''.join(rows)}</table></div>" if rows else ""


def grid(table: pd.DataFrame, links: Mapping[str, str] | None = None) -> str:
    """Return the first rows of a table as HTML. A cell that is among `links` leads to the address given there."""

    def cell(value: Any) -> str:
        address = (links or {}).get(value) if isinstance(value, str) else None
        return f'<a href="{escape(address)}">{escape(text(value))}</a>' if address else escape(text(value))

    head = "".join(f"<th>{escape(text(name))}</th>" for name in table.columns)
    rows = table.head(_MOST_ROWS).itertuples(index=False)
    body = "".join(f"<tr>{''.join(f'<td>{cell(value)}</td>' for value in values)}</tr>" for values in rows)
    more = paragraph(f"The first {_MOST_ROWS} of {len(table):,} rows.") * (len(table) > _MOST_ROWS)
    return f'<div class="rows"><table><tr>{head}</tr>{body}</table></div>{more}' if len(table) else ""


def methods_section(words: str, references: Sequence[str]) -> str:
    return section(
        "Methods", paragraph(words), f"<ol>{''.join(f'<li>{escape(item)}</li>' for item in references)}</ol>"
    )


def text(value: Any) -> str:
    """Format any value as a reader would write it."""
    if isinstance(value, list | tuple):
        value = ", ".join(map(text, value[:_MOST_CHARACTERS]))
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:.0f}" if 1e4 <= abs(value) < 1e10 else f"{value:.4g}"
    words = "auto" if value is None else str(value)
    return words if len(words) <= _MOST_CHARACTERS else words[:_MOST_CHARACTERS] + "..."
