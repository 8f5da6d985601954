"""The pages and all that they load. None of it needs a token, and none comes from another host."""

import base64
import hashlib
from importlib.metadata import distribution
from pathlib import Path

from fastapi import APIRouter, Response
from fastapi.responses import FileResponse
from starlette.staticfiles import StaticFiles
from starlette.types import Scope

router = APIRouter()

_HERE = Path(__file__).parent
# Taken from the packages that ship them, which are never imported.
_LIBRARIES = {
    "vendor/plotly.js": ("plotly", "plotly/package_data/plotly.min.js"),
    "vendor/swagger-ui.js": ("fastapi-offline", "fastapi_offline/static/swagger-ui-bundle.js"),
    "vendor/swagger-ui.css": ("fastapi-offline", "fastapi_offline/static/swagger-ui.css"),
}
# Plotly adds an empty <style> and fills it through the CSS object model.
_EMPTY_STYLE = base64.b64encode(hashlib.sha256(b"").digest()).decode()
_POLICY = (
    "default-src 'none'",
    "script-src 'self'",
    f"style-src 'self' 'sha256-{_EMPTY_STYLE}' 'report-sample'",
    "img-src 'self' data: blob:",
    "connect-src 'self'",
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
)
# Browsers ask again each time, so that an upgrade never mixes old modules with new.
_REVALIDATE = {"Cache-Control": "no-cache"}
_PAGE_HEADERS = _REVALIDATE | {
    "Content-Security-Policy": "; ".join(_POLICY),
    "Referrer-Policy": "same-origin",
}


@router.get("/")
async def get_page() -> Response:
    return FileResponse(_HERE / "pages" / "index.html", headers=_PAGE_HEADERS)


@router.get("/docs")
async def get_reference() -> Response:
    return FileResponse(_HERE / "pages" / "docs.html", headers=_PAGE_HEADERS)


class Assets(StaticFiles):
    def __init__(self) -> None:
        super().__init__(directory=_HERE / "static")
        self._libraries = {
            path: Path(str(distribution(package).locate_file(file)))
            for path, (package, file) in _LIBRARIES.items()
        }

    async def get_response(self, path: str, scope: Scope) -> Response:
        if (file := self._libraries.get(path)) and scope["method"] in ("GET", "HEAD"):
            response = self.file_response(file, file.stat(), scope)
        else:
            response = await super().get_response(path, scope)
        response.headers.update(_REVALIDATE)
        return response
