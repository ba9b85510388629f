"""Distances and durations from a file: a grid, a list of arcs, or a saved OSRM table reply."""

import math
import re
from collections.abc import Callable, Sequence
from itertools import dropwhile, islice
from typing import Any

from fleet import limits
from fleet.errors import InputError, shown, suggestion
from fleet.formats.grids import HEAD_ROWS, Exact, Grid, Row
from fleet.formats.json_text import is_json, parse_json
from fleet.formats.notes import note
from fleet.formats.tables import Table, heading_key, open_grids
from fleet.formats.text import FilePath, decode, read_bytes
from fleet.formats.values import parse_duration, parse_typed_number
from fleet.formats.xlsx import is_workbook
from fleet.mission import Matrix, Node

_MISSING = {
    "",
    "-",
    "\u2013",
    "\u2014",
    "x",
    "inf",
    ".inf",
    "infinity",
    "∞",
    "nan",
    "na",
    "n/a",
    "#n/a",
    "null",
    "none",
}
_OSRM_UNITS = {"distances": 1000.0, "durations": 60.0}
_ARC_HEADINGS = (["from", "to"], ["origin", "destination"], ["source", "target"], ["fromid", "toid"])
_MAX_SNAP_DEGREES = 0.02


def read_matrices(path: FilePath, kind: str, nodes: Sequence[Node], encoding: str | None) -> dict[str, Matrix]:
    """Return the matrix of this `kind` (`distances` or `durations`) in node order, and the other if the file has it."""
    source, data = str(path), read_bytes(path)
    if len(nodes) > limits.MAX_MATRIX_NODES:
        raise InputError(f"{source}: the limit for a matrix is {limits.MAX_MATRIX_NODES:,} nodes, not {len(nodes):,}")
    content = data if is_workbook(data) else decode(data, source, encoding)
    if isinstance(content, str) and is_json(content):
        parsed = parse_json(content, source)
        found = (
            _osrm(parsed, kind, nodes, source) if isinstance(parsed, dict) else {kind: listed_matrix(parsed, source)}
        )
        for matrix in found.values():
            _check_size(len(matrix), len(nodes), source)
        return found
    ids = [node.id for node in nodes]
    known = set(ids)
    grids = open_grids(content, source, lambda cells: len(known.intersection(cells)))
    grid = next((grid for grid in grids if f"sheet '{kind[:-1]}" in grid.source.lower()), grids[0])
    if len(grids) > 1:
        note(f"{grid.source}: this sheet gives the {kind}")
    matrix = _grid_matrix(grid, kind, ids)
    if missing := sum(row.count(None) for row in matrix):
        note(f"{source}: {missing:,} of the {len(ids) * (len(ids) - 1):,} arcs have no value, and cannot be driven")
    return {kind: matrix}


def read_matrix(path: FilePath, ids: Sequence[str], kind: str = "distances") -> Matrix:
    """Return one matrix, in the order of `ids`."""
    return read_matrices(path, kind, [Node(name) for name in ids], None)[kind]


def listed_matrix(rows: object, place: str, unit: float = 1.0) -> Matrix:
    """Read a square list of lists, dividing by `unit`. Null and infinity are missing arcs."""
    if not isinstance(rows, list) or not all(isinstance(row, list) for row in rows):
        raise InputError(f"{place}: needs a list of rows, or the name of a file")
    matrix: Matrix = []
    for i, row in enumerate(rows, 1):
        if len(row) != len(rows):
            raise InputError(
                f"{place}: row {i} has {len(row)} entries, but there are {len(rows)} rows; it must be square"
            )
        matrix.append([])
        for j, value in enumerate(row, 1):
            try:
                number = _entry(value, parse_typed_number)
            except ValueError as error:
                raise InputError(f"{place}: row {i}, column {j}: {error}") from None
            matrix[-1].append(None if number is None else number / unit)
    return matrix


def _entry(value: Any, parse: Callable[[str], float]) -> float | None:
    if isinstance(value, str):
        value = None if value.lower() in _MISSING else parse(value)
    if value is None or value == math.inf:
        return None
    if isinstance(value, bool) or not isinstance(value, int | float) or not 0 <= value <= limits.MAX_NUMBER:
        raise ValueError(f"{shown(value)} is not a number from 0 to {limits.MAX_NUMBER:g}; leave a missing arc empty")
    return float(value)


