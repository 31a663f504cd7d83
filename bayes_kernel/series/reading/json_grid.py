"""JSON to a grid of cells: records, rows, columns, or values keyed by date."""

import json
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from bayes_kernel._support import limits
from bayes_kernel.errors import FileError
from bayes_kernel.series.reading.date_spellings import date_spelling
from bayes_kernel.series.reading.shapes import shape_of
from bayes_kernel.series.reading.table import SMALLER, Grid, Places, flattened, require_room

JSON = re.compile(rb'\s*(\[\s*[\[{]|\{\s*")')
_DEEPEST = 6
# Parsed JSON takes this many doubles' room for each byte of its text.
_DOUBLES_A_BYTE = 4
_NUMBERING = re.compile(r"^\d+[a-z]?\. ")

Rows = list[list[Any]]


def json_grid(data: bytes) -> Grid:
    """The largest table anywhere in the document, its header first."""
    limits.require_memory(_DOUBLES_A_BYTE * len(data), "Reading the file", SMALLER)
    rows = max(_tables(_parsed(data), _DEEPEST), key=len, default=[])
    if len(rows) < 2:
        raise FileError(
            "The JSON holds no table. It needs a list of records or rows, or values keyed by date."
        )
    require_room(len(rows), max(map(len, rows)))
    rows[0] = [_NUMBERING.sub("", name) if isinstance(name, str) else name for name in rows[0]]
    cells, bounds = flattened([[[_text(value) for value in row] for row in rows]])
    stored = np.array([_number(value) for row in rows for value in row])
    return Grid(cells, bounds, Places(np.arange(len(rows)), "record"), stored=stored)


def _parsed(data: bytes) -> Any:
    try:
        try:
            return json.loads(data)
        except json.JSONDecodeError as error:
            if error.msg != "Extra data":
                raise
            return [json.loads(line) for line in data.splitlines() if line.strip()]
    except (ValueError, RecursionError) as error:
        raise FileError(f"The file is not whole JSON ({error}). Save or fetch it again.") from None


def _tables(node: Any, depth: int) -> Iterator[Rows]:
    """Each table that `node` is or holds. Of tables that are as long, the fullest comes first."""
    if not depth or not isinstance(node, list | dict) or not node:
        return
    parts = list(node.values() if isinstance(node, dict) else node)
    if isinstance(node, list):
        if all(isinstance(part, dict) for part in parts):
            yield _of_records(parts)
        elif all(isinstance(part, list) for part in parts):
            yield [[], *parts]
    elif _keyed_by_date(node):
        each = (part if isinstance(part, dict) else {"value": part} for part in parts)
        yield _of_records([{"date": date} | part for date, part in zip(node, each, strict=True)])
        return
    else:
        yield from _of_columns(node)
    for part in parts[:100]:
        yield from _tables(part, depth - 1)


def _of_records(records: list[dict[str, Any]]) -> Rows:
    names = list(dict.fromkeys(name for record in records for name in record))
    require_room(len(records), len(names))
    return [names, *([record.get(name) for name in names] for record in records)]


def _of_columns(node: dict[str, Any]) -> Iterator[Rows]:
    lists = {name: part for name, part in node.items() if isinstance(part, list) and part}
    names = lists.get("columns") or lists.get("column_names")
    if names and all(isinstance(row, list) for row in lists.get("data", [None])):
        dated = len(lists.get("index", [])) == len(lists["data"])
        leads = [[label] for label in lists["index"]] if dated else [[]] * len(lists["data"])
        rows = (lead + row for lead, row in zip(leads, lists["data"], strict=True))
        yield [["date"] * dated + names, *rows]
    longest = max(map(len, lists.values()), default=0)
    if len(columns := {name: part for name, part in lists.items() if len(part) == longest}) > 1:
        yield [list(columns), *map(list, zip(*columns.values(), strict=True))]
    if all(map(_is_labelled_column, node.values())):
        labels = list(dict.fromkeys(label for part in node.values() for label in part))
        require_room(len(labels), len(node))
        dated = all(map(_keyed_by_date, node.values()))
        rows = ([label] * dated + [part.get(label) for part in node.values()] for label in labels)
        yield [["date"] * dated + list(node), *rows]


def _is_labelled_column(part: Any) -> bool:
    cells = part.values() if isinstance(part, dict) else ()
    return bool(cells) and not any(isinstance(cell, list | dict) for cell in cells)


def _keyed_by_date(node: dict[str, Any]) -> bool:
    shapes = {shape_of(key) for key in node}
    return all(date_spelling(shape) or re.fullmatch(r"-?0{9,}", shape) for shape in shapes)


def _text(value: Any) -> str:
    if value is None or isinstance(value, list | dict):
        return ""
    return str(value).encode(errors="replace").decode()


def _number(value: Any) -> float:
    is_number = isinstance(value, int | float) and not isinstance(value, bool)
    return float(value) if is_number and abs(value) < 1e308 else np.nan
