"""A result as a compact summary, in text and in HTML."""

import html
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from pamirjit.api.output.rounding import error_text, rounded, with_error

# Rows of a table before its middle is left out. In HTML the levels are folded away, so more fit.
_ROWS, _HTML_LEVELS = 10, 40
_GAP = "..."
_PAPER = "outa", "outb", "outdiff", "errsum"
Row = tuple[str, ...]


class Table(NamedTuple):
    header: Row
    rows: list[Row]
    note: str = ""

    def text(self, align: Callable[[str, int], str] = str.rjust) -> str:
        rows = [self.header, *self.rows]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = ["  ".join(map(align, row, widths)).rstrip() for row in rows]
        return "\n".join([*lines, self.note] if self.note else lines)

    def html(self) -> str:
        head = f"<thead>{_html_row('th', self.header)}</thead>"
        body = "".join(_html_row("td", row) for row in self.rows)
        note = f"<p><small>{html.escape(self.note)}</small></p>" if self.note else ""
        return f"<table>{head}<tbody>{body}</tbody></table>{note}"


def as_text(result: Any, whole: bool = False) -> str:
    """With `whole`, no row of a table is left out and each level has its time."""
    most = None if whole else _ROWS
    facts = [f"{name:<9} {value}" for name, value in _facts(result)]
    tables = _values(result, most), _levels(result, most, timed=whole)
    return "\n\n".join(["\n".join(facts), *(table.text() for table in tables if table)])


def as_html(result: Any) -> str:
    left = ' style="text-align: left"'
    facts = "".join(
        f"<tr><th{left}>{name}</th><td{left}>{html.escape(value).replace('+/-', '±')}</td></tr>"
        for name, value in _facts(result)
    )
    parts = [f"<table><tbody>{facts}</tbody></table>"]
    if values := _values(result, _ROWS):
        parts.append(values.html())
    if levels := _levels(result, _HTML_LEVELS, timed=True):
        summary = f"<summary>Levels ({len(result.levels):,})</summary>"
        parts.append(f"<details>{summary}{levels.html()}</details>")
    return f"<div>{''.join(parts)}</div>"


def largest(errors: Any) -> tuple[int, ...]:
    """The index of the largest error. NaN counts as larger than any number."""
    return _index(int(np.argmax(errors)), np.shape(errors))


def _facts(result: Any) -> Iterator[tuple[str, str]]:
    shape = np.shape(result.estimate)
    if not shape:
        yield "estimate", with_error(result.estimate, result.error, result.precise)
    elif np.size(result.error):
        worst = error_text(np.max(result.error))
        yield "estimate", f"array of shape {shape}, errors up to {worst}"
    if result.log_estimate is not None and not shape:
        yield "log", with_error(result.log_estimate, result.log_error)
    if np.ndim(result.status):
        counts = Counter(map(str, result.status)).most_common()
        yield "status", ", ".join(f"{count:,} {name}" for name, count in counts) or "no integrals"
    else:
        yield "status", f"{result.status} ({'success' if result.success else 'no success'})"
    if not np.all(result.success):
        yield "message", str(result.message)
    yield "nfev", f"{int(np.sum(result.nfev)):,} ({result.evaluator})"
    if np.any(result.method == "qmc"):
        yield "method", ", ".join(np.unique(result.method))
    if result.outa is not None and not shape:
        yield from zip(_PAPER, _paper_cells(result, ()), strict=True)


def _paper_cells(result: Any, at: tuple[int, ...]) -> Row:
    a, b, gap, errsum = (np.asarray(getattr(result, name))[at] for name in _PAPER)
    return rounded(a, gap), rounded(b, gap), error_text(gap), error_text(errsum)


def _value_cells(result: Any, at: tuple[int, ...]) -> Row:
    if result.log_estimate is not None:
        error = result.log_error[at]
        return rounded(result.log_estimate[at], error), error_text(error)
    precise = None if result.precise is None else np.asarray(result.precise)[at]
    return rounded(result.estimate[at], result.error[at], precise), error_text(result.error[at])


def _values(result: Any, most: int | None) -> Table | None:
    if not (np.ndim(result.estimate) and np.size(result.estimate)):
        return None
    return _sweep(result, most) if np.ndim(result.status) else _components(result, most)


def _components(result: Any, most: int | None) -> Table:
    paper = _PAPER if result.outa is not None else ()

    def row(flat: int) -> Row:
        at = _index(flat, result.error.shape)
        return str(list(at)), *_value_cells(result, at), *(paper and _paper_cells(result, at))

    chosen = _chosen(result.error.size, most, [int(np.argmax(result.error))])
    return _table(("component", "estimate", "error", *paper), {i: row(i) for i in chosen})


def _sweep(result: Any, most: int | None) -> Table:
    """A row for each integral, which shows its component of largest error."""
    component = ("component",) * (result.estimate.ndim > 1)

    def row(i: int) -> Row:
        at = largest(result.error[i])
        cells = *_value_cells(result, (i, *at)), f"{result.nfev[i]:,}", str(result.status[i])
        return str(i), *(component and (str(list(at)),)), *cells

    failed = np.flatnonzero(np.logical_not(result.success))
    rows = {i: row(i) for i in _chosen(len(result.status), most, failed[:3].tolist())}
    note = "Each row shows its component of largest error." if component else ""
    value = "estimate" if result.log_estimate is None else "log"
    return _table(("row", *component, value, "error", "nfev", "status"), rows, note)


def _levels(result: Any, most: int | None, timed: bool) -> Table | None:
    levels = result.levels
    if not levels or np.ndim(result.status):
        return None
    if result.log_estimate is not None and not 0 < result.estimate < np.inf:
        return None  # Their estimates are out of range too.
    at = largest(result.error)

    def row(i: int) -> Row:
        level = levels[i]
        estimate, error = np.asarray(level.estimate)[at], np.asarray(level.error)[at]
        counts = (f"{count:,}" for count in (level.level, level.regions, level.carried, level.nfev))
        cells = *counts, rounded(estimate, error), error_text(error)
        return (*cells, f"{level.seconds:.4f}") if timed else cells

    header = "level", "regions", "carried", "nfev", "estimate", "error", *("seconds",) * timed
    note = f"The levels show component {list(at)}, whose error is the largest." if at else ""
    return _table(header, {i: row(i) for i in _chosen(len(levels), most)}, note)


def _chosen(count: int, most: int | None, notable: Sequence[int] = ()) -> Iterable[int]:
    """The rows to show: all if they are few, or else the first, the last and the `notable`."""
    if most is None or count <= most:
        return range(count)
    ends = (most - len(notable) - 1) // 2
    return sorted({*range(ends), *notable, *range(count - ends, count)})


def _table(header: Row, shown: dict[int, Row], note: str = "") -> Table:
    rows = []
    for i, row in shown.items():
        if i and i - 1 not in shown:
            rows.append((_GAP, *[""] * (len(header) - 1)))
        rows.append(row)
    return Table(header, rows, note)


def _index(flat: int, shape: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(map(int, np.unravel_index(flat, shape)))


def _html_row(tag: str, cells: Row) -> str:
    return f"<tr>{''.join(f'<{tag}>{html.escape(cell)}</{tag}>' for cell in cells)}</tr>"