def _check_size(found: int, size: int, source: str) -> None:
    if found != size:
        raise InputError(f"{source}: there are {found} rows for {size} nodes; give each node a row, depots included")


def _osrm(reply: dict[str, Any], kind: str, nodes: Sequence[Node], source: str) -> dict[str, Matrix]:
    if str(reply.get("code", "Ok")).lower() != "ok":
        raise InputError(f"{source}: this is not a good OSRM table reply: its code is {shown(reply.get('code'))}")
    if kind not in reply:
        raise InputError(f"{source}: the reply has no {kind}; ask OSRM for annotations=distance,duration")
    for side in ("sources", "destinations"):
        if isinstance(points := reply.get(side), list) and len(points) == len(nodes):
            for number, (point, node) in enumerate(zip(points, nodes, strict=True), 1):
                if _lies_elsewhere(point, node):
                    problem = f"lies far from node {shown(node.id)}; ask OSRM in the order of the stops, as lon,lat"
                    raise InputError(f"{source}: {side}: entry {number} {problem}")
    return {
        key: listed_matrix(reply[key], f"{source}: {key}", unit) for key, unit in _OSRM_UNITS.items() if key in reply
    }


def _lies_elsewhere(point: object, node: Node) -> bool:
    """OSRM moves a point to the nearest road, and says by how many metres."""
    match point:
        case {"location": [int() | float() as lon, int() | float() as lat], **rest} if abs(lon) + abs(lat) <= 270:
            if node.lat is None or node.lon is None:
                return False
            apart = math.hypot(lat - node.lat, (lon - node.lon) * math.cos(math.radians(lat)))
            moved = rest.get("distance")
            if isinstance(moved, int | float) and 0 <= moved <= limits.MAX_NUMBER:
                return apart > moved / 100_000 + 0.001
            return apart > _MAX_SNAP_DEGREES
    return False


def _grid_matrix(grid: Grid, kind: str, ids: list[str]) -> Matrix:
    known = {name.casefold() for name in ids}

    def is_title(row: Row) -> bool:
        text = "".join(row.cells)
        return row.filled == 1 and text.casefold() not in known and not _is_entry(text)

    rows = dropwhile(is_title, grid.rows)
    head = list(islice(rows, limits.MAX_MATRIX_NODES + HEAD_ROWS))
    if not head:
        raise InputError(f"{grid.source}: there is no matrix in the file")
    if [heading_key(cell) for cell in head[0].cells[:2]] in _ARC_HEADINGS:
        return _arc_list(Table(grid.source, head[0].cells, [*head[1:], *rows], grid.delimiter), kind, ids)
    if next(rows, None):
        raise InputError(f"{grid.source}: past the limit of {limits.MAX_MATRIX_NODES:,} nodes for a matrix")
    top = head.pop(0) if _has_top_labels(head, ids) else None
    left = _has_left_labels(head, top, ids)
    if top and left and top.filled == len(head) and top.cells[0].casefold() in known:
        top = Row(top.number, ["", *top.cells])
    across = [(label, top, j) for j, label in enumerate(top.cells) if j >= left] if top else []
    down = [(row.cells[0], row, 0) for row in head] if left else []
    if not down:
        _check_size(len(head), top.filled if top else len(ids), grid.source)
    columns = _positions(across or down, ids, grid.source, "column") if top or left else list(range(len(ids)))
    order = _positions(down, ids, grid.source, "row") if left else columns
    width = left + (max(j for label, _, j in across if label) + 1 - left if top else len(head))
    table = Table(
        grid.source, top.cells[:width] if top else [""] * width, head, grid.delimiter, text_columns=range(left)
    )
    for row in head:
        if len(row.cells) < width or any(row.cells[width:]):
            if len(row.cells) > width or grid.delimiter:
                found = len(row.cells) - left
                raise InputError(f"{grid.source}: row {row.number} has {found} entries, not {width - left}")
            row.cells.extend([""] * (width - len(row.cells)))
    return [
        [0.0 if i == j else _cell(table, head[row], left + column, kind) for j, column in enumerate(columns)]
        for i, row in enumerate(order)
    ]


