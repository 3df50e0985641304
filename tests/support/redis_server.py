"""A real redis-server on loopback: `with RedisServer(tmp_path) as server: ... server.url`."""

import subprocess

import redis

from tallystick.embedded import free_port
from tests.support.concurrency import wait_until
from tests.support.programs import require


class RedisServer:
    """It keeps its port and its data across `stop` and `start`."""

    def __init__(self, folder, *, password=None):
        self._program = require("redis-server")
        self._folder = folder
        self._password = password
        self._process = None
        self.port = free_port()
        self.url = f"redis://{f':{password}@' if password else ''}127.0.0.1:{self.port}/0"

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *exception):
        self.stop()

    def client(self):
        return redis.Redis.from_url(self.url, decode_responses=True)

    def start(self):
        settings = {"bind": "127.0.0.1", "port": self.port, "dir": self._folder, "appendonly": "yes"}
        settings |= {"appendfsync": "no", "save": "", "requirepass": self._password or ""}
        flags = [str(part) for name, value in settings.items() for part in (f"--{name}", value)]
        self._process = subprocess.Popen([self._program, *flags], stdout=subprocess.DEVNULL)
        wait_until(self._answers, "redis-server to start")

    def stop(self):
        if self._process is not None:
            self._process.terminate()
            self._process.wait()
            self._process = None

    def _answers(self):
        assert self._process.poll() is None, "redis-server ended at once"
        try:
            with self.client() as client:
                return client.ping()
        except redis.ConnectionError:
            return False
