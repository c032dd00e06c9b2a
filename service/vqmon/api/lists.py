"""Lists that also come as CSV."""

import asyncio
from collections.abc import Sequence
from typing import Annotated, Any, Literal, TypeVar

from fastapi import Depends, Request, Response
from pydantic import BaseModel

from vqmon.model.documents import Page
from vqmon.model.tables import documents_as_csv

_Item = TypeVar("_Item", bound=BaseModel)
ALSO_CSV: dict[int | str, dict[str, Any]] = {200: {"content": {"text/csv": {}}}}


async def _format(request: Request, format: Literal["json", "csv"] | None = None) -> str:
    return format or ("csv" if request.headers.get("accept", "").startswith("text/csv") else "json")


Format = Annotated[str, Depends(_format)]


async def answer(
    model: type[_Item], items: Sequence[_Item], format_: str, more: int | None = None
) -> Page[_Item] | Response:
    if format_ == "csv":
        text = await asyncio.to_thread(documents_as_csv, model, items)
        return Response(text, media_type="text/csv")
    return Page(items=list(items), next=more)
