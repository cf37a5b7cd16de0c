"""A document as HTML: one page that needs no other file and prints well, or a fragment of another page."""

from collections.abc import Sequence
from html import escape
from importlib.resources import files

from pipeline.reports.document import Block, Document, Fact, Facts, Figure, Table, Value, is_blank, shown

_POLICY = "default-src 'none'; style-src 'unsafe-inline'"
_SHORT = 30  # characters that a cell keeps on one line


def style() -> str:
    """The CSS of a fragment. Each rule is scoped to `.report`, and its colours are variables."""
    return files(__package__).joinpath("page.css").read_text(encoding="utf-8")


def page(document: Document) -> str:
    return (
        '<!doctype html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
        f"<title>{escape(document.title)}</title>\n<style>\n{style()}"
        "body { max-width: 62rem; margin: 2rem auto; padding: 0 1rem; color: #17202a; background: #fff; }\n"
        '@page { margin: 14mm; @bottom-right { content: counter(page) " / " counter(pages); font: 8pt sans-serif; } }\n'
        "@media print { body { margin: 0; padding: 0; max-width: none; } }\n"
        f"</style>\n</head>\n<body>\n{fragment(document)}\n</body>\n</html>\n"
    )


def fragment(document: Document) -> str:
    parts = [f"<h1>{escape(document.title)}</h1>"]
    if document.subtitle:
        parts.append(f'<p class="subtitle">{escape(document.subtitle)}</p>')
    parts.append(_facts(document.facts))
    if document.warnings:
        items = "".join(f"<li>{escape(warning)}</li>" for warning in document.warnings)
        parts.append(f'<ul class="warnings">{items}</ul>')
    for section in document.sections:
        blocks = "\n".join(map(_block, section.blocks))
        parts.append(f"<section>\n<h2>{escape(section.title)}</h2>\n{blocks}\n</section>")
    if document.signatures:
        lines = "".join(f"<span>{escape(line)}</span>" for line in document.signatures)
        parts.append(f'<div class="signatures">{lines}</div>')
    return "\n".join(['<article class="report">', *parts, "</article>"])


def _block(block: Block) -> str:
    if isinstance(block, Table):
        return _table(block)
    if isinstance(block, Facts):
        return _facts(block.items)
    if isinstance(block, Figure):
        return f"<figure><figcaption>{escape(block.title)}</figcaption>{block.svg}</figure>"
    return f"<p>{escape(block)}</p>"


def _facts(facts: Sequence[Fact]) -> str:
    items = "".join(
        f"<div><dt>{escape(f.label)}</dt><dd>{escape(f'{shown(f.value, f.decimals)} {f.unit}'.strip())}</dd></div>"
        for f in facts
        if not is_blank(f.value)
    )
    return f"<dl>{items}</dl>" if items else ""


def _table(table: Table) -> str:
    title = f"<h3>{escape(table.title)}</h3>" if table.title else ""
    if not table.all_rows:
        return f"{title}<p>None.</p>"
    kinds = ["number" if table.is_numeric(i) else "text" for i in range(len(table.columns))]

    def cells(row: Sequence[Value]) -> str:
        texts = (shown(value, column.decimals) for value, column in zip(row, table.columns, strict=True))
        return "".join(
            f'<td class="{"long" if len(text) > _SHORT else kind}">{escape(text)}</td>'
            for text, kind in zip(texts, kinds, strict=True)
        )

    head = "".join(
        f'<th scope="col" class="{kind}">{escape(column.heading)}<small>{escape(column.unit)}</small></th>'
        for column, kind in zip(table.columns, kinds, strict=True)
    )
    body = "\n".join(f"<tr>{cells(row)}</tr>" for row in table.rows)
    total = f'<tr class="total">{cells(table.total)}</tr>' if table.total else ""
    brief = " brief" if len(table.rows) <= 20 else ""
    return (
        f'<div class="table{brief}">{title}<table><thead><tr>{head}</tr></thead>\n'
        f"<tbody>{body}{total}</tbody></table></div>"
    )
