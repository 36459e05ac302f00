"""Drives headless Chromium through its DevTools protocol, over a pipe. It can reach nothing but loopback."""

import base64
import json
import os
import select
import subprocess
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

PATIENCE_SECONDS = 60
FLAGS = [
    "--headless",
    "--remote-debugging-pipe",
    "--no-sandbox",  # Its sandbox does not start as root or in a container.
    "--disable-gpu",
    "--disable-dev-shm-usage",
    "--disable-extensions",
    "--disable-background-networking",
    "--disable-component-update",
    "--no-first-run",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    "--ignore-certificate-errors",
    "--lang=en-US",
]
KEY_CODES = {"Enter": 13, "Escape": 27, "Tab": 9}
FIND = """(selector, text) => [...document.querySelectorAll(selector)]
    .find((element) => element.checkVisibility() && (element.innerText + " " + element.ariaLabel).includes(text))"""

T = TypeVar("T")


class ScriptError(Exception):
    """A script threw, or the page went away under it."""


def eventually(what: str, probe: Callable[[], T | None]) -> T:
    """Polls until `probe` gives something true."""
    deadline, cause = time.monotonic() + PATIENCE_SECONDS, None
    while time.monotonic() < deadline:
        try:
            if found := probe():
                return found
        except (ScriptError, OSError) as error:
            cause = error
        time.sleep(0.1)
    raise AssertionError(f"gave up waiting for {what}") from cause


class Browser:
    """One tab. It keeps its profile and its downloads in `folder`."""

    def __init__(self, folder: Path) -> None:
        # Chromium reads commands from descriptor 3 and answers on 4. It exits when they close.
        start = 'exec chromium "$@" 3<&0 4>&1 </dev/null >&2'
        with open(folder / "chromium.log", "wb") as log:
            self.process = subprocess.Popen(
                ["sh", "-c", start, "sh", *FLAGS, f"--user-data-dir={folder / 'profile'}", "about:blank"],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                env={**os.environ, "HOME": str(folder)},
            )
        self.unread, self.last_id = b"", 0
        self.session: dict[str, str] = {}
        # Uncaught exceptions and breaches of the content security policy.
        self.faults: list[str] = []
        self.call("Browser.setDownloadBehavior", behavior="allow", downloadPath=str(folder))
        tab = self.call("Target.createTarget", url="about:blank")
        self.session = self.call("Target.attachToTarget", **tab, flatten=True)
        self.call("Runtime.enable")
        self.call("Log.enable")
        self.call("Emulation.setFocusEmulationEnabled", enabled=True)
        self.resize(1280, 800)

    def close(self) -> None:
        try:
            self.process.communicate(timeout=PATIENCE_SECONDS)
        finally:
            self.process.kill()

    def send(self, method: str, **params: object) -> int:
        assert self.process.stdin
        self.last_id += 1
        message = {"id": self.last_id, "method": method, "params": params, **self.session}
        self.process.stdin.write(json.dumps(message).encode() + b"\0")
        self.process.stdin.flush()
        return self.last_id

    def call(self, method: str, **params: object) -> dict[str, Any]:
        awaited = self.send(method, **params)
        while (message := self.receive()).get("id") != awaited:
            self.notice(message.get("method", ""), message.get("params", {}))
        if "error" in message:
            raise ScriptError(f"{method}: {message['error']}")
        return dict(message["result"])

    def receive(self) -> dict[str, Any]:
        assert self.process.stdout
        while b"\0" not in self.unread:
            ready, _, _ = select.select([self.process.stdout], [], [], PATIENCE_SECONDS)
            more = os.read(self.process.stdout.fileno(), 1 << 20) if ready else b""
            assert more, "Chromium has ended, or does not answer"
            self.unread += more
        message, self.unread = self.unread.split(b"\0", 1)
        return dict(json.loads(message))

    def notice(self, event: str, params: dict[str, Any]) -> None:
        if event == "Runtime.exceptionThrown":
            details = params["exceptionDetails"]
            self.faults.append(details.get("exception", {}).get("description", details["text"]))
        elif event == "Log.entryAdded" and params["entry"]["source"] == "security":
            self.faults.append(params["entry"]["text"])

    def run(self, function: str, *arguments: object) -> object:
        """Calls a JavaScript function in the page, and waits for its value."""
        expression = f"({function})(...{json.dumps(arguments)})"
        answer = self.call("Runtime.evaluate", expression=expression, awaitPromise=True, returnByValue=True)
        if "exceptionDetails" in answer:
            raise ScriptError(answer["result"].get("description"))
        return answer["result"].get("value")

    def open(self, url: str) -> None:
        """Loads a page afresh, even if only the part after # differs."""
        self.call("Page.navigate", url="about:blank")
        self.call("Page.navigate", url=url)
        eventually(url, lambda: self.run("() => location.protocol != 'about:' && document.readyState == 'complete'"))

    def on(self, selector: str, text: str, function: str) -> None:
        """Waits until an element that shows `text` is there, and `function` returns true for it."""
        script = f"(...wanted) => {{ const it = ({FIND})(...wanted); return Boolean(it && ({function})(it)); }}"
        try:
            eventually(f"{text!r} in {selector}", lambda: self.run(script, selector, text))
        except AssertionError as error:
            raise AssertionError(f"{error}. Faults: {self.faults}. The page says:\n{self.text('body')}") from error

    def see(self, selector: str, text: str = "") -> None:
        self.on(selector, text, "() => true")

    def miss(self, selector: str, text: str = "") -> None:
        """Waits until there is no such element."""
        eventually(f"no {text!r} in {selector}", lambda: self.run(f"(...it) => !({FIND})(...it)", selector, text))

    def click(self, selector: str, text: str = "") -> None:
        self.on(selector, text, "(it) => !it.disabled && (it.click(), true)")

    def fill(self, selector: str, value: str) -> None:
        self.on(selector, "", "(it) => (it.focus(), it.select(), document.activeElement == it)")
        self.call("Input.insertText", text=value)

    def press(self, *keys: str) -> None:
        for key in keys:
            text = {"Enter": "\r"}.get(key, key if len(key) == 1 else "")
            code = KEY_CODES.get(key, 0)
            self.call("Input.dispatchKeyEvent", type="keyDown", key=key, text=text, windowsVirtualKeyCode=code)
            self.call("Input.dispatchKeyEvent", type="keyUp", key=key, windowsVirtualKeyCode=code)

    def text(self, selector: str) -> str:
        """What the matching elements show now, one to a line."""
        script = "(selector) => [...document.querySelectorAll(selector)].map((it) => it.innerText).join('\\n')"
        return str(self.run(script, selector))

    def resize(self, width: int, height: int) -> None:
        self.call("Emulation.setDeviceMetricsOverride", width=width, height=height, deviceScaleFactor=1, mobile=False)

    def screenshot(self, path: Path) -> None:
        path.write_bytes(base64.b64decode(self.call("Page.captureScreenshot")["data"]))
