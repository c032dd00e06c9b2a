"""Frames and documents as CSV."""

import csv
import io
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from pydantic import BaseModel

from vqmon.model.alarms import Acknowledgement
from vqmon.model.labels import in_words


def frames_as_csv(
    frames: Iterable[Mapping[str, Any]], keys: Sequence[str], *, header: bool, with_at: bool = False
) -> str:
    """Each frame has a report's frame fields, and `rendition`."""
    columns = ["frame", "reference_frame", "time", *["at"] * with_at]
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    if header:
        writer.writerow(["rendition", *columns, *keys])
    for frame in frames:
        scores = [frame["scores"].get(key) for key in keys]
        writer.writerow([_as_text(frame["rendition"]), *map(frame.get, columns), *scores])
    return text.getvalue()


def documents_as_csv(model: type[BaseModel], items: Iterable[BaseModel]) -> str:
    """An acknowledgement has a column for each of its fields."""
    columns = [name for name, field in model.model_fields.items() if not field.exclude]
    if "acknowledged" in columns:
        columns.remove("acknowledged")
        columns += [f"acknowledged_{name}" for name in Acknowledgement.model_fields]
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(columns)
    for item in items:
        fields = item.model_dump(mode="json")
        fields |= {f"acknowledged_{k}": v for k, v in (fields.get("acknowledged") or {}).items()}
        writer.writerow(_cell(fields.get(column)) for column in columns)
    return text.getvalue()


def _cell(value: object) -> object:
    match value:
        case bool():
            return str(value).lower()
        case dict():
            return _as_text(in_words(value))
        case list():
            return _as_text(" ".join(value))
    return _as_text(value.replace("\r", "")) if isinstance(value, str) else value


def _as_text(name: str) -> str:
    """A spreadsheet would run a cell that starts like a formula."""
    return f"'{name}" if name.lstrip().startswith(("=", "+", "-", "@")) else name
