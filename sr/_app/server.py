"""The routes of the page, behind its guards."""

import json
import secrets
from collections.abc import Awaitable, Callable
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import Headers, MutableHeaders
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import FileResponse, JSONResponse, PlainTextResponse, Response
from starlette.routing import Route
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from sr._app import takeaways
from sr._app.recipe import Recipe
from sr._app.workspace import Outcome, Workspace
from sr._errors import InputError
from sr._files import shipped
from sr._handbook.records import list_built_in

MOST_BYTES, _MOST_JSON_BYTES = 500_000_000, 1_000_000
PAGE = Path(__file__).with_name("page")
#: Each with what it shows, and the recipe that it opens with.
SAMPLES = {
    "spectrum.csv": ("Peaks on a decay", Recipe()),
    "planets.csv": ("The planets", Recipe()),
    "doses.csv": ("Dose and response", Recipe("fit", {"by": "drug"})),
    "impedance.csv": ("An impedance", Recipe()),
    "kinetics.csv": ("Reactions", Recipe("ode", {"by": "run", "form": ["A -> B; B -> C"]})),
}
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; style-src 'self' 'unsafe-inline'; "
    "img-src 'self' data: blob:; frame-ancestors 'none'; form-action 'none'; base-uri 'none'",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


def find_plotly() -> Path:
    """plotly.js, without importing the package that ships it."""
    spec = find_spec("plotly")
    assert spec is not None
    return Path(str(spec.origin)).parent / "package_data" / "plotly.min.js"


class Guard:
    """Lets in only a page of this address, whose path begins with the token.

    A cookie would also go to every other server on this machine.
    """

    def __init__(self, app: ASGIApp, token: str, port: int) -> None:
        self._app, self._token = app, token.encode()
        self._hosts = [f"{name}:{port}" for name in ("127.0.0.1", "localhost")]

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        headers, (token, _, rest) = Headers(scope=scope), scope["path"][1:].partition("/")
        own = f"http://{headers.get('host')}"
        is_ours = headers.get("host") in self._hosts and headers.get("origin", own) == own
        if is_ours and secrets.compare_digest(token.encode(errors="replace"), self._token):
            await self._app(scope | {"path": f"/{rest}"}, receive, send_with_headers)  # type: ignore[operator]
        else:
            refusal = PlainTextResponse("Open the address that sr app printed.", 403)
            await refusal(scope, receive, send_with_headers)


def make_app(workspace: Workspace, token: str, port: int) -> ASGIApp:
    def get_outcome() -> Outcome:
        if workspace.outcome is None:
            raise InputError("There is no result yet.")
        return workspace.outcome

    def describe_result() -> dict[str, Any]:
        if (outcome := workspace.outcome) is None:
            return {"targets": []}
        texts = {"command": "\n".join(outcome.commands), "python": outcome.python}
        return {
            "targets": outcome.result.describe(),
            "is_system": bool(outcome.result.dynamics),
        } | texts

    def open_sample(entry: Any) -> None:
        name = next(name for name in SAMPLES if name == entry["name"])
        workspace.open_file(shipped("data") / name)
        workspace.steer(SAMPLES[name][1])

    def download(target: str, member: str, what: str, log: str) -> Response:
        arguments = what, int(target), int(member), log, workspace.reserve()
        path = takeaways.write_download(get_outcome(), *arguments)
        name = what if what in ("model", "constants", "table", "report", "figure") else "formula"
        return FileResponse(
            path, media_type="application/octet-stream", filename=name + path.suffix
        )

    async def upload(request: Request) -> Response:
        path, query = workspace.reserve(), request.query_params
        try:
            with path.open("wb") as file:
                await _take_body(request, file.write, MOST_BYTES)
        except BaseException:
            path.unlink()
            raise
        if "is_model" in query:
            await run_in_threadpool(workspace.open_model, path)
        else:
            places = "is_first" in query, "is_last" in query
            await run_in_threadpool(workspace.take_file, path, query.get("name", ""), *places)
        return JSONResponse(None)

    files = {each.name: each for each in (*PAGE.iterdir(), find_plotly())}
    files[""] = files["index.html"]
    reads: dict[str, Callable[..., Any]] = {
        "state": workspace.describe,
        "sheet": lambda: workspace.sheet.describe(),
        "result": describe_result,
        "member": lambda target, member, log: get_outcome().result.describe_member(
            int(target), int(member), log
        ),
        "download": download,
        "offers": lambda: {
            "samples": {name: title for name, (title, _) in SAMPLES.items()},
            "models": [[each.subject, each.name, each.form] for each in list_built_in()],
        },
        **{name: lambda path=path: FileResponse(path) for name, path in files.items()},
    }
    changes: dict[str, Callable[[Any], Any]] = {
        "options": lambda entry: workspace.steer(Recipe.read(entry)),
        "sample": open_sample,
        "start": lambda entry: workspace.start(bool(entry["goes_on"])),
        "stop": lambda _: workspace.stop(),
        "answer": lambda e: takeaways.answer(get_outcome(), int(e["target"]), int(e["member"]), e),
    }
    routes = [
        *(
            Route(f"/{name}", _serve(work, name in files), methods=["GET"])
            for name, work in reads.items()
        ),
        *(Route(f"/{name}", _serve(work), methods=["POST"]) for name, work in changes.items()),
        Route("/upload", upload, methods=["POST"]),
    ]
    handlers: dict[Any, Any] = {InputError: _refuse, HTTPException: _refuse}
    return Guard(Starlette(routes=routes, exception_handlers=handlers), token, port)


def _serve(
    work: Callable[..., Any], is_fixed: bool = False
) -> Callable[[Request], Awaitable[Response]]:
    """Work is done off the loop, with a query's values or with a body of JSON."""

    async def respond(request: Request) -> Response:
        body = bytearray()
        await _take_body(request, body.extend, _MOST_JSON_BYTES)
        try:
            if request.method == "POST":
                found = await run_in_threadpool(work, json.loads(body))
            else:
                found = await run_in_threadpool(work, **({} if is_fixed else request.query_params))
        except InputError:
            raise
        except (LookupError, TypeError, ValueError, AttributeError, RuntimeError) as error:
            raise HTTPException(
                400, f"The request could not be answered: {error!r:.200}"
            ) from error
        return (
            found
            if isinstance(found, Response)
            else Response(json.dumps(found), media_type="application/json")
        )

    return respond


async def _take_body(request: Request, write: Callable[[bytes], Any], most: int) -> None:
    refusal = HTTPException(
        413, f"The page takes at most {most // 10**6} MB. Name the file to sr app."
    )
    if int(request.headers.get("content-length", 0)) > most:
        raise refusal
    async for block in request.stream():
        if (most := most - len(block)) < 0:
            raise refusal
        write(block)


def _refuse(_: Request, error: Exception) -> Response:
    is_http = isinstance(error, HTTPException)
    text, status = (error.detail, error.status_code) if is_http else (str(error), 400)  # type: ignore[attr-defined]
    return PlainTextResponse(text.encode(errors="replace"), status)
