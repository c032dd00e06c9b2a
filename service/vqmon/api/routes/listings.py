"""The frames, events, audio records, evidence and feed of a job or a monitor."""

import asyncio
import contextlib
import json
import logging
import math
from collections.abc import AsyncIterator, Awaitable, Callable
from typing import Annotated, Literal

from fastapi import (
    APIRouter,
    Depends,
    Path,
    Query,
    Request,
    Response,
    WebSocket,
    WebSocketDisconnect,
)
from fastapi.responses import StreamingResponse
from pydantic import AwareDatetime
from starlette.exceptions import HTTPException
from starlette.websockets import WebSocketState

from vqmon.api import images
from vqmon.api.lists import ALSO_CSV, Format
from vqmon.api.problems import refused
from vqmon.api.routes import LARGEST_PAGE, After, TheService
from vqmon.model.documents import Page, StoredAudio, StoredEvent, StoredFrame
from vqmon.model.records import PICTURE_TYPES, Evidence
from vqmon.model.tables import frames_as_csv
from vqmon.store import pictures, results
from vqmon.store.results import AudioEntry, Entry, Span
from vqmon.supervisor.journal import feed
from vqmon.supervisor.journal.journal import Journal
from vqmon.supervisor.refusals import BusyError, RefusalError
from vqmon.supervisor.service import Service

_log = logging.getLogger(__name__)
_USUAL_PAGE = 1000
Limit = Annotated[
    int | None, Query(ge=1, le=LARGEST_PAGE, description="By default 1000, or all as CSV")
]


class _CsvResponse(StreamingResponse):
    media_type = "text/csv"


async def _job(id: str, service: TheService) -> Journal:
    return await service.jobs.find(id)


async def _monitor(name: str, service: TheService) -> Journal:
    return service.monitors.find(name).journal


async def _whole_job() -> Span:
    return Span()


async def _time_range(start: AwareDatetime | None = None, end: AwareDatetime | None = None) -> Span:
    return Span(start.timestamp() if start else 0, end.timestamp() if end else math.inf)


def _page(entries: list[Entry] | list[AudioEntry], limit: int) -> Response:
    """The records are JSON already. An entry's first field is its cursor."""
    more = entries[limit - 1][0] if len(entries) > limit else "null"
    items = ",".join(entry.text for entry in entries[:limit])
    return Response(f'{{"items":[{items}],"next":{more}}}', media_type="application/json")


async def _csv(
    service: Service, journal: Journal, after: int, limit: int | None, span: Span
) -> AsyncIterator[str]:
    keys, with_at = journal.spec.score_keys, journal.row.kind == "monitor"
    yield frames_as_csv([], keys, header=True, with_at=with_at)
    left = limit or math.inf
    while entries := await service.database.read(
        results.frames, journal.row.id, after, int(min(left, _USUAL_PAGE)), span
    ):
        yield frames_as_csv(
            (json.loads(e.text) for e in entries), keys, header=False, with_at=with_at
        )
        after, left = entries[-1].seq, left - len(entries)


async def _send_feed(socket: WebSocket, texts: AsyncIterator[str]) -> None:
    async def send() -> None:
        code, reason = 1000, ""
        try:
            async for text in texts:
                await socket.send_text(text)
        except WebSocketDisconnect:
            return
        except Exception:
            if socket.client_state is WebSocketState.CONNECTED:
                _log.exception("A feed failed")
            code, reason = 1011, "The feed failed. Connect again with ?after="
        with contextlib.suppress(WebSocketDisconnect, RuntimeError):
            await socket.close(code, reason)

    await socket.accept()
    sending = asyncio.create_task(send())
    try:
        while (await socket.receive())["type"] != "websocket.disconnect":
            pass
    finally:
        sending.cancel()


