"""The HTTP baseline: minimal Flask routes on the bare tables, under the real server's gunicorn settings."""

import functools
import os
import sys
from typing import Any

from flask import Flask, request
from psycopg_pool import ConnectionPool

from tallystick.cli.options import URL_VARIABLE
from tallystick.http.server import run
from tallystick.http.settings import Settings


def create_app(url: str) -> Flask:
    app = Flask(__name__)

    @functools.cache
    def pool() -> ConnectionPool[Any]:
        return ConnectionPool(url, min_size=Settings.write_pool_size, kwargs={"autocommit": True}, open=True)

    def value(statement: str, *parameters: object) -> Any:
        with pool().connection() as connection:
            return connection.execute(statement, parameters, prepare=True).fetchone()[0]

    @app.get("/healthz")
    def health() -> dict[str, Any]:
        return {"database": value("SELECT true")}

    @app.post("/v1/transfers")
    def transfer() -> tuple[dict[str, Any], int]:
        body = request.get_json()
        return {
            "id": value("SELECT bare.transfer(%s, %s, %s)", body["debit"], body["credit"], body["amount"])
        }, 201

    @app.get("/v1/accounts/<name>/balance")
    def balance(name: str) -> dict[str, Any]:
        return {"posted": value("SELECT balance FROM bare.accounts WHERE name = %s", name)}

    return app


if __name__ == "__main__":
    run(lambda: create_app(os.environ[URL_VARIABLE]), port=int(sys.argv[2]))
