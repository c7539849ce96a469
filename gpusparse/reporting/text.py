"""Plain text for terminals and notebooks."""

from collections.abc import Sequence
from html import escape
from typing import Any

SHOWN_LABELS = 12


def printable(text: object) -> str:
    """Users' text with its control characters spelled out, so that it cannot steer a terminal."""
    if (plain := str(text)).replace("\n", "").isprintable():
        return plain
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in plain)


def html_text(text: object) -> str:
    return escape(printable(text))


def some_vertices(labels: Any, count: int | None = None) -> str:
    """Their number, and the first few. `count` is the number, where only the first labels are at hand."""
    count = len(labels) if count is None else count
    shown = ", ".join(map(str, labels[:SHOWN_LABELS]))
    if count > SHOWN_LABELS:
        shown += ", …"
    counted = f"{count:,} {'vertex' if count == 1 else 'vertices'}"
    return f"{counted}: {shown}" if shown else counted


def share(part: float, whole: float) -> str:
    return f"{100 * part / whole:.3g}%" if whole else "100%"


def aligned(rows: Sequence[Sequence[str]], left: int) -> list[str]:
    """A table's lines. The first `left` columns are set to the left, and the others to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join(
            cell.ljust(widths[i]) if i < left else cell.rjust(widths[i]) for i, cell in enumerate(row)
        ).rstrip()
        for row in rows
    ]


def notebook_table(title: str, rows: Sequence[Sequence[str]], header: Sequence[str] = ()) -> str:
    """The classes keep a notebook from reading a label between dollar signs as mathematics."""

    def line(cells: Sequence[str], tag: str) -> str:
        return (
            "<tr>"
            + "".join(f'<{tag} style="text-align:left">{html_text(cell)}</{tag}>' for cell in cells)
            + "</tr>"
        )

    head = f"<thead>{line(header, 'th')}</thead>" if header else ""
    body = "".join(line(row, "td") for row in rows)
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><strong>{html_text(title)}</strong>'
        f"<table>{head}<tbody>{body}</tbody></table></div>"
    )
