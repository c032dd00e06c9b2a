"""What is wrong now, over all monitors and webhooks."""

from fastapi import APIRouter

from vqmon.api.routes import TheService
from vqmon.model.alarms import Alarm
from vqmon.model.documents import Page, Receiver
from vqmon.supervisor.monitors.alarms import worst_first

router = APIRouter(prefix="/v1", tags=["alarms"])


@router.get("/alarms")
async def list_alarms(service: TheService) -> Page[Alarm]:
    """All that stand: the critical ones first, and then the oldest."""
    standing = (alarm for run in service.monitors.runs.values() for alarm in run.board.alarms)
    return Page(items=worst_first(standing), next=None)


@router.get("/webhooks/failing")
async def list_failing_webhooks(service: TheService) -> Page[Receiver]:
    """The receivers whose last delivery failed."""
    return Page(items=await service.courier.receivers(), next=None)
