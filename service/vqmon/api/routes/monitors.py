"""Monitors, and their history."""

import math
import time
from collections import defaultdict
from datetime import UTC, datetime
from email.utils import formatdate
from typing import Annotated

from fastapi import APIRouter, Path, Query, Request, Response
from pydantic import AwareDatetime

from vqmon.api import images
from vqmon.api.routes import TheService, WantedLabels
from vqmon.errors import UsageError
from vqmon.model.alarms import REFERENCE
from vqmon.model.documents import History, Monitor, Page, Point, Series, ServiceSpec
from vqmon.model.fields import MonitorName
from vqmon.model.labels import has_all
from vqmon.store import alarms, history, recordings, results
from vqmon.supervisor.refusals import NotFoundError

router = APIRouter(prefix="/v1/monitors", tags=["monitors"])
_MOST_POINTS = 10_000
_LONGEST_FINE_SECONDS = 3 * 3600


@router.put("/{name}", responses={201: {"model": Monitor, "description": "The monitor is new"}})
async def put_monitor(
    name: Annotated[MonitorName, Path()], spec: ServiceSpec, response: Response, service: TheService
) -> Monitor:
    """Creates or changes a monitor. The same spec changes nothing; another keeps the history.

    A secret that is sent back as it was shown, with `***`, keeps its value.
    """
    run, is_new = await service.monitors.put(name, spec)
    service.courier.welcome(run.journal.spec)
    response.status_code = 201 if is_new else 200
    return service.describe(run)


@router.get("")
async def list_monitors(service: TheService, labels: WantedLabels) -> Page[Monitor]:
    """All of them, by name."""
    runs = [run for _, run in sorted(service.monitors.runs.items()) if has_all(run.labels, labels)]
    return Page(items=list(map(service.describe, runs)), next=None)


@router.get("/{name}")
async def get_monitor(name: str, service: TheService) -> Monitor:
    """Its health, alarms, streams and latest scores."""
    return service.describe(service.monitors.find(name))


@router.delete("/{name}", status_code=204)
async def delete_monitor(name: str, service: TheService) -> None:
    """Stops a monitor, and removes its history."""
    await service.monitors.delete(name)


@router.get("/{name}/picture", response_class=Response, responses=images.documented("image/jpeg"))
async def get_latest_picture(
    request: Request,
    name: str,
    service: TheService,
    rendition: Annotated[
        str | None, Query(description="Or `reference`. By default, the first rendition")
    ] = None,
    at: Annotated[AwareDatetime | None, Query(description="For the nearest that was kept")] = None,
) -> Response:
    """A small JPEG of a stream's latest frame. A stream that is down has none.

    With `at`, the header Last-Modified says when the picture is from.
    """
    run = service.monitors.find(name)
    names = [*run.renditions, *([REFERENCE] if run.journal.spec.reference else [])]
    chosen = names[0] if rendition is None else rendition
    # A rung that has left its ladder keeps its pictures.
    if at and chosen.isprintable():
        await service.recorder.try_flush()
        kept = await service.database.read(
            recordings.nearest_still, run.journal.row.id, chosen, at.timestamp()
        )
        if kept is None:
            raise NotFoundError("No picture of that stream has been kept")
        response = images.answer(request, kept.jpeg, "image/jpeg", cached=False)
        response.headers["Last-Modified"] = formatdate(kept.at, usegmt=True)
        return response
    if chosen not in names:
        raise NotFoundError(f"The monitor has no such stream. It has {', '.join(names)}")
    stream = run.gauges.streams().get(chosen)
    jpeg = await run.previews.picture(chosen) if stream and stream.up else None
    if jpeg is None:
        raise NotFoundError("The stream gives no picture just now")
    return images.answer(request, jpeg, "image/jpeg", cached=False)


@router.get("/{name}/history")
async def get_history(
    name: str,
    service: TheService,
    start: Annotated[
        AwareDatetime | None, Query(description="By default, an hour before the end")
    ] = None,
    end: Annotated[AwareDatetime | None, Query(description="By default, now")] = None,
    step_seconds: Annotated[
        int | None, Query(ge=1, le=10**8, description="By default, for 600 points")
    ] = None,
    audio: Annotated[bool, Query(description="Add the series of each stream's sound")] = False,
) -> History:
    """The least, mean and greatest score in each step of time, and the alarms."""
    row = service.monitors.find(name).journal.row
    until = end.timestamp() if end else time.time()
    span = results.Span(start.timestamp() if start else until - 3600, until)
    seconds = span.end - span.start
    if seconds <= 0:
        raise UsageError("The start must lie before the end")
    step = step_seconds or (
        math.ceil(seconds / 600) if seconds <= 900 else 60 * math.ceil(seconds / 36_000)
    )
    if seconds / step > _MOST_POINTS or (step % 60 and seconds > _LONGEST_FINE_SECONDS):
        raise UsageError(
            f"Ask for at most {_MOST_POINTS} steps, and for whole minutes beyond three hours"
        )
    steps = await service.database.read(history.history, row.id, span, step, with_audio=audio)
    points = defaultdict(list)
    for (at, rendition, metric), of in sorted(steps.items()):
        mean, when = of.total / of.frames, datetime.fromtimestamp(at, UTC)
        points[rendition, metric].append(
            Point(at=when, frames=of.frames, min=of.least, mean=mean, max=of.most)
        )
    series = [
        Series(rendition=name, metric=key, points=some) for (name, key), some in points.items()
    ]
    past = await service.database.read(alarms.during, [row.id], *span, _MOST_POINTS)
    return History(step_seconds=step, series=series, alarms=past[::-1])
