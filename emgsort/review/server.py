"""Serve the editor to one person on this machine."""

import asyncio
import json
import logging
import secrets
from collections.abc import Callable
from importlib.resources import files
from typing import Any

from tornado.httpserver import HTTPServer
from tornado.netutil import bind_sockets
from tornado.web import Application, Finish, RequestHandler

from emgsort.errors import InputError
from emgsort.report import render
from emgsort.review.desk import REQUESTS, WRITING, Desk
from emgsort.review.figures import plots

logger = logging.getLogger(__name__)

LOOPBACK = "127.0.0.1"
MAX_BODY = 2**22
IDLE_S = 2.0  # The tables and the report are rewritten after a rest this long...
DISCHARGES_PER_S = 5000  # ...and a second more for each of these: writing holds up the editor.
HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; connect-src 'self'; img-src data:; "
    "style-src 'unsafe-inline'; frame-ancestors 'none'; form-action 'none'",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}
OWN_SCRIPTS = ("plots", "evidence", "panel", "muap", "guards", "actions", "editor")
SCRIPTS = {
    "bokeh.js": files("bokeh") / "server/static/js/bokeh.min.js",
    **{f"{name}.js": files(__package__) / f"{name}.js" for name in OWN_SCRIPTS},
}


class Saver:
    """Brings the folder's tables and report up to the log once the operator rests."""

    def __init__(self, desk: Desk) -> None:
        self._desk, self.due = desk, (desk.folder / "edits.jsonl").exists()
        self._timer: asyncio.TimerHandle | None = None

    def postpone(self) -> None:
        if self._timer:
            self._timer.cancel()
        rest_s = IDLE_S + sum(unit.times_s.size for unit in self._desk.trains.units) / DISCHARGES_PER_S
        self._timer = asyncio.get_running_loop().call_later(rest_s, self.save)

    def save(self) -> None:
        try:
            if self.due:
                self._desk.editor.save()
            self.due = False
        except InputError as error:
            logger.warning("%s The edits are safe in the log; `emgsort report` writes the tables.", error)


class Guarded(RequestHandler):
    """Answers only a request to this machine's own address, from its own page, with the token."""

    def initialize(self, desk: Desk, saver: Saver, token: str, port: int) -> None:
        self.desk, self.saver, self.token = desk, saver, token
        self.hosts = (f"{LOOPBACK}:{port}", f"localhost:{port}")

    def set_default_headers(self) -> None:
        for name, value in HEADERS.items():
            self.set_header(name, value)

    def prepare(self) -> None:
        host = self.request.headers.get("Host")
        own = host in self.hosts and self.request.headers.get("Origin") in (None, f"http://{host}")
        if not (own and secrets.compare_digest(self.get_query_argument("token", "").encode(), self.token.encode())):
            self.refuse(403, "Open the whole address that `emgsort review` printed. It is new at each start.")

    def refuse(self, status: int, message: str) -> None:
        self.set_status(status)
        self.set_header("Content-Type", "text/plain; charset=utf-8")
        raise Finish(message.encode(errors="replace"))


class Pages(Guarded):
    def get(self, name: str) -> None:
        if name in SCRIPTS:
            self.set_header("Content-Type", "text/javascript; charset=utf-8")
            self.write(SCRIPTS[name].read_bytes())
        elif name == "plots.json":
            self.write(plots())
        elif name == "report.html":
            self.write(render(self.desk.editor.result))
        elif name:
            self.refuse(404, "There is no such page.")
        else:
            self.write((files("emgsort.review") / "page.html").read_text(encoding="utf-8").replace("TOKEN", self.token))


class Requests(Guarded):
    def post(self, name: str) -> None:
        try:
            answer = getattr(self.desk, name)(**json.loads(self.request.body))
        except InputError as error:
            self.refuse(400, str(error))
        except (TypeError, json.JSONDecodeError, UnicodeDecodeError) as error:
            self.refuse(400, f"The request is malformed ({error}). Reload the page.")
        self.saver.due |= name in WRITING
        self.saver.postpone()
        self.set_header("Content-Type", "application/json")
        self.write(json.dumps(answer, allow_nan=False))


def serve(desk: Desk, port: int, announce: Callable[[str], None]) -> None:
    """Serve until interrupted. `announce` gets the address, once that answers."""
    try:
        sockets = bind_sockets(port, LOOPBACK)
    except OSError as error:
        raise InputError(f"Cannot listen on port {port}: {error.strerror}. Choose another, or none.") from None
    saver, token, port = Saver(desk), secrets.token_urlsafe(24), sockets[0].getsockname()[1]
    shared: dict[str, Any] = {"desk": desk, "saver": saver, "token": token, "port": port}
    routes: list[Any] = [(f"/api/({'|'.join(REQUESTS)})", Requests, shared), ("/(.*)", Pages, shared)]

    async def listen() -> None:
        # No access log: it would show the token.
        HTTPServer(Application(routes, log_function=lambda _: None), max_body_size=MAX_BODY).add_sockets(sockets)
        saver.postpone()
        announce(f"http://{LOOPBACK}:{port}/?token={token}")
        await asyncio.Event().wait()

    try:
        asyncio.run(listen())
    except KeyboardInterrupt:
        saver.save()
