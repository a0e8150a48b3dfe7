"""Tell the header and the titles above a table from its first row of data.

Throughout, `width` is the table's number of columns, and `text` holds those that are mostly text.
"""

import re
from collections.abc import Sequence
from decimal import Decimal
from itertools import pairwise

from thinrank._io.table import Request, quoted
from thinrank._io.text.lines import Row
from thinrank._io.text.numbers import kind

_COMMENT = re.compile(r"#(?!N/A|[A-Z/0]+[!?])|%|//")  # but not a spreadsheet's #DIV/0!


def is_comment(cells: Sequence[str]) -> bool:
    """Tell whether a row starts as a comment does."""
    return bool(cells and _COMMENT.match(cells[0]))


def joined(row: Row) -> str:
    """Return a row's text, for a message."""
    return " ".join(filter(None, row.cells))


def first_data(rows: Sequence[Row], width: int, text: set[int], request: Request) -> int:
    """Return the index of the first row that is neither a title nor a header."""
    for i, row in enumerate(rows):
        kinds = {kind(cell) for j, cell in enumerate(row.cells) if j not in text}
        fits = len(row.cells) == width
        if is_comment(row.cells) and not (fits and 0 in text and kinds == {"number"}):
            continue
        full = fits and sum(map(bool, row.cells)) > min(1, width - 1)
        if request.header is False and full:
            return i
        if fits and "number" in kinds and _follows_names(rows, i, text):
            return i  # any mistake in it is then reported like one further down
        # Gaps alone are data if a gap is spelled out, or if no header is still to come.
        if "text" in kinds or not (
            "number" in kinds or (fits and _starts_with_gaps(rows, i, text))
        ):
            continue
        named = i > 0 and _filled(rows[i - 1]) >= max(_filled(row) - 1, min(2, width))
        named = named and not is_comment(rows[i - 1].cells)
        if not named and i + 1 < len(rows):
            if _is_names(rows[i + 1], width, text) and _filled(row) < _filled(rows[i + 1]):
                continue  # a title with a number in it
            if request.header or (fits and _numbered_header(row, rows[i + 1 :], text, request)):
                return i + 1
        return i
    row = next(row for row in rows[::-1] if any(kind(cell) == "number" for cell in row.cells))
    j = next((j for j, c in enumerate(row.cells) if j not in text and kind(c) == "text"), 0)
    raise ValueError(f"line {row.line}, column {j + 1}: {quoted(row.cells[j])} is not a number")


def _filled(row: Row) -> int:
    return sum(map(bool, row.cells))


def _is_names(row: Row, width: int, text: set[int]) -> bool:
    kinds = {kind(cell) for j, cell in enumerate(row.cells) if j not in text}
    return len(row.cells) == width and "text" in kinds and "number" not in kinds


def _follows_names(rows: Sequence[Row], i: int, text: set[int]) -> bool:
    """Tell whether a row, at least half numbers, comes right after a full row of names."""
    cells = rows[i].cells
    kinds = [kind(cell) for j, cell in enumerate(cells) if j not in text]
    return (
        i > 0
        and _is_names(rows[i - 1], len(cells), text)
        and _filled(rows[i - 1]) >= max(2, _filled(rows[i]) - 1)
        and rows[i - 1].line + 1 == rows[i].line
        and kinds.count("number") >= kinds.count("text") > 0
    )


def _starts_with_gaps(rows: Sequence[Row], i: int, text: set[int]) -> bool:
    """Tell a row whose numbers are all missing from a title that a spreadsheet padded."""
    if any(cell for j, cell in enumerate(rows[i].cells) if j not in text):
        return True
    width = len(rows[i].cells)
    return any(_is_names(row, width, text) and _filled(row) > 1 for row in rows[:i])


def _progression(cells: Sequence[str]) -> list[Decimal]:
    """Return the cells' values if they rise in equal steps, else nothing."""
    if not all(re.fullmatch(r"[0-9]{1,18}(\.[0-9]{1,4})?", cell) for cell in cells):
        return []
    values = list(map(Decimal, cells))
    steps = {b - a for a, b in pairwise(values)}
    return values if len(steps) <= 1 and min(steps, default=1) > 0 else []


