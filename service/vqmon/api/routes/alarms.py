"""Alarms with their recordings, silences, availability, and the webhooks that fail."""

import math
import time
from typing import Annotated

from fastapi import APIRouter, Body, Depends, Query, Request, Response
from pydantic import AwareDatetime

from vqmon.api import images, lists
from vqmon.api.lists import Format
from vqmon.api.routes import LARGEST_PAGE, After, TheService, WantedLabels
from vqmon.errors import UsageError
from vqmon.model.alarms import REFERENCE, Alarm, Remark
from vqmon.model.documents import Page, Receiver
from vqmon.model.operations import Availability, NewSilence, Silence
from vqmon.store import silences
from vqmon.store.results import Span
from vqmon.supervisor.monitors.log import Choice

router = APIRouter(prefix="/v1", tags=["alarms"])
_USUAL_PAGE = 1000
_RECORDING_TYPES = {"ts": "video/mp2t", "mkv": "video/x-matroska", "nut": "video/x-nut"}
_DAY_SECONDS = 86_400


async def _choice(labels: WantedLabels, monitor: str | None = None) -> Choice:
    return Choice(monitor, labels)


async def _span(
    start: AwareDatetime | None = None, end: AwareDatetime | None = None
) -> Span | None:
    return (
        _checked(start.timestamp() if start else 0, end.timestamp() if end else math.inf)
        if start or end
        else None
    )


def _checked(start: float, end: float) -> Span:
    if end <= start:
        raise UsageError("The start must lie before the end")
    return Span(start, end)


Chosen = Annotated[Choice, Depends(_choice)]
During = Annotated[Span | None, Depends(_span)]


@router.get("/alarms", response_model=Page[Alarm], responses=lists.ALSO_CSV)
async def list_alarms(
    service: TheService,
    choice: Chosen,
    span: During,
    format: Format,
    after: After = None,
    limit: Annotated[
        int | None,
        Query(ge=1, le=LARGEST_PAGE, description="With a span: by default 1000, or all as CSV"),
    ] = None,
) -> Page[Alarm] | Response:
    """All that stand: the critical ones first, and then the oldest.

    With `start` or `end`, those that lasted into that time, past ones too, the latest first.
    """
    if span is None:
        alarms, more = service.log.standing(choice), None
    else:
        limit, skipped = limit or (None if format == "csv" else _USUAL_PAGE), after or 0
        alarms = await service.log.during(choice, span, limit and limit + 1, skipped)
        alarms, more = alarms[:limit], skipped + limit if limit and alarms[limit:] else None
    return await lists.answer(Alarm, await service.replays.mark(alarms), format, more)


@router.get("/alarms/{id}")
async def get_alarm(id: str, service: TheService) -> Alarm:
    """A standing or a past one."""
    _, alarm = await service.log.find(id)
    return (await service.replays.mark([alarm]))[0]


@router.post("/alarms/{id}/acknowledge")
async def acknowledge_alarm(
    id: str, service: TheService, remark: Annotated[Remark | None, Body()] = None
) -> Alarm:
    """Tells colleagues who has it. A later acknowledgement replaces an earlier one."""
    return await service.log.acknowledge(id, remark or Remark())


@router.get(
    "/alarms/{id}/clip.mp4", response_class=Response, responses=images.documented("video/mp4")
)
async def get_alarm_clip(request: Request, id: str, service: TheService) -> Response:
    """From 10 s before the fault to 10 s into it, with the reference on the left.

    It waits for a recording that is still being made.
    """
    clip = await service.replays.clip(*await service.log.find(id))
    return images.answer_in_ranges(request, clip, "video/mp4")


@router.get(
    "/alarms/{id}/recording",
    response_class=Response,
    responses=images.documented(*_RECORDING_TYPES.values()),
)
async def get_alarm_recording(
    request: Request,
    id: str,
    service: TheService,
    stream: Annotated[
        str | None, Query(description="A rendition, or `reference`. By default, the one at fault")
    ] = None,
) -> Response:
    """One stream's packets as they came, in a file that `vqmon compare` reads."""
    _, alarm = await service.log.find(id)
    suffix, data = await service.replays.recording(alarm, stream)
    response = images.answer(request, data, _RECORDING_TYPES[suffix])
    name = f"{alarm.id}-reference" if (stream or alarm.rendition) == REFERENCE else alarm.id
    response.headers["Content-Disposition"] = f'attachment; filename="{name}.{suffix}"'
    return response


@router.post("/silences", status_code=201)
async def add_silence(silence: NewSilence, service: TheService) -> Silence:
    """Its alarms are still raised and kept. They page no one, unless they outlast it."""
    return await service.monitors.silence(silence)


@router.get("/silences", response_model=Page[Silence], responses=lists.ALSO_CSV)
async def list_silences(
    service: TheService, span: During, format: Format
) -> Page[Silence] | Response:
    """Those that stand or are to come. With `start` or `end`, those that reach into that time."""
    found = await service.database.read(silences.during, *span or (time.time(), math.inf))
    return await lists.answer(Silence, found, format)


@router.delete("/silences/{id}", status_code=204)
async def end_silence(id: str, service: TheService) -> None:
    """Ends it now. One that has not begun is removed."""
    await service.monitors.end_silence(id)


@router.get("/availability", response_model=Page[Availability], responses=lists.ALSO_CSV)
async def get_availability(
    service: TheService,
    choice: Chosen,
    format: Format,
    start: Annotated[
        AwareDatetime | None, Query(description="By default, a day before the end")
    ] = None,
    end: Annotated[AwareDatetime | None, Query(description="By default, now")] = None,
) -> Page[Availability] | Response:
    """How each monitor has spent that time."""
    until = end.timestamp() if end else time.time()
    span = _checked(start.timestamp() if start else until - _DAY_SECONDS, until)
    return await lists.answer(Availability, await service.log.availability(choice, span), format)


@router.get("/webhooks/failing")
async def list_failing_webhooks(service: TheService) -> Page[Receiver]:
    """The receivers whose last delivery failed."""
    return Page(items=await service.courier.receivers(), next=None)
