"""A summary as text, HTML, LaTeX and CSV, in which users' text stays text."""

import csv
import html
import io
import re
import textwrap
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from statsmodels.iolib import summary
from statsmodels.iolib.table import SimpleTable

_WIDTH = 78
_LATEX = str.maketrans(
    {character: "\\" + character for character in "&%$#_{}"}
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        # A bracket at the start of a row would be read as the row break's argument.
        "[": "{[}",
        "]": "{]}",
    }
)


@dataclass(frozen=True)
class Table:
    """``align`` has an "l" or an "r" for each column."""

    rows: list[list[str]]
    align: str
    header: list[str] | None = None

    @property
    def lines(self) -> list[list[str]]:
        return self.rows if self.header is None else [self.header, *self.rows]

    def widths(self) -> list[int]:
        return [max(len(cell) for cell in column) for column in zip(*self.lines)]

    def as_text(self, width: int) -> list[str]:
        widths = self.widths()
        gap, spare = divmod(width - sum(widths), len(widths) - 1)
        widths[0] += spare
        lines = [
            (" " * gap)
            .join(
                cell.ljust(size) if side == "l" else cell.rjust(size)
                for cell, size, side in zip(line, widths, self.align)
            )
            .rstrip()
            for line in self.lines
        ]
        return lines if self.header is None else [lines[0], "-" * width, *lines[1:]]

    def as_html(self, caption: str) -> str:
        parts = ['<table class="simpletable" style="margin-bottom: 1em">']
        if caption:
            parts.append(f"<caption>{html.escape(caption)}</caption>")
        for line in self.lines:
            cells = []
            for column, (cell, side) in enumerate(zip(line, self.align)):
                is_label = column == 0 or (self.header is None and side == "l")
                tag = "th" if is_label or line is self.header else "td"
                style = f"text-align: {'left' if side == 'l' else 'right'}; padding: 0.1em 0.6em"
                cells.append(f'<{tag} style="{style}">{html.escape(cell)}</{tag}>')
            parts.append(f"<tr>{''.join(cells)}</tr>")
        return "\n".join([*parts, "</table>"])

    def as_latex(self) -> str:
        lines = [
            " & ".join(cell.translate(_LATEX) for cell in line) + r" \\" for line in self.lines
        ]
        if self.header is not None:
            lines.insert(1, r"\hline")
        return "\n".join(
            [rf"\begin{{tabular}}{{{self.align}}}", r"\hline", *lines, r"\hline", r"\end{tabular}"]
        )


class EscapedTable(SimpleTable):
    """One of a summary's ``tables``, whose exports escape their cells as the summary's do."""

    def __init__(self, table: Table) -> None:
        super().__init__(table.rows, table.header)
        self._table = table

    def as_html(self, **_: Any) -> str:
        return self._table.as_html("")

    def as_latex_tabular(self, center: bool = True, **_: Any) -> str:
        latex = self._table.as_latex()
        return f"\\begin{{center}}\n{latex}\n\\end{{center}}" if center else latex

    def as_csv(self, **_: Any) -> str:
        return _csv(self._table.lines)


def _csv(lines: list[list[str]]) -> str:
    return "".join(map(_csv_line, lines))


def _csv_line(cells: list[str]) -> str:
    file = io.StringIO()
    # The writer quotes just those line breaks that its terminator holds.
    csv.writer(file, lineterminator="\r\n").writerow(map(_inert, cells))
    return file.getvalue().removesuffix("\r\n") + "\n"


def _inert(cell: str) -> str:
    """A leading apostrophe keeps a spreadsheet from running text as a formula."""
    is_number = re.fullmatch(r"-(inf|[\d.]+(e[-+]\d+)?)", cell)
    return f"'{cell}" if cell.lstrip().startswith(tuple("=+-@")) and not is_number else cell


class Summary(summary.Summary):
    """A statsmodels summary that escapes its cells."""

    # A paragraph between the title and the tables.
    _lead = ""

    def __init__(self, title: str, tables: list[Table], notes: list[str], lead: str = "") -> None:
        self._lead = lead
        self._title = title
        self._tables = tables
        self.extra_txt = "\n".join(f"[{number + 1}] {note}" for number, note in enumerate(notes))

    @cached_property
    def tables(self) -> list[EscapedTable]:
        return [EscapedTable(table) for table in self._tables]

    def __repr__(self) -> str:
        return self.as_text()

    def as_text(self) -> str:
        width = max(_WIDTH, *(sum(t.widths()) + 2 * (len(t.align) - 1) for t in self._tables))
        lines = [self._title.center(width).rstrip(), "=" * width]
        if self._lead:
            lines += [*textwrap.wrap(self._lead, width, break_on_hyphens=False), "=" * width]
        for table in self._tables:
            lines += [*table.as_text(width), "=" * width]
        for note in self.extra_txt.splitlines():
            lines += textwrap.wrap(note, width, subsequent_indent="    ", break_on_hyphens=False)
        return "\n".join(lines)

    def as_csv(self) -> str:
        tables = [line for table in self._tables for line in (*table.lines, [])]
        return _csv(
            [
                [self._title],
                *[[self._lead]] * bool(self._lead),
                *tables,
                *([note] for note in self.extra_txt.splitlines()),
            ]
        )

    def as_html(self) -> str:
        tables = [t.as_html("" if number else self._title) for number, t in enumerate(self._tables)]
        notes = "<br/>\n".join(html.escape(note) for note in self.extra_txt.splitlines())
        lead = [f'<p style="max-width: 50em"><b>{html.escape(self._lead)}</b></p>'] * bool(
            self._lead
        )
        return "\n".join([*lead, *tables, f'<p style="max-width: 50em">{notes}</p>'])

    def as_latex(self) -> str:
        tables = "\n\n\\medskip\n".join(table.as_latex() for table in self._tables)
        notes = "\n\n".join(note.translate(_LATEX) for note in self.extra_txt.splitlines())
        title = rf"\textbf{{{self._title.translate(_LATEX)}}}"
        if self._lead:
            title += f"\n\n\\medskip\n{self._lead.translate(_LATEX)}"
        return f"\\begin{{center}}\n{title}\n\n\\medskip\n{tables}\n\\end{{center}}\n\n{notes}\n"
