"""Answers that are pictures or video."""

import re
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


def answer_in_ranges(request: Request, data: bytes, media_type: str) -> Response:
    """A browser seeks in a video only by ranges. Any but a plain one gets the whole."""
    asked = re.fullmatch("bytes=([0-9]{1,15})-([0-9]{0,15})", request.headers.get("range", ""))
    first, last = (
        (int(asked[1]), min(int(asked[2] or len(data)), len(data) - 1)) if asked else (1, 0)
    )
    response = answer(request, data[first : last + 1] if first <= last else data, media_type)
    response.headers["Accept-Ranges"] = "bytes"
    if first <= last:
        response.status_code = 206
        response.headers["Content-Range"] = f"bytes {first}-{last}/{len(data)}"
    return response
