"""Runs several statements as one transaction in one round trip.

psycopg's own pipeline costs more Python time than the rest of a request, so this speaks to libpq directly.
"""

import hashlib
import select
import time
from collections.abc import Sequence
from typing import Any, Self

import psycopg
from psycopg.errors import error_from_result
from psycopg.pq import ExecStatus
from psycopg.pq.abc import PGresult

Statement = tuple[bytes, Sequence[bytes | None]]

_MOST_PREPARED = 300
_ROWS, _DONE = int(ExecStatus.TUPLES_OK), int(ExecStatus.COMMAND_OK)
_FAILED, _END = int(ExecStatus.FATAL_ERROR), int(ExecStatus.PIPELINE_SYNC)


class PipelineConnection(psycopg.Connection[Any]):
    _names: dict[bytes, bytes]

    @classmethod
    def connect(cls, *arguments: Any, **options: Any) -> Self:
        connection = super().connect(*arguments, **options)
        connection._names = {}
        return connection

    def run_together(self, statements: Sequence[Statement], prepare: bool, seconds: float) -> list[PGresult]:
        """The rows of each statement, once all are committed. A server that stays silent is hung up on."""
        try:
            unprepared = self._send(statements, prepare)
            results = self._receive(time.monotonic() + seconds)
            self.pgconn.exit_pipeline_mode()
        except BaseException:
            self.pgconn.finish()
            raise
        rows = []
        for result in results:
            if result.status == _ROWS:
                rows.append(result)
            elif result.status == _DONE:
                sql, name = unprepared.pop(0)
                self._names[sql] = name
            elif result.status == _FAILED:
                raise error_from_result(result)
        return rows

    def _send(self, statements: Sequence[Statement], prepare: bool) -> list[tuple[bytes, bytes]]:
        """Returns the statements that it asked to prepare. An earlier failure makes the server skip that."""
        link, unprepared = self.pgconn, []
        link.enter_pipeline_mode()
        for sql, parameters in statements:
            name = self._names.get(sql) if prepare else None
            if name is None and prepare and len(self._names) < _MOST_PREPARED:
                # Behind a pooler, a counter's name could be another process's name for another call.
                name = b"tallystick_" + hashlib.sha256(sql).hexdigest()[:32].encode()
                link.send_prepare(name, sql)
                unprepared.append((sql, name))
            if name is None:
                link.send_query_params(sql, parameters)
            else:
                link.send_query_prepared(name, parameters)
        link.pipeline_sync()
        return unprepared

    def _receive(self, deadline: float) -> list[PGresult]:
        link = self.pgconn
        results: list[PGresult] = []
        poller, socket = select.poll(), link.socket
        while True:
            poller.register(socket, select.POLLIN | select.POLLOUT if link.flush() else select.POLLIN)
            if not poller.poll(max(0, deadline - time.monotonic()) * 1000):
                raise psycopg.OperationalError("the database did not answer in time")
            link.consume_input()
            gaps = 0
            while not link.is_busy():
                result = link.get_result()
                if result is None:
                    # One gap parts two statements. More mean that the connection is gone.
                    if (gaps := gaps + 1) > 1:
                        raise psycopg.OperationalError("the connection to the database was lost")
                elif result.status == _END:
                    return results
                else:
                    gaps = 0
                    results.append(result)
