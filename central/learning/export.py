"""The stored form of a model: JSON, with a format version."""

from typing import Any

import msgspec
from msgspec import Struct

from central.learning.climate import LAG_BINS
from central.learning.model import Model
from fleet.checks import check_between
from fleet.errors import InputError
from fleet.messages import ModelReport, TypeBelief

FORMAT, VERSION = "dynatop-model", 1


class _Header(Struct):
    format: str
    version: int


class _Factor(Struct):
    """The fields of `CLIMATE`, and the lag sums in use: which rate, which bin, and the fields of `LAG`."""

    weight: float
    total: float
    squares: float
    hold: float
    drift: float
    lags: list[tuple[int, int, float, float, float]]


class _Stored(_Header):
    observations: int
    types: dict[str, TypeBelief]
    factors: dict[str, _Factor] = {}


def encode_model(model: Model) -> bytes:
    """Return everything that the model knows."""
    factors = {}
    for name, column in model.factors.items():
        lags = model.lags[column]
        used = zip(*lags["before"].nonzero(), strict=True)
        sums: list[Any] = [(int(rate), int(k), *lags[rate, k].item()) for rate, k in used]
        weight, total, squares, hold, drift = model.climate[column].item()
        factors[name] = _Factor(weight, total, squares, hold, drift, sums)
    return msgspec.json.encode(_Stored(FORMAT, VERSION, model.observations, model.report().types, factors))


def decode_model(text: bytes | str) -> Model:
    """Return the model that `encode_model` wrote, or raise `InputError`."""
    try:
        header = msgspec.json.decode(text, type=_Header)
        if header.format != FORMAT:
            raise InputError(f"this is a {header.format!r} file, not an exported model")
        if header.version > VERSION:
            raise InputError(
                f"the model has format {header.version}, and this release reads {VERSION}; upgrade dynatop"
            )
        stored = msgspec.json.decode(text, type=_Stored)
    except (msgspec.MsgspecError, UnicodeError, RecursionError) as error:
        raise InputError(f"not an exported model: {error}") from None
    model = Model.from_report(ModelReport(stored.observations, stored.types)).covering((), stored.factors)
    for name, factor in stored.factors.items():
        check_between(f"factor {name!r}: weight", factor.weight, 1e-9)
        check_between(f"factor {name!r}: total", factor.total / factor.weight, -1.001, 1.001)
        check_between(f"factor {name!r}: rate", min(factor.hold, factor.drift), 0, float("inf"))
        model.climate[model.factors[name]] = factor.weight, factor.total, factor.squares, factor.hold, factor.drift
        for rate, k, *sums in factor.lags:
            if rate not in (0, 1) or not 0 <= k < LAG_BINS or min(sums[:2]) < 0:
                raise InputError(f"factor {name!r}: its lags are damaged")
            model.lags[model.factors[name], rate, k] = tuple(sums)
    return model