def _numbered_header(row: Row, below: Sequence[Row], text: set[int], request: Request) -> bool:
    """Tell whether a first row of numbers holds names, such as years or pandas' 0, 1, 2."""
    corner = not row.cells[0] and (0 in text or _counts_rows(below))
    columns = [j for j in range(int(corner), len(row.cells)) if j not in text and row.cells[j]]
    labels = _progression([row.cells[j] for j in columns])
    rest = [[r.cells[j] for j in columns] for r in below if len(r.cells) == len(row.cells)]
    if request.header is False or not rest:
        return False
    fractional = any(re.search("[.,]", cell) for cell in rest[0])
    whole = len(labels) > 1 and all(row.cells[j].isdigit() for j in columns)
    years = (
        whole
        and 1800 <= labels[0] < labels[-1] <= 2200
        and not all(re.match(r"(1[89]|2[01])\d\d\b", cell) for cell in rest[0])
    )
    counted = whole and labels == list(range(len(labels)))
    unlike = counted and not any(cell.isdigit() for cells in rest for cell in cells)
    start = f"line {row.line} ({quoted(joined(row))})"
    if (corner and (labels or 0 in text)) or (counted and not row.cells[0]) or years or unlike:
        request.note(
            f"{start} was read as a header; if it is data, use {request.option('header', False)}"
        )
        return True
    if len(labels) > 2 and ((whole and fractional) or not _progression(rest[0])):
        request.note(
            f"{start} was read as data; if it is a header, use {request.option('header', True)}"
        )
    return False


def _counts_rows(rows: Sequence[Row]) -> bool:
    values = _progression([row.cells[0] for row in rows])
    return bool(values) and values[0] in (0, 1) and values[-1] - values[0] == len(values) - 1


def pick_header(
    above: Sequence[Row],
    below: Sequence[Row],
    width: int,
    text: set[int],
    request: Request,
    delimiter: str | None,
) -> Row | None:
    """Pick the header among the rows above the data; the others are titles or units."""
    if not above or request.header is False:
        return None
    last, data = above[-1], below[0]
    row_names = 0 in text or _counts_rows(below)  # R writes no name over its row names
    least = min(2, _filled(data))
    fitting = [
        row
        for row in above
        if (row is last or not is_comment(row.cells))
        and (len(_uncommented(row)) == width or _trimmed(row) == _trimmed(data) or (
            row is last and row_names and len(row.cells) == width - 1 and not is_comment(row.cells)
        ))
        and (_filled(row) >= least or not row.cells[0])
        and not re.fullmatch(r"[-=_:+ ]+", joined(row))  # a rule under the names
    ]  # fmt: skip
    fullness = [_filled(row) + (not row.cells[0]) for row in fitting]  # a corner may be blank
    clean = [row for row, full in zip(fitting, fullness, strict=True) if full == max(fullness)]
    wordy = [row for row in clean if _is_names(row, len(row.cells), text)]
    clean = wordy or clean
    # Of two full rows that touch, the second holds units. Words of a title can only look full.
    header = clean[-1] if clean else None
    if len(clean) > 1 and clean[-2].line + 1 == clean[-1].line and delimiter != " " and width > 1:
        header = clean[-2]
    for row in above:
        if not is_comment(row.cells) and (
            header is None or row.line >= header.line or (row in clean and not wordy)
        ):
            _check_not_data(row, row is header, text, request)
    touching = last.line + 1 == data.line and not is_comment(last.cells)
    if header is None and touching and _filled(last) > 1 and delimiter not in (" ", None):
        raise ValueError(
            f"line {data.line}, column {min(len(last.cells), width) + 1}: the row has "
            f"{len(data.cells)} cells, but the header has {len(last.cells)}; if line {last.line} "
            f"is a title, use {request.option('skip_rows', last.line)}"
        )
    return header


def _trimmed(row: Row) -> int:
    return max(j for j, cell in enumerate(row.cells) if cell) + 1


def _check_not_data(row: Row, is_header: bool, text: set[int], request: Request) -> None:
    """Refuse to pass over a row that may be data with a mistake in it."""
    cells = {j: cell for j, cell in enumerate(row.cells) if j not in text}
    numbers = [cell for cell in cells.values() if kind(cell) == "number"]
    words = [j for j, cell in cells.items() if kind(cell) == "text"]
    if not numbers or not words or (is_header and request.header):
        return
    if len(words) > len(numbers) or (is_header and len(numbers) > 2 and _progression(numbers)):
        if is_header:
            request.note(f"line {row.line} ({quoted(joined(row))}) was read as a header")
        return
    remedy = request.option("header", True) if is_header else request.option("skip_rows", row.line)
    raise ValueError(
        f"line {row.line}, column {words[0] + 1}: {quoted(cells[words[0]])} is not a number; "
        f"if this line is a {'header' if is_header else 'title'}, use {remedy}"
    )


def _uncommented(row: Row) -> list[str]:
    """Return the cells of a header without the '# ' that NumPy puts before it."""
    first = re.sub(r"^#\s+", "", row.cells[0])
    return [first, *row.cells[1:]]


def column_names(header: Row, width: int, data: Row) -> list[str]:
    """Return a name for each column, blank where the header has none."""
    names = _uncommented(header)
    if len(names) == width - 1 and _trimmed(header) < _trimmed(data):
        names = ["", *names]
    return [*names, *[""] * width][:width]
