"""The three members that `make run` starts, with the example site, on free ports."""

import base64
import json
import os
import re
import signal
import ssl
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from email.message import Message
from pathlib import Path
from typing import Any
from urllib.error import HTTPError
from urllib.request import HTTPSHandler, ProxyHandler, Request, build_opener

from browser import PATIENCE_SECONDS, eventually

PASSWORD = "pässword of the web test"
# The page never repeats a change, so a stall of the machine must not start an election under one.
SETTINGS = {"QUORATE_ADMIN_PASSWORD": PASSWORD, "QUORATE_ELECTION_TIMEOUT": "10s"}


@dataclass
class Member:
    name: str
    url: str
    pid: int


@dataclass
class Reply:
    status: int
    headers: Message
    body: bytes

    def json(self) -> dict[str, Any]:
        return dict(json.loads(self.body))


@contextmanager
def paused(*pids: int) -> Iterator[None]:
    try:
        for pid in pids:
            os.kill(pid, signal.SIGSTOP)
        yield
    finally:
        for pid in pids:
            os.kill(pid, signal.SIGCONT)


class DevCluster:
    """`quorate dev` starts a member again 10 s after it is killed, under a process id that is not known here."""

    def __init__(self, binary: str, folder: Path) -> None:
        self.output, self.data = folder / "dev.log", folder / "cluster"
        with open(self.output, "wb") as output:
            self.process = subprocess.Popen(
                [binary, "dev", "--port", "0", "--peer-port", "0", "--data-dir", self.data],
                stdout=output,
                env={"PATH": os.environ["PATH"], "HOME": str(folder), **SETTINGS},
            )

    def wait_until_ready(self) -> None:
        eventually("the welcome", lambda: "Ctrl-C" in self.output.read_text())
        listed = re.findall(r"(\S+) +(https://\S+) +process (\d+)", self.output.read_text())
        self.members = [Member(name, url, int(pid)) for name, url, pid in listed]
        trust = ssl.create_default_context(cafile=self.data / "n1" / "ca.crt")
        trust.verify_flags &= ~ssl.VERIFY_X509_STRICT
        self.opener = build_opener(ProxyHandler({}), HTTPSHandler(context=trust))
        # The one that requests go to.
        self.member = self.members[0]

    def close(self) -> None:
        self.process.send_signal(signal.SIGINT)
        try:
            self.process.wait(PATIENCE_SECONDS)
        finally:
            self.process.kill()

    def request(self, method: str, path: str, body: object = None, **headers: str) -> Reply:
        """As admin, unless `Authorization` is given. It is sent again while the cluster elects a leader."""
        login = "Basic " + base64.b64encode(f"admin:{PASSWORD}".encode()).decode()
        headers = {"Accept": "application/json", "Authorization": login, **headers}
        data = None if body is None else json.dumps(body).encode()

        def attempt() -> Reply | None:
            try:
                response = self.opener.open(Request(self.member.url + path, data, headers, method=method), timeout=30)
            except HTTPError as refusal:
                response = refusal
            with response:
                return None if response.status == 503 else Reply(response.status, response.headers, response.read())

        return eventually(f"an answer to {method} {path}", attempt)

    def ok(self, method: str, path: str, body: object = None) -> dict[str, Any]:
        reply = self.request(method, path, body)
        assert reply.status == 200, reply.body
        return reply.json()

    def leader(self) -> Member:
        name = eventually("a leader", lambda: self.ok("GET", "/cluster/status")["leader"])
        return next(member for member in self.members if member.name == name)