def _is_entry(text: str) -> bool:
    return text.lower() in _MISSING or bool(re.fullmatch(r"[-+.,\d][-+.,:\deE ]*(s|min|h)?", text))


def _mostly_names(cells: list[str]) -> bool:
    return sum(not _is_entry(cell) for cell in cells) * 2 > len(cells) - cells.count("")


def _has_top_labels(rows: list[Row], ids: list[str]) -> bool:
    """Ids may be numbers, so the count of rows tells too, and so does a diagonal of zeros that starts one cell in."""
    cells = rows[0].cells
    if _mostly_names(cells[1:]):
        return True
    labels = [cell for cell in cells[1:] if cell]
    mirrored = len(labels) > 1 and labels == [row.cells[0] for row in rows[1:]]
    if len(rows) != len(ids) or not all(map(_is_entry, cells[1:])):
        return (mirrored and set(labels) <= set(ids)) or set(ids) <= set(cells)
    return mirrored and set(labels) <= set(ids) and cells[:1] != rows[1].cells[1:2]


def _has_left_labels(rows: list[Row], top: Row | None, ids: list[str]) -> bool:
    first = [row.cells[0] for row in rows]
    if _mostly_names(first) or (top and top.cells[0].casefold() not in map(str.casefold, ids)):
        return True
    return set(ids) <= set(first) and any(any(row.cells[len(rows) :]) for row in rows)


def _positions(labels: list[tuple[str, Row, int]], ids: list[str], source: str, what: str) -> list[int]:
    """Return each node's position among the labels. Labels of other places are passed over."""
    exact = len({name.casefold() for name in ids}) < len(ids)
    positions: dict[str, int] = {}
    for position, (label, row, column) in enumerate(labels):
        if positions.setdefault(label if exact else label.casefold(), position) != position and label:
            raise InputError(f"{source}: row {row.number}, column {column + 1}: the label {shown(label)} is repeated")
    for name in ids:
        if (name if exact else name.casefold()) not in positions:
            hint = suggestion(name, (label for label, _, _ in labels if label not in ids))
            raise InputError(f"{source}: no {what} is labelled {shown(name)}" + (f"; {hint}" if "?" in hint else ""))
    return [positions[name if exact else name.casefold()] for name in ids]


def _cell(table: Table, row: Row, column: int, kind: str) -> float | None:
    text = row.cells[column]
    if len(text) < 12 and text.replace(".", "", 1).isdecimal() and (text[-4:-3] != "." or isinstance(text, Exact)):
        return float(text)

    def parse(text: str) -> float:
        timed = kind == "durations" and (":" in text or text[-1].isalpha())
        return parse_duration(text).value if timed else table.number_in(text, row, column)

    try:
        return _entry(text, parse)
    except ValueError as error:
        raise table.error(row, column, str(error)) from None


def _arc_list(table: Table, kind: str, ids: list[str]) -> Matrix:
    """Read rows of `from, to, value`. An arc that is not listed is missing."""
    column = table.column(kind, kind[:-1], *(("km",) if kind == "distances" else ("time", "minutes")))
    if column is None:
        raise InputError(f"{table.source}: a list of arcs needs a column headed {kind[:-1]}")
    table.text_columns = (0, 1)
    for row in table.rows:
        if any(row.cells[len(table.header) :]):
            raise InputError(f"{table.source}: row {row.number} has more cells than the header")
        row.cells.extend([""] * (len(table.header) - len(row.cells)))
    positions = {name: i for i, name in enumerate(ids)}
    matrix: Matrix = [[0.0 if i == j else None for j in ids] for i in ids]
    for row in table.rows:
        for end in (0, 1):
            if row.cells[end] not in positions:
                raise table.error(row, end, f"{shown(row.cells[end])} is not a node; {suggestion(row.cells[end], ids)}")
        i, j = positions[row.cells[0]], positions[row.cells[1]]
        if i != j:
            if matrix[i][j] is not None:
                raise table.error(row, 1, "this arc is listed twice; keep one")
            matrix[i][j] = _cell(table, row, column, kind)
    return matrix
