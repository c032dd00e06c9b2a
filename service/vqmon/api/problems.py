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

from vqmon.api.schemas import Problem
from vqmon.errors import VqmonError
from vqmon.media.access import RefusedError
from vqmon.pipeline.spec import explain

MEDIA_TYPE = "application/problem+json"
_log = logging.getLogger(__name__)


def problem(status: int, detail: str, headers: Mapping[str, str] | None = None) -> JSONResponse:
    detail = detail.encode(errors="replace").decode()
    body = Problem(title=HTTPStatus(status).phrase, status=status, detail=detail)
    return JSONResponse(body.model_dump(), status, headers, MEDIA_TYPE)


def busy(detail: str) -> HTTPException:
    return HTTPException(429, detail, {"Retry-After": "10"})


def documented() -> dict[int | str, dict[str, Any]]:
    content = {MEDIA_TYPE: {"schema": Problem.model_json_schema()}}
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
    for kind in (HTTPException, RequestValidationError, VqmonError, DBAPIError, Exception):
        app.add_exception_handler(kind, _answer)
