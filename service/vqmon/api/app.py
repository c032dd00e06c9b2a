"""The ASGI application."""

from fastapi import FastAPI
from fastapi.staticfiles import StaticFiles
from fastapi_offline import FastAPIOffline

import vqmon
from vqmon.api import problems
from vqmon.api.guards import Guards
from vqmon.api.prometheus import registry_of
from vqmon.api.routes import alarms, jobs, listings, monitors, system
from vqmon.model.documents import Problem
from vqmon.supervisor.service import Service
from vqmon.web import STATIC

_DESCRIPTION = """Video quality scores for files (jobs) and live streams (monitors).

Each job and monitor also has a WebSocket at `.../feed`. It sends one JSON record a message, each
with a `type` (frame, event, state or gap) and a rising `seq`. `?after=SEQ` resumes.
`?audio=true` adds `audio` records, each with the `seq` of the record before it.
"""


def create_app(service: Service) -> FastAPI:
    app = FastAPIOffline(
        title="vqmon",
        version=vqmon.__version__,
        description=_DESCRIPTION,
        static_url="/static/docs",
        redoc_url=None,
        responses=problems.documented(),
        generate_unique_id_function=lambda route: route.name,
        redirect_slashes=False,
    )
    app.state.service, app.state.registry = service, registry_of(service)
    for router in (jobs.router, monitors.router, alarms.router, *listings.routers, system.router):
        app.include_router(router)
    app.mount("/static", StaticFiles(directory=STATIC))
    problems.install(app)
    app.add_middleware(Guards, settings=service.settings)
    document = app.openapi()
    document["components"]["schemas"]["Problem"] = Problem.model_json_schema()
    # Guards checks the token. This only tells the document's readers of it.
    document["components"]["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
    document["security"] = [{}, {"token": []}]
    return app
