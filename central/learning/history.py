"""A model from a file: an exported one, or a table of past visits to learn from."""

from pathlib import Path

import numpy as np

from central.learning.logistic import FIRST_FACTOR
from central.learning.model import Model
from fleet.errors import InputError, shown
from fleet.formats.grids import Row
from fleet.formats.notes import note
from fleet.formats.tables import Table, heading_key, parse_table
from fleet.formats.text import decode, read_bytes
from fleet.formats.xlsx import is_workbook

_OUTCOME = ("collected", "paid", "success", "outcome")
_BATTERY = ("battery", "charge", "soc")
_TYPE = ("type", "stop type", "category")
_BOOKKEEPING = {"planner", "mission", "vehicle", "stop", "id", "t", "time", "date", "reward", "probability", "estimate"}
_USUAL_FACTORS = ("weather", "congestion")


def read_model(path: Path) -> Model:
    """Tell the two kinds of file apart by content."""
    content = read_bytes(path)
    text = content if is_workbook(content) else decode(content, str(path))
    if isinstance(text, str) and text.lstrip().startswith("{"):
        try:
            return Model.from_json(text)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
    return _learn(parse_table(text, str(path), (*_OUTCOME, *_BATTERY, *_TYPE, *_USUAL_FACTORS)))


def _learn(table: Table) -> Model:
    outcome, battery, kind = table.column(*_OUTCOME), table.column(*_BATTERY), table.column(*_TYPE)
    if outcome is None or battery is None or not table.rows:
        raise InputError(f"{table.source}: a table of past visits needs rows under the headings collected and battery")
    factors = _factor_columns(table, {outcome, battery, kind})
    types = [(kind is not None and row.cells[kind]) or "default" for row in table.rows]
    paid = [table.flag(row, outcome) for row in table.rows]
    shares = [[1.0, *(_share(table, row, column) for column in (battery, *factors.values()))] for row in table.rows]
    inputs, model = 2 * np.array(shares) - 1, Model(types, factors)
    # The update is approximate, and does best on a mixed order; a table may be sorted by outcome.
    for k in np.random.default_rng(0).permutation(len(paid)).tolist():
        model.learn(model.types[types[k]], inputs[k], paid[k])
    readings, weight = inputs[:, FIRST_FACTOR:], min(len(paid), 1000)
    model.climate["weight"] += weight
    model.climate["total"] += weight * readings.mean(axis=0)
    model.climate["squares"] += weight * (readings**2).mean(axis=0)
    return model


def _factor_columns(table: Table, used: set[int | None]) -> dict[str, int]:
    """Every other column that holds a number is a factor, named by its heading."""
    factors = {}
    for column, heading in enumerate(table.header):
        key = heading_key(heading)
        if column in used or key in _BOOKKEEPING or not any(row.cells[column] for row in table.rows):
            continue
        if key in _USUAL_FACTORS or (key and any(row.cells[column][:1].isdigit() for row in table.rows)):
            factors[key if key in _USUAL_FACTORS else heading] = table.column(heading) or 0
        else:
            note(f"{table.source}: column {shown(heading) if heading else column + 1} is not read as a factor")
    return factors


def _share(table: Table, row: Row, column: int) -> float:
    def parse(text: str) -> float:
        share = table.number_in(text.removesuffix("%").strip(), row, column) / (100 if text.endswith("%") else 1)
        if not 0 <= share <= 1:
            raise ValueError(f"{shown(text)} is not between 0 and 1; rescale the column, or remove it")
        return share

    return table.parse(row, column, parse)
