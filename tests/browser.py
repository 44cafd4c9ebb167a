"""Headless Chromium, worked through its DevTools pipe with real mouse and key events."""

import base64
import json
import os
import shutil
import subprocess
from contextlib import contextmanager

import pytest

FLAGS = (
    *("--headless", "--no-sandbox", "--disable-gpu", "--disable-quic", "--no-first-run"),
    *("--disable-background-networking", "--disable-component-update", "--disable-sync"),
)


def chromium():
    """The browser's path; skips the test without one."""
    found = filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome")))
    return next(found, None) or pytest.skip("Chromium is not installed")


class Browser:
    def __init__(self, commands, replies, downloads):
        self._commands, self._replies, self._downloads = commands, replies, downloads
        self._buffer, self._number, self._session, self.events = b"", 0, {}, []
        options = {"behavior": "allow", "downloadPath": str(downloads), "eventsEnabled": True}
        self.call("Browser.setDownloadBehavior", **options)
        target = self.call("Target.createTarget", url="about:blank")["targetId"]
        self._session = self.call("Target.attachToTarget", targetId=target, flatten=True)
        for domain in ("Page", "Runtime", "Network"):
            self.call(f"{domain}.enable")
        size = {"width": 1400, "height": 850, "deviceScaleFactor": 1, "mobile": False}
        self.call("Emulation.setDeviceMetricsOverride", **size)

    def call(self, method, **params):
        self._number += 1
        message = {"id": self._number, "method": method, "params": params} | self._session
        os.write(self._commands, json.dumps(message).encode() + b"\0")
        reply = self._until(lambda each: each.get("id") == self._number)
        assert "error" not in reply, reply
        return reply["result"]

    def _until(self, wanted):
        while True:
            while b"\0" not in self._buffer:
                chunk = os.read(self._replies, 1 << 20)
                assert chunk, "the browser has ended"
                self._buffer += chunk
            text, self._buffer = self._buffer.split(b"\0", 1)
            message = json.loads(text)
            assert message.get("method") != "Runtime.exceptionThrown", message
            self.events.append(message)
            if message.get("method") == "Page.javascriptDialogOpening":
                answer = {"id": 0, "method": "Page.handleJavaScriptDialog"} | self._session
                answer["params"] = {"accept": True}
                os.write(self._commands, json.dumps(answer).encode() + b"\0")
            if wanted(message):
                return message

    def open(self, page):
        self.events.clear()
        self.call("Page.navigate", url=page.as_uri())
        self._event(lambda each: each.get("method") == "Page.loadEventFired")

    def _event(self, wanted):
        return next(filter(wanted, self.events), None) or self._until(wanted)

    def value(self, script):
        found = self.call(
            "Runtime.evaluate", expression=script, returnByValue=True, awaitPromise=True
        )
        assert "exceptionDetails" not in found, found
        return found["result"].get("value")

    def wait_for(self, condition):
        self.value(
            "new Promise((done, fail) => { setTimeout(() => fail(document.body.innerText), 60000);"
            f"const look = () => ({condition}) ? done() : setTimeout(look, 10); look(); }})"
        )

    def box(self, id):
        """Left, top, width and height of an element, which is scrolled into view."""
        self.value(f"document.getElementById('{id}').scrollIntoView({{block: 'nearest'}})")
        box = self.value(f"document.getElementById('{id}').getBoundingClientRect().toJSON()")
        return box["left"], box["top"], box["width"], box["height"]

    def drag(self, start, end):
        for kind, (x, y) in (("mousePressed", start), ("mouseMoved", end), ("mouseReleased", end)):
            if kind != "mouseMoved" or start != end:
                self.call(
                    "Input.dispatchMouseEvent", type=kind, x=x, y=y, button="left", clickCount=1
                )

    def click_at(self, x, y):
        self.drag((x, y), (x, y))

    def click(self, id):
        left, top, width, height = self.box(id)
        self.click_at(left + width / 2, top + height / 2)

    def press(self, key):
        text = {"text": "\r", "windowsVirtualKeyCode": 13} if key == "Enter" else {}
        self.call("Input.dispatchKeyEvent", type="keyDown", key=key, **text)
        self.call("Input.dispatchKeyEvent", type="keyUp", key=key)

    def type(self, id, text):
        self.click(id)
        self.value("document.activeElement.select()")
        self.call("Input.insertText", text=text)
        self.press("Enter")

    def choose_file(self, id, path):
        found = self.call("Runtime.evaluate", expression=f"document.getElementById('{id}')")
        self.call("DOM.setFileInputFiles", files=[str(path)], objectId=found["result"]["objectId"])

    def download(self, id, *names):
        """Click a button, and return the first of the files that it saves."""
        self.events.clear()
        self.click(id)
        saved = [self._saved(name) for name in names]
        return saved[0]

    def _saved(self, name):
        begun = self._event(lambda each: each.get("params", {}).get("suggestedFilename") == name)
        done = {"guid": begun["params"]["guid"], "state": "completed"}
        self._event(lambda each: done.items() <= each.get("params", {}).items())
        return self._downloads / name

    def screenshot(self, path):
        path.write_bytes(base64.b64decode(self.call("Page.captureScreenshot")["data"]))


@contextmanager
def browser(folder):
    """A browser that keeps its profile in `folder`, and saves its downloads there."""
    (their_input, commands), (replies, their_output) = os.pipe(), os.pipe()
    # Chromium reads descriptor 3 and writes 4.
    command = ["sh", "-c", 'exec "$@" 3<&0 4>&1 </dev/null >/dev/null 2>&1', "sh", chromium()]
    command += [*FLAGS, "--remote-debugging-pipe", f"--user-data-dir={folder / 'profile'}"]
    with subprocess.Popen(command, stdin=their_input, stdout=their_output) as process:
        os.close(their_input)
        os.close(their_output)
        try:
            yield Browser(commands, replies, folder)
        finally:
            os.close(commands)
            os.close(replies)
            process.terminate()