def _routes(
    prefix: str,
    tag: str,
    find: Callable[[str, Service], Awaitable[Journal]],
    span_of: Callable[..., Awaitable[Span]],
) -> APIRouter:
    router = APIRouter(prefix=prefix, tags=[f"{tag}s"])

    @router.get(
        "/frames",
        name=f"list_{tag}_frames",
        response_model=Page[StoredFrame],
        responses=ALSO_CSV,
    )
    async def frames(
        service: TheService,
        journal: Annotated[Journal, Depends(find)],
        span: Annotated[Span, Depends(span_of)],
        format: Format,
        after: After = None,
        limit: Limit = None,
    ) -> Response:
        """Each frame's scores, oldest first."""
        if format == "csv":
            return await frames_csv(service, journal, span, after, limit)
        limit = limit or _USUAL_PAGE
        return _page(
            await service.database.read(
                results.frames, journal.row.id, after or 0, limit + 1, span
            ),
            limit,
        )

    # A generated client reads one type of answer from each route.
    @router.get("/frames.csv", name=f"get_{tag}_frames_csv", response_class=_CsvResponse)
    async def frames_csv(
        service: TheService,
        journal: Annotated[Journal, Depends(find)],
        span: Annotated[Span, Depends(span_of)],
        after: After = None,
        limit: Limit = None,
    ) -> Response:
        """The same as `frames?format=csv`."""
        return _CsvResponse(_csv(service, journal, after or 0, limit, span))

    @router.get("/events", name=f"list_{tag}_events", response_model=Page[StoredEvent])
    async def events(
        service: TheService,
        journal: Annotated[Journal, Depends(find)],
        span: Annotated[Span, Depends(span_of)],
        after: After = None,
        limit: Limit = None,
    ) -> Response:
        """Oldest first. An event that lasts comes again when it ends, with its duration."""
        limit = limit or _USUAL_PAGE
        return _page(
            await service.database.read(
                results.others, journal.row.id, after or 0, limit + 1, span
            ),
            limit,
        )

    @router.get("/audio", name=f"list_{tag}_audio", response_model=Page[StoredAudio])
    async def audio(
        service: TheService,
        journal: Annotated[Journal, Depends(find)],
        span: Annotated[Span, Depends(span_of)],
        after: Annotated[
            int, Query(ge=0, lt=2**53, description="The `next` of the page before. Not a `seq`")
        ] = 0,
        limit: Annotated[int, Query(ge=1, le=LARGEST_PAGE)] = _USUAL_PAGE,
    ) -> Response:
        """Each second of each stream's sound, oldest first."""
        entries = await service.database.read(results.audio, journal.row.id, after, limit + 1, span)
        return _page(entries, limit)

    @router.get("/evidence", name=f"list_{tag}_evidence")
    async def list_evidence(
        service: TheService,
        journal: Annotated[Journal, Depends(find)],
        limit: Annotated[int, Query(ge=1, le=LARGEST_PAGE)] = _USUAL_PAGE,
    ) -> Page[Evidence]:
        """A job's worst frames, or the frames at a monitor's latest quality events."""
        items = await service.database.read(pictures.listed, journal.row.id, limit)
        return Page(items=[Evidence(**item) for item in items], next=None)

    @router.get(
        "/evidence/{item}/{picture}",
        name=f"get_{tag}_picture",
        response_class=Response,
        responses=images.documented(*PICTURE_TYPES.values()),
    )
    async def get_picture(
        request: Request,
        service: TheService,
        journal: Annotated[Journal, Depends(find)],
        item: Annotated[str, Path(pattern="^[0-9a-f]+$")],
        picture: Literal["reference", "distorted", "heat"],
    ) -> Response:
        """The heat map is transparent where the quality is good, to be laid over the others."""
        data = await service.database.read(pictures.picture, journal.row.id, item, picture)
        if data is None:
            raise HTTPException(404, "There is no such picture, or it has expired")
        return images.answer(request, data, PICTURE_TYPES[picture])

    @router.websocket("/feed")
    async def follow(
        socket: WebSocket, service: TheService, after: After = None, audio: bool = False
    ) -> None:
        try:
            journal = await find(next(iter(socket.path_params.values())), service)
            if service.feed_clients >= (limit := service.settings.max_feed_clients):
                raise BusyError(
                    f"{limit} feeds are open already. Close one, or raise max_feed_clients"
                )
        except RefusalError as error:
            return await socket.send_denial_response(refused(error))
        service.feed_clients += 1
        try:
            await _send_feed(socket, feed.follow(journal, service.database, after, audio=audio))
        finally:
            service.feed_clients -= 1

    return router


routers = (
    _routes("/v1/jobs/{id}", "job", _job, _whole_job),
    _routes("/v1/monitors/{name}", "monitor", _monitor, _time_range),
)
