"""Find a table in the first rows of a file: its titles, its header and its columns of numbers."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from thinrank._io.table import Request, column_title, listing, quoted
from thinrank._io.text.header import column_names, first_data, is_comment, joined, pick_header
from thinrank._io.text.lines import Row
from thinrank._io.text.numbers import is_run_of_numbers, kind


@dataclass(frozen=True)
class Layout:
    """Where the data starts, and which of its columns to read.

    `names` has one entry for each column of the file. The `spare` columns have neither a name nor,
    so far, a value: they come from trailing delimiters and margins. `coded` ones hold labels.
    """

    start: int
    names: list[str]
    chosen: list[int]
    spare: set[int]
    coded: set[int]


def find_layout(sample: Sequence[Row], request: Request, delimiter: str | None) -> Layout:
    """Work out the layout of a table from its first rows."""
    rows = [row for row in sample if any(row.cells)]
    if delimiter == " ":  # NumPy sets its '#' apart from the first name
        rows = [Row(n, [" ".join(c[:2]), *c[2:]] if c[0] == "#" else c) for n, c in rows]
    if not rows:
        raise ValueError("it is empty")
    numeric = [row for row in rows if any(kind(cell) == "number" for cell in row.cells)]
    numeric = [row for row in numeric if not is_comment(row.cells)] or numeric
    if not numeric:
        raise ValueError(
            f"it has no row of numbers (line {rows[-1].line}, column 1 is "
            f"{quoted(rows[-1].cells[0])})"
        )
    width = _usual_width(numeric, rows)
    body = [row.cells for row in numeric if len(row.cells) == width]
    text = {j for j, column in enumerate(zip(*body, strict=True)) if _is_text(column)}

    first = first_data(rows, width, text, request)
    above, below = rows[:first], rows[first:]
    header = pick_header(above, below, width, text, request, delimiter)
    names = [] if header is None else column_names(header, width, below[0])
    titles = [row for row in above if row is not header and not is_comment(row.cells)]
    for row in titles:
        if len(row.cells) != width and any(map(is_run_of_numbers, row.cells)):
            raise ValueError(
                f"line {row.line}, column 1: {quoted(joined(row))} does not use the delimiter of "
                f"the other rows; if it is a title, use {request.option('skip_rows', row.line)}"
            )
    if titles:
        lines = listing((f"{row.line} ({quoted(joined(row))})" for row in titles), 3)
        request.note(f"skipped line{'s' * (len(titles) > 1)} {lines} above the table")

    empty = [not any(row.cells[j] for row in below if j < len(row.cells)) for j in range(width)]
    filled = [j for j in range(width) if not empty[j]]
    spare = {
        j
        for j in range(width)
        if empty[j] and (not names[j] if names else not filled[0] < j < filled[-1])
    }
    index = {filled[0]} if names and re.fullmatch(r"(Unnamed: 0)?", names[filled[0]]) else set()
    names = names or [""] * width
    chosen = _choose(names, text, index, spare, request)
    coded = text.intersection(chosen[:2]) if request.triples else set()
    return Layout(below[0].line, names, chosen, set() if request.columns else spare, coded)


def _usual_width(numeric: Sequence[Row], rows: Sequence[Row]) -> int:
    """Return the commonest width of rows with numbers; a tie goes against a title with a date."""
    votes, support = (Counter(len(row.cells) for row in group) for group in (numeric, rows))
    example = {len(row.cells): row.cells for row in numeric}
    return max(votes, key=lambda w: (votes[w], not _is_text(example[w]), support[w]))


def _is_text(column: Sequence[str]) -> bool:
    kinds = list(map(kind, column))
    return kinds.count("text") > kinds.count("number")


def _choose(
    names: list[str], text: set[int], index: set[int], spare: set[int], request: Request
) -> list[int]:
    """Return the columns to read, and tell of those that are left out."""
    if request.columns is not None:
        return request.positions(names)
    if index:
        request.note(f"left out column {min(index) + 1}, an index with no name")
    usable = [j for j in range(len(names)) if j not in index]
    if request.triples:
        return [j for j in usable if j not in spare][:3]
    if dropped := sorted(text - index):
        request.note(f"left out text in {listing(column_title(names, j) for j in dropped)}")
    chosen = [j for j in usable if j not in text]
    if spare.issuperset(chosen):
        raise ValueError(
            f"it has no named column of numbers; choose with {request.option('columns')}"
        )
    return chosen
