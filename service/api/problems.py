"""Every error as an RFC 9457 problem."""

import logging
from collections.abc import Mapping
from http import HTTPStatus
from typing import Any

import psycopg
from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from pydantic import BaseModel, Field
from starlette.exceptions import HTTPException

logger = logging.getLogger(__name__)

MEDIA_TYPE = "application/problem+json"
MAX_MISTAKES = 10

# In place of the framework's own details, which name no remedy.
_REWORDED = {
    "Not Found": "There is nothing at this address. /docs lists the routes.",
    "Method Not Allowed": "This route does not take that method. /docs lists those that it takes.",
    "There was an error parsing the body": "The body is not UTF-8, or nests too deeply. "
    "Send JSON in the shape that /docs shows.",
}


class Mistake(BaseModel):
    """One thing that is wrong with a request."""

    field: str = Field(examples=["query.limit"])
    detail: str = Field(examples=["Input should be less than or equal to 1000"])


class Problem(BaseModel):
    """An error, as RFC 9457 defines it."""

    type: str = "about:blank"
    title: str = Field(examples=["Not Found"])
    status: int = Field(examples=[404])
    detail: str = Field(
        description="The cause and the remedy.",
        examples=['There is no exchanger "itp99". /api/v1/exchangers lists them.'],
    )
    errors: list[Mistake] = Field([], description=f"For status 422, the first {MAX_MISTAKES}.")


_CONTENT = {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}}
# What any route may answer. Naming 4XX keeps FastAPI from describing its own 422.
DOCUMENTED: dict[int | str, dict[str, Any]] = {
    "4XX": {"description": "The request was refused. `detail` says why.", "content": _CONTENT},
    503: {"description": "The database does not answer. Try again later.", "content": _CONTENT},
}


def problem(
    status: int, detail: str, headers: Mapping[str, str] | None = None, **more: Any
) -> JSONResponse:
    """Return the response for an error."""
    # A detail may quote the request, and JSON can carry half of a character that UTF-8 cannot.
    detail = detail.encode(errors="replace").decode()
    body = {"type": "about:blank", "title": HTTPStatus(status).phrase, "status": status}
    return JSONResponse(body | {"detail": detail} | more, status, headers, MEDIA_TYPE)


def explain(error: Exception) -> JSONResponse:
    """Return the problem that an exception stands for."""
    match error:
        case HTTPException():
            detail = _REWORDED.get(error.detail, error.detail)
            return problem(error.status_code, detail, error.headers)
        case RequestValidationError():
            mistakes = [_mistake(found) for found in error.errors()[:MAX_MISTAKES]]
            detail = "; ".join(f"{mistake.field}: {mistake.detail}" for mistake in mistakes)
            return problem(422, detail, errors=[mistake.model_dump() for mistake in mistakes])
        case psycopg.OperationalError() | TimeoutError():
            if getattr(error, "sqlstate", None):  # an outage is logged once, by those who wait
                logger.warning("The database refused a request: %s", error)
            return problem(
                503,
                "The database does not answer. Try again later, and see the service's log.",
                {"Retry-After": "10"},
            )
    logger.error("A request failed", exc_info=error)
    return problem(500, "This is a fault in Platewatch. The service's log has the details.")


def answer_with_problems(app: FastAPI) -> None:
    """Replace the framework's error responses, and describe ours in the OpenAPI document."""

    async def handle(_: Request, error: Exception) -> JSONResponse:
        return explain(error)

    app.add_exception_handler(HTTPException, handle)
    app.add_exception_handler(RequestValidationError, handle)

    describe = app.openapi

    def describe_with_problems() -> dict[str, Any]:
        document = describe()
        schema = Problem.model_json_schema(ref_template="#/components/schemas/{model}")
        document["components"]["schemas"].update(schema.pop("$defs"), Problem=schema)
        return document

    app.openapi = describe_with_problems  # type: ignore[method-assign]


def _mistake(found: Mapping[str, Any]) -> Mistake:
    field = ".".join(map(str, found["loc"]))[:100].encode(errors="replace").decode()
    detail = found["msg"].removeprefix("Value error, ")
    if found["type"] == "json_invalid":
        field, detail = "body", f"Not JSON: {found['ctx']['error']} at character {found['loc'][1]}"
    elif isinstance(found.get("input"), bytes):
        detail = 'Send JSON, with the header "Content-Type: application/json"'
    return Mistake(field=field, detail=detail)
