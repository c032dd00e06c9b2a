"""The HTTP and WebSocket routes."""

import re
from typing import Annotated

from fastapi import Depends, Query
from starlette.requests import HTTPConnection

from vqmon.errors import UsageError
from vqmon.model.labels import NAME_PATTERN, VALUE_PATTERN
from vqmon.supervisor.service import Service

LARGEST_PAGE = 10_000


async def _service(request: HTTPConnection) -> Service:
    service: Service = request.app.state.service
    return service


async def _labels(
    label: Annotated[
        list[str] | None, Query(description="Such as site:paris. All that are given must fit")
    ] = None,
) -> dict[str, str]:
    wanted: dict[str, str] = {}
    for text in label or ():
        if not (parts := re.fullmatch(f"({NAME_PATTERN}):({VALUE_PATTERN})", text)):
            raise UsageError("label: give a name and a value, such as site:paris")
        if wanted.setdefault(parts[1], parts[2]) != parts[2]:
            raise UsageError(f"label: {parts[1]} has only one value, so nothing could fit both")
    return wanted


WantedLabels = Annotated[dict[str, str], Depends(_labels)]
TheService = Annotated[Service, Depends(_service)]
After = Annotated[
    int | None, Query(ge=0, lt=2**53, description="The `next` of the page before, or a `seq`")
]
