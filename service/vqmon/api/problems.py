"""Every error answer, as RFC 9457 problem details."""

import logging
from collections.abc import Mapping
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from sqlalchemy.exc import DBAPIError
from starlette.exceptions import HTTPException

from vqmon.errors import VqmonError
from vqmon.model.documents import Problem
from vqmon.model.spec import explain
from vqmon.sources.access import RefusedError
from vqmon.supervisor import refusals

MEDIA_TYPE = "application/problem+json"
_log = logging.getLogger(__name__)
_STATUSES = {
    refusals.NotFoundError: 404,
    refusals.ConflictError: 409,
    refusals.TooLargeError: 413,
    refusals.BusyError: 429,
    refusals.FullError: 507,
}


def problem(status: int, detail: str, headers: Mapping[str, str] | None = None) -> JSONResponse:
    detail = detail.encode(errors="replace").decode()
    body = Problem(title=HTTPStatus(status).phrase, status=status, detail=detail)
    return JSONResponse(body.model_dump(), status, headers, MEDIA_TYPE)


def refused(error: refusals.RefusalError) -> JSONResponse:
    retry = {"Retry-After": "10"} if isinstance(error, refusals.BusyError) else None
    return problem(_STATUSES[type(error)], str(error), retry)


def documented() -> dict[int | str, dict[str, Any]]:
    # With the reference, a generator makes one class for all problems. The fields stay beside it
    # for programs that read them here.
    schema = {"$ref": "#/components/schemas/Problem"} | Problem.model_json_schema()
    content = {MEDIA_TYPE: {"schema": schema}}
    return {
        status: {"description": description, "content": content}
        for status, description in (
            (422, "The request is not valid"),
            ("4XX", "The request is refused"),
            ("5XX", "The store is full or cannot be reached"),
        )
    }


async def _answer(request: Request, error: Exception) -> JSONResponse:
    match error:
        case HTTPException():
            vague = error.detail == HTTPStatus(error.status_code).phrase
            detail = (
                f"{request.method} is not served at this path. See /docs" if vague else error.detail
            )
            return problem(error.status_code, detail, error.headers)
        case refusals.RefusalError():
            return refused(error)
        case RequestValidationError():
            return problem(422, explain(list(error.errors())))
        case VqmonError():
            return problem(403 if isinstance(error, RefusedError) else 422, str(error))
        case DBAPIError():
            _log.error("The store failed", extra={"cause": str(error.orig)})
            return problem(
                503, "The store cannot be used just now. Try again", {"Retry-After": "5"}
            )
    return problem(500, "An internal error. The server's log has the details")


def install(app: FastAPI) -> None:
    for kind in (
        HTTPException,
        RequestValidationError,
        refusals.RefusalError,
        VqmonError,
        DBAPIError,
        Exception,
    ):
        app.add_exception_handler(kind, _answer)
