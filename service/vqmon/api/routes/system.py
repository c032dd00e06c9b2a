"""The page, health, capabilities, the config file and Prometheus."""

from fastapi import APIRouter, Request, Response
from fastapi.responses import FileResponse, PlainTextResponse
from starlette.exceptions import HTTPException

from vqmon.api.prometheus import exposition
from vqmon.api.routes import TheService
from vqmon.model.capabilities import Capabilities
from vqmon.model.documents import Health
from vqmon.model.operations import Reloaded
from vqmon.web import STATIC

router = APIRouter(tags=["system"])


@router.get("/", include_in_schema=False)
async def page() -> FileResponse:
    policy = (
        "default-src 'self'; img-src 'self' blob: data:; media-src blob:; frame-ancestors 'none'"
    )
    return FileResponse(STATIC / "index.html", headers={"Content-Security-Policy": policy})


@router.get("/healthz")
async def health() -> Health:
    """The server is alive."""
    return Health()


@router.get("/readyz")
async def readiness(service: TheService) -> Health:
    """The server can take work, and store its results."""
    if service.recorder.failing:
        raise HTTPException(503, "Records cannot be stored. The server's log says why")
    return Health()


@router.get("/v1/capabilities")
async def capabilities(service: TheService) -> Capabilities:
    """The back end and why it was chosen, the metrics, and the URL schemes."""
    return service.capabilities


@router.post("/v1/reload")
async def reload_config(service: TheService) -> Reloaded:
    """Reads the config file's monitors again, as SIGHUP does. A bad file changes nothing."""
    return await service.reload()


@router.get("/metrics", response_class=PlainTextResponse)
async def metrics(request: Request) -> Response:
    """For Prometheus."""
    text = await exposition(request.app.state.registry)
    return Response(text, media_type="text/plain; version=0.0.4; charset=utf-8")
