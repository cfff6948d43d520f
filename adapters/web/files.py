"""The dashboard's own files. They are read once, so that an upgrade cannot give a running daemon another's page."""

from __future__ import annotations

import hashlib
from pathlib import Path

from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import HTMLResponse, Response
from starlette.routing import BaseRoute, Route

STATIC = Path(__file__).parent / "static"
_TYPES = {".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}
_FOR_GOOD = {"Cache-Control": "max-age=31536000, immutable"}


def routes() -> list[BaseRoute]:
    """Their address holds their digest, so a browser may keep them."""
    files = {it.relative_to(STATIC).as_posix(): it.read_bytes() for it in sorted(STATIC.rglob("*")) if it.is_file()}
    folder = f"static/{hashlib.sha256(b''.join(files.values())).hexdigest()[:12]}/"
    modules = (name for name in files if name.endswith(".js") and not name.startswith("vendor/"))
    preloads = "".join(f'  <link rel="modulepreload" href="static/{name}">\n' for name in modules)
    page = files["index.html"].decode().replace("</head>", f"{preloads}</head>").replace("static/", folder)

    async def shell(request: Request) -> Response:
        return HTMLResponse(page)

    async def static(request: Request) -> Response:
        if (name := request.path_params["name"]) not in files:
            raise HTTPException(404, "The dashboard has no such file.")
        return Response(files[name], headers=_FOR_GOOD, media_type=_TYPES.get(Path(name).suffix, "text/plain"))

    return [Route("/", shell), Route(f"/{folder}{{name:path}}", static)]
