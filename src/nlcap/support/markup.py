"""Pieces of HTML. Every piece of text is escaped on its way in."""

from collections.abc import Iterable, Sequence
from html import escape

from nlcap.support.printing import printable

# Every rule is under .nlcap, so that a report leaves the notebook around it alone.
STYLE = """<style>
.nlcap { font: 16px/1.5 system-ui, sans-serif; color: #1c1c1c; background: white;
  max-width: 58rem; margin: 0 auto; padding: 0.5rem 1rem; overflow-wrap: anywhere }
.nlcap h2 { border-top: 1px solid #ccc; padding-top: 1rem; margin: 1.5rem 0 0.5rem }
.nlcap h3 { margin: 1.6rem 0 0.4rem } .nlcap .verdict { font-size: 1.15rem; font-weight: 600 }
.nlcap dl { display: grid; grid-template-columns: 7.5rem minmax(0, 1fr); gap: 0.25rem 1rem }
.nlcap dt { font-weight: 600; grid-column: 1; width: auto }
.nlcap dd { margin: 0; grid-column: 2; width: auto }
.nlcap dd + dd { color: #555; font-size: 0.9rem }
.nlcap .scroll { overflow-x: auto } .nlcap table { border-collapse: collapse; margin: 0.5rem 0 }
.nlcap th, .nlcap td { text-align: left; vertical-align: top; padding: 0.2rem 1rem 0.2rem 0;
  font-variant-numeric: tabular-nums; overflow-wrap: normal }
.nlcap tbody th { font-weight: normal }
.nlcap thead th { border-top: 2px solid #444; border-bottom: 1px solid #888 }
.nlcap thead + tbody { border-bottom: 2px solid #444 }
.nlcap thead + tbody td { white-space: nowrap }
.nlcap .numbers td, .nlcap .numbers th + th { text-align: right }
.nlcap .warning { border-left: 6px solid #D55E00; background: #fdf0e6; padding: 0.6rem 1rem }
.nlcap .row { display: flex; flex-wrap: wrap; gap: 0.5rem 2rem; align-items: flex-start }
.nlcap .row > * { max-width: 100% }
.nlcap figure { margin: 0.5rem 0; width: 26rem; max-width: 100% }
.nlcap img { width: 100% } .nlcap figcaption, .nlcap .note { color: #555; font-size: 0.9rem }
@media (max-width: 34rem) {
  .nlcap dl { display: block } .nlcap dt { margin-top: 0.6rem }
  .nlcap thead + tbody td { white-space: normal }
  .nlcap table { font-size: 0.85rem } .nlcap th, .nlcap td { padding-right: 0.6rem } }
@media print { .nlcap figure, .nlcap table { break-inside: avoid }
  .nlcap h3 { break-after: avoid } }
</style>"""


def safe(text: str) -> str:
    return escape(printable(text))


def tag(name: str, text: str, kind: str = "") -> str:
    return (
        f'<{name} class="{kind}">{safe(text)}</{name}>'
        if kind
        else f"<{name}>{safe(text)}</{name}>"
    )


def terms(rows: Iterable[tuple[str, str]]) -> str:
    """Headings with their texts. A row without a heading goes on from the one above."""
    items = "".join((tag("dt", head) if head else "") + tag("dd", text) for head, text in rows)
    return f"<dl>{items}</dl>" if items else ""


def table(rows: Sequence[Sequence[str]], header: bool = False, kind: str = "") -> str:
    if not rows:
        return ""
    head = f"<thead><tr>{''.join(tag('th', c) for c in rows[0])}</tr></thead>" if header else ""
    body = "".join(
        f"<tr>{tag('th', first)}{''.join(tag('td', cell) for cell in rest)}</tr>"
        for first, *rest in rows[header:]
    )
    return f'<div class="scroll"><table class="{kind}">{head}<tbody>{body}</tbody></table></div>'


def side_by_side(parts: Iterable[str]) -> str:
    return f'<div class="row">{"".join(parts)}</div>'
