"""Gather the rows of a table into an array, checking each against the layout."""

import re
from collections.abc import Sequence

import numpy as np

from thinrank import _checks
from thinrank._core._text import read_lines
from thinrank._io.table import Request, Table, column_title, listing, quoted
from thinrank._io.text.header import is_comment
from thinrank._io.text.layout import Layout
from thinrank._io.text.lines import Lines, Row
from thinrank._io.text.numbers import Numbers, kind

_TOTAL = re.compile(r"(grand )?totals?:?|sum|mean|average", re.IGNORECASE)


class Body:
    """The values read so far."""

    def __init__(
        self, layout: Layout, sample: Sequence[Row], request: Request, delimiter: str | None
    ) -> None:
        self._layout, self._request = layout, request
        rows = [row for row in sample if row.line >= layout.start and not is_comment(row.cells)]
        cells = (c[j] for _, c in rows for j in layout.chosen if j < len(c))
        self._numbers = Numbers(request, cells, delimiter)
        width, count = len(layout.names), len(layout.chosen)
        self._least = max(set(range(width)) - layout.spare) + 1
        self._slots = np.full(width, -1, np.intp)
        self._slots[layout.chosen] = np.arange(count)
        self._gaps = np.zeros(count, np.intp)  # the line of each column's first gap
        self._codes: dict[int, dict[str, int]] = {j: {} for j in layout.coded}
        self._late_text: set[int] = set()
        self._values = np.empty((16, count))
        self._rows = 0
        self._skipped = False  # an empty row came, which matters only if data follows
        self._last_blank = -1
        self._footer: list[Row] = []

    def _make_room(self) -> None:
        if self._rows == len(self._values):
            _checks.fits_in_memory(
                1.25 * self._values.nbytes, "the table", "convert it to a .npy file, or read less"
            )
            # Growing in place remaps pages, so that the old and new arrays never coexist.
            self._values.resize((self._rows * 5 // 4, self._values.shape[1]), refcheck=False)

    def add_plain(self, lines: Lines, delimiter: str) -> bool:
        """Read as many plain lines as follow in compiled code, and tell whether there were any."""
        if self._values.dtype != float or self._codes or self._footer or self._skipped:
            return False
        self._make_room()
        # Until the decimal mark is known, or where it needs quotes, only integers are plain.
        decimal = self._numbers.decimal
        lines.position, count = read_lines(
            lines.text,
            lines.position,
            ord(delimiter),
            ord(decimal) if decimal and decimal != delimiter else 0,
            self._slots,
            self._gaps,
            self._values[self._rows :],
        )
        lines.count += count
        self._rows += count
        return count > 0

    def add(self, row: Row) -> None:
        """Read any row: data, blank, a comment, a repeated header or a footnote."""
        line, cells = row
        names = self._layout.names
        if not any(cells):
            self._last_blank = line
            self._skipped |= len(cells) > 1 or len(names) == 1
        elif is_comment(cells) and (self._slots[0] >= 0 or len(cells) != len(names)):
            self._request.note("skipped the comments among the rows")
        elif cells == names:
            self._request.note("skipped the repeats of the header")
        elif self._is_footnote(line, cells):
            self._footer.append(row)
        else:
            if self._footer:  # it was no footnote after all, and now gets its error
                self._store(self._footer[0])
            if self._skipped:
                self._request.note("skipped the empty rows inside the table")
            self._skipped = False
            self._store(row)

    def _is_footnote(self, line: int, cells: Sequence[str]) -> bool:
        """Tell a remark below the table, set off by its width or by a blank, from a bad row."""
        if self._rows == 0 or self._least == 1 or kind(cells[0]) != "text":
            return False
        set_off = len(cells) < self._least or self._last_blank == line - 1 or bool(self._footer)
        return set_off and not any(kind(cell) == "number" for cell in cells)

    def _store(self, row: Row) -> None:
        line, cells = row
        width = len(self._layout.names)
        if len(cells) < self._least or any(cells[width:]):
            raise ValueError(
                f"line {line}, column {min(len(cells), width) + 1}: the row has {len(cells)} "
                f"cell{'s' * (len(cells) != 1)}, but the table has {width} "
                f"column{'s' * (width != 1)}"
            )
        cells = cells + [""] * (width - len(cells))
        self._make_room()
        values = []
        for slot, j in enumerate(self._layout.chosen):
            try:
                value = self._value(cells[j], slot, j)
            except ValueError as error:
                raise ValueError(f"{self._place(line, j)}: {error}") from None
            if value != value and not self._gaps[slot]:
                self._gaps[slot] = line
            if isinstance(value, complex) and self._values.dtype == float:
                self._values = self._values.astype(complex)
            values.append(value)
        self._values[self._rows] = values
        self._rows += 1

    def _value(self, cell: str, slot: int, j: int) -> float | complex:
        if j in self._codes:
            return self._codes[j].setdefault(cell, len(self._codes[j])) if cell else np.nan
        if j in self._late_text:
            return np.nan
        value = self._numbers.read(cell)
        if value is not None:
            return value
        request = self._request
        if self._rows and request.columns is None and not request.triples and self._is_void(slot):
            self._late_text.add(j)
            self._slots[j] = -1
            return np.nan
        raise ValueError(
            f"{quoted(cell)} is not a number; correct it, or leave this column out with "
            + request.option("columns")
        )

    def _is_void(self, slot: int) -> bool:
        return bool(np.isnan(self._values[: self._rows, slot]).all())

    def _place(self, line: int, j: int) -> str:
        return f"line {line}, {column_title(self._layout.names, j)}"

    def check_last(self, cells: Sequence[str]) -> None:
        """Drop a last row that is labelled as a total and holds one; point out a doubtful one."""
        label = next(filter(_TOTAL.fullmatch, cells), None)
        if label is None or self._rows < 3 or self._footer:
            return
        last, above = self._values[self._rows - 1], self._values[: self._rows - 1]
        with np.errstate(invalid="ignore"):
            adds_up = np.isclose(last, np.nansum(above, axis=0), rtol=1e-3, atol=0)
        if 2 * adds_up.sum() >= np.isfinite(last).sum():
            self._rows -= 1
            self._gaps[~np.isnan(above).any(axis=0)] = 0
            self._request.note(f"left out the last row, {label!r}, which adds up the others")
        else:
            self._request.note(f"the last row is labelled {label!r}, and was read as data")

    def table(self) -> Table:
        """Return the finished table."""
        names, chosen = self._layout.names, self._layout.chosen
        for row in self._footer[:3]:
            self._request.note(f"skipped line {row.line} ({quoted(row.cells[0])}) below the table")
        void = {
            j for j in self._layout.spare if self._slots[j] >= 0 and self._is_void(self._slots[j])
        }
        for what, columns in (("text in", self._late_text), ("the empty", void)):
            if columns:
                titles = listing(column_title(names, j) for j in sorted(columns))
                self._request.note(f"left out {what} {titles}")
        dropped = void | self._late_text
        kept = [slot for slot, j in enumerate(chosen) if j not in dropped]
        self._values.resize((self._rows, len(chosen)), refcheck=False)
        values = self._values if len(kept) == len(chosen) else self._values.take(kept, axis=1)
        gaps = [(int(self._gaps[slot]), chosen[slot]) for slot in kept if self._gaps[slot]]
        return Table(
            values,
            [names[chosen[slot]] for slot in kept],
            [chosen[slot] for slot in kept],
            self._place(*min(gaps)) if gaps else None,
            {chosen.index(j): list(codes) for j, codes in self._codes.items()},
        )
