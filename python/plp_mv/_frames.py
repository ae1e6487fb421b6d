"""Frames of pandas, polars, Arrow and their like, as columns of typed cells for the one table reader."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._options import label
from ._sources import Frame
from .errors import InputError

# The place of a value that is missing.
MISSING = 2**32 - 1
MIDNIGHT = " 00:00:00"

# A column's name, the values that it has, and which rows have none.
Column = tuple[str, NDArray[Any], NDArray[np.bool_]]


def of_pandas(frame: Any) -> list[Column]:
    """An index with a name counts as a column."""
    named = [level for level, name in enumerate(frame.index.names) if name is not None and name not in frame.columns]
    columns = []
    for name, series in (frame.reset_index(level=named) if named else frame).items():
        present = series.dropna()
        values = present.to_numpy() if series.dtype.kind in "iuf" else present.astype(object).to_numpy()
        columns.append((label(name), values, series.isna().to_numpy()))
    return columns


def of_any(frame: Any) -> list[Column]:
    if hasattr(frame, "iloc") and not hasattr(frame, "compute") and hasattr(frame, "columns"):
        return of_pandas(frame)
    import narwhals.stable.v2 as narwhals

    table = narwhals.from_native(frame, pass_through=True)
    if isinstance(table, narwhals.LazyFrame):
        return of_any(table.collect().to_native())
    if not isinstance(table, narwhals.DataFrame):
        raise InputError(f"expected a frame of pandas, polars, pyarrow or Dask, not {type(frame).__name__}")
    columns = []
    for series in table.iter_columns():
        missing = series.is_null() | series.is_nan() if series.dtype.is_float() else series.is_null()
        present = series.filter(~missing)
        if series.dtype.is_float() or series.dtype.is_integer():
            values = present.to_numpy()
        else:
            cells = (tuple(cell) if isinstance(cell, list) else cell for cell in present.to_list())
            values = np.fromiter(cells, dtype=object, count=len(present))
        columns.append((series.name, values, missing.to_numpy()))
    return columns


def distinct(values: NDArray[Any], is_complete: bool) -> tuple[list[str], NDArray[Any]]:
    """The distinct values as text, and the place of each value among them."""
    if values.dtype.kind not in "iuf":
        known: dict[str, int] = {}
        places = [known.setdefault(label(value), len(known)) for value in values]
        return list(known), np.array(places, dtype=np.int64)
    # pandas turns whole numbers into floats at the least excuse, and the label 1.0 is not the label 1.
    if values.dtype.kind == "f" and is_complete and np.all(np.abs(values, dtype=float) < 2**53) and not any(values % 1):
        values = values.astype(np.int64)
    numbers, inverse = np.unique(values, return_inverse=True)
    return numbers.astype(str).tolist(), inverse


def cells(frame: Any) -> Frame:
    """The frame for the engine. Dates show no time of day if it is midnight in all the columns that share them."""
    columns, timed = [], []
    for name, values, missing in of_any(frame):
        texts, inverse = distinct(values, not missing.any())
        places = np.full(len(missing), MISSING, dtype="<u4")
        places[~missing] = inverse
        columns.append((name, texts, values.dtype.kind in "iuf", places.tobytes()))
        if len(values) and (hasattr(values[0], "hour") or hasattr(values[0], "total_seconds")):
            timed.append((texts, set(texts)))
    for texts, own in timed:
        if all(text.endswith(MIDNIGHT) for _, other in timed if other & own for text in other):
            texts[:] = [text.removesuffix(MIDNIGHT) for text in texts]
    return columns
