"""Jobs, and the uploads that they read."""

import asyncio
from typing import Annotated

from fastapi import APIRouter, Header, Query, Request, Response
from fastapi.responses import HTMLResponse
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from vqmon.api.images import BINARY
from vqmon.api.routes import LARGEST_PAGE, After, TheService, WantedLabels
from vqmon.errors import SourceError
from vqmon.model.documents import Job, JobState, Page, ServiceSpec, Upload
from vqmon.store import comparisons
from vqmon.supervisor.jobs.reports import whole_report
from vqmon.supervisor.uploads import PREFIX
from vqmon.web.report_file import report_as_html

router = APIRouter(prefix="/v1", tags=["jobs"])
# Its script is inline, so it is kept from the server's origin and from the network.
_REPORT_POLICY = (
    "sandbox allow-scripts allow-modals; default-src 'none'; script-src 'unsafe-inline'; "
    "style-src 'unsafe-inline'; img-src data:"
)


@router.post(
    "/uploads",
    status_code=201,
    openapi_extra={"requestBody": {"required": True, "content": BINARY}},
)
async def upload(request: Request, service: TheService) -> Upload:
    """The body is the file itself. Give the answer's `source` in a spec."""
    if request.headers.get("content-type", "").startswith("multipart/"):
        raise HTTPException(415, "Send the file itself as the body: curl -X POST -T FILE")
    declared = int(request.headers.get("content-length", 0))
    try:
        source, size = await service.uploads.receive(
            request.stream(),
            declared=declared,
            largest=service.settings.max_upload_size,
            quota=service.sweeper.upload_quota,
            evictable=service.sweeper.evictable_uploads,
        )
    except ClientDisconnect:
        raise HTTPException(400, "The upload was cut off") from None
    return Upload(source=source, size_bytes=size)


@router.delete("/uploads/{id}", status_code=204)
async def delete_upload(id: str, service: TheService) -> None:
    """Frees an upload's room before retention would."""
    source = PREFIX + id.removeprefix(PREFIX)
    if source in service.uploads_in_use():
        raise HTTPException(409, "A job or a monitor still needs this upload")
    try:
        service.uploads.remove(source)
    except SourceError:
        raise HTTPException(404, "There is no such upload") from None


@router.post(
    "/jobs", status_code=202, responses={200: {"model": Job, "description": "The finished job"}}
)
async def submit_job(
    spec: ServiceSpec,
    response: Response,
    service: TheService,
    wait: Annotated[bool, Query(description="Answer when the job has ended")] = False,
    idempotency_key: Annotated[
        str | None,
        Header(min_length=1, max_length=255, description="Makes a repeated request safe"),
    ] = None,
) -> Job:
    """Once this has answered, the job is stored and survives a crash."""
    service.courier.welcome(spec)
    journal = await service.jobs.submit(spec, idempotency_key)
    response.headers["Location"] = f"/v1/jobs/{journal.row.name}"
    if wait:
        await service.jobs.wait(journal)
        response.status_code = 200
    return service.jobs.describe(journal)


@router.get("/jobs")
async def list_jobs(
    service: TheService,
    labels: WantedLabels,
    after: After = None,
    limit: Annotated[int, Query(ge=1, le=LARGEST_PAGE)] = 100,
    state: JobState | None = None,
) -> Page[Job]:
    """Newest first."""
    journals = await service.jobs.page(after, limit + 1, state, labels)
    more = journals[limit - 1].row.id if len(journals) > limit else None
    return Page(items=[service.jobs.describe(journal) for journal in journals[:limit]], next=more)


@router.get("/jobs/{id}")
async def get_job(id: str, service: TheService) -> Job:
    """Its state and progress, and then its report or error."""
    return service.jobs.describe(await service.jobs.find(id))


@router.get("/jobs/{id}/report.html", response_class=HTMLResponse)
async def get_job_report_page(id: str, service: TheService) -> Response:
    """The report as one HTML file, which needs nothing else."""
    journal = await service.jobs.find(id)
    job = service.jobs.describe(journal)
    if job.report is None:
        raise HTTPException(409, f"The job has no report: its state is {job.state}")
    parts = await service.database.read(whole_report, journal.row.id, job.report)
    page = await asyncio.to_thread(report_as_html, *parts)
    return HTMLResponse(page, headers={"Content-Security-Policy": _REPORT_POLICY})


@router.delete(
    "/jobs/{id}", response_model=Job, responses={204: {"description": "The job is removed"}}
)
async def delete_job(id: str, service: TheService) -> Job | Response:
    """Cancels a job that has not ended. Removes one that has, with its records."""
    journal = await service.jobs.find(id)
    if journal.closed:
        await service.database.write(comparisons.remove, journal.row.id)
        return Response(status_code=204)
    await service.jobs.cancel(journal)
    return service.jobs.describe(journal)
