"""The system's Firefox, driven by WebDriver BiDi. Playwright drives only a build of its own."""

import contextlib
import itertools
import json
import os
import re
import shutil
import signal
import subprocess

from tests.serving import PATIENCE, wait_until


def find_firefox():
    return shutil.which("firefox") or shutil.which("firefox-esr")


class Tab:
    """`errors` holds what scripts threw, or logged as an error."""

    def __init__(self, socket):
        self._socket, self._numbers, self.errors = socket, itertools.count(), []
        self._send("session.new", capabilities={})
        self._send("session.subscribe", events=["log.entryAdded"])
        self._context = self._send("browsingContext.create", type="tab")["context"]

    def _send(self, method, **params):
        number = next(self._numbers)
        self._socket.send(json.dumps({"id": number, "method": method, "params": params}))
        while (message := json.loads(self._socket.recv())).get("id") != number:
            if message["params"]["level"] == "error":
                self.errors.append(message["params"]["text"])
        assert message["type"] == "success", message
        return message["result"]

    def command(self, method, **params):
        return self._send(method, context=self._context, **params)

    def goto(self, url):
        self.command("browsingContext.navigate", url=url, wait="complete")

    def evaluate(self, expression):
        target = {"context": self._context}
        reply = self._send(
            "script.evaluate", expression=expression, target=target, awaitPromise=True
        )
        assert reply["type"] == "success", reply["exceptionDetails"]["text"]
        return reply["result"]

    def find(self, selector, text=""):
        """The first visible element that matches and holds `text`, once there is one."""
        expression = f"""[...document.querySelectorAll({json.dumps(selector)})].find(
            (node) => node.checkVisibility() && node.textContent.includes({json.dumps(text)}))"""
        found = wait_until(lambda: self.evaluate(expression).get("sharedId"), selector + text, 0.2)
        return {"sharedId": found}

    def _on(self, element, function):
        call = {"functionDeclaration": function, "arguments": [element], "awaitPromise": False}
        self._send("script.callFunction", target={"context": self._context}, **call)

    def click(self, selector, text=""):
        element = self.find(selector, text)
        self._on(element, "(node) => node.scrollIntoView({ block: 'center' })")
        move = {"type": "pointerMove", "x": 0, "y": 0}
        steps = [move | {"origin": {"type": "element", "element": element}}]
        steps += [{"type": kind, "button": 0} for kind in ("pointerDown", "pointerUp")]
        mouse = {"type": "pointer", "id": "mouse", "actions": steps}
        self.command("input.performActions", actions=[mouse])

    def choose_file(self, path):
        self.command("input.setFiles", element=self.find("[type=file]"), files=[str(path)])


@contextlib.contextmanager
def open_firefox(folder):
    """It keeps its profile and its downloads in `folder`. Fails if a script did."""
    from websocket import create_connection

    preferences = {
        "network.dns.disabled": True,  # so that it reaches nothing but 127.0.0.1
        "browser.download.folderList": 2,
        "browser.download.dir": str(folder),
        "browser.download.alwaysOpenPanel": False,
    }
    (profile := folder / "profile").mkdir()
    lines = (f"user_pref({json.dumps(pair)[1:-1]});\n" for pair in preferences.items())
    (profile / "user.js").write_text("".join(lines))
    command = [find_firefox(), "--headless", "--profile", profile, "--remote-debugging-port", "0"]
    options = {"env": os.environ | {"HOME": str(folder)}, "start_new_session": True}
    with (
        (log := folder / "firefox.log").open("w") as output,
        subprocess.Popen(command, stdout=output, stderr=output, **options) as process,
    ):

        def address():
            assert process.poll() is None, log.read_text()
            return re.search(r"ws://127\.0\.0\.1:\d+", log.read_text())

        try:
            url = f"{wait_until(address, 'Firefox to listen')[0]}/session"
            socket = create_connection(url, PATIENCE, suppress_origin=True, http_no_proxy=["*"])
            with contextlib.closing(socket):
                yield (tab := Tab(socket))
            assert not tab.errors
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
