"""Answers that are pictures."""

from typing import Any

from fastapi import Request, Response

_BYTES = "application/octet-stream"
# Generated clients read bytes only under this type.
BINARY = {_BYTES: {"schema": {"type": "string", "format": "binary"}}}


def documented(*media_types: str) -> dict[int | str, dict[str, Any]]:
    return {200: {"content": {media_type: {} for media_type in media_types} | BINARY}}


def answer(request: Request, data: bytes, media_type: str, *, cached: bool = True) -> Response:
    as_bytes = request.headers.get("accept", "").startswith(_BYTES)
    headers = {"Vary": "Accept"} | ({} if cached else {"Cache-Control": "no-store"})
    return Response(data, headers=headers, media_type=_BYTES if as_bytes else media_type)
