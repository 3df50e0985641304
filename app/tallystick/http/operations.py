"""The routes beside /v1: health, readiness, metrics and the API's description."""

import functools
import json
from typing import Any

from flask import Blueprint, Response, redirect, render_template, request, url_for
from werkzeug.wrappers import Response as BaseResponse

from tallystick.errors import Unavailable
from tallystick.http import metrics
from tallystick.http.api import Api
from tallystick.http.openapi import describe, error_table

_MAY_SERVE = "SELECT has_function_privilege('ledger.authenticate'::regproc, 'EXECUTE') AS allowed"
_PAGE_POLICY = "default-src 'none'; style-src 'unsafe-inline'; frame-ancestors 'none'"


def operations(api: Api) -> Blueprint:
    blueprint = Blueprint("operations", __name__, template_folder="templates")

    @functools.cache
    def description() -> dict[str, Any]:
        return describe([api.endpoint(route) for route in api.routes], api.catalog())

    @blueprint.before_request
    def name_route() -> None:
        request.environ["tallystick.route"] = str(request.url_rule)

    @blueprint.get("/")
    def home() -> BaseResponse:
        return redirect(url_for("console.overview.index"))

    @blueprint.get("/healthz")
    def health() -> dict[str, str]:
        """The process answers. It asks nothing of the database, whose outage no restart would mend."""
        return {"status": "ok"}

    @blueprint.get("/readyz")
    def readiness() -> dict[str, str]:
        if api.stopping():
            raise Unavailable("the server is stopping")
        description()
        if not api.reads.client().query(_MAY_SERVE)[0]["allowed"]:
            raise Unavailable("the server's database login is not a member of ledger_gateway")
        return {"status": "ok"}

    @blueprint.get("/metrics")
    def scrape() -> Response:
        secret, _ = api.admit(request.environ)
        gauges = metrics.ledger_gauges(api.ledger_for(secret.decode(), writes=False))
        return Response(api.metrics.render() + gauges, content_type=metrics.MEDIA_TYPE)

    @blueprint.get("/openapi.json")
    def openapi() -> Response:
        return Response(json.dumps(description()), content_type="application/json")

    @blueprint.get("/docs")
    def docs() -> Response:
        page = render_template("api_docs.html", api=description(), errors=error_table())
        return Response(page, headers={"Content-Security-Policy": _PAGE_POLICY}, mimetype="text/html")

    return blueprint
