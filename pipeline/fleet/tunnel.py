"""Carries an HTTP exchange over NATS to the worker that serves the plant, so workers need no way to each other.

The far end makes each ASGI call as a request and waits for the answer. So a slow client holds back the
application just as it would on one machine, and nothing piles up in between.
"""

import asyncio
import json
import logging
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import Any

import nats.errors
from nats.aio.client import Client
from nats.aio.msg import Msg
from starlette.types import Message, Receive, Scope, Send

from pipeline.fleet.cluster import MESSAGE_BYTES

log = logging.getLogger(__name__)

Answer = Callable[[str, Scope, Receive, Send, Callable[[], Awaitable[object]]], Awaitable[bool]]
_KEYS = ("type", "http_version", "method", "scheme", "path", "root_path", "client", "server")
_POLL, _SLOWEST_CLIENT, _SILENCE = 5.0, 60.0, 20.0  # s


class Broken(Exception):
    """The exchange had begun, and its far end is gone."""


class Tunnel:
    def __init__(self, client: Client) -> None:
        self._client = client
        self._tasks: set[asyncio.Task[None]] = set()

    async def listen(self, session: str, answer: Answer) -> None:
        """`answer` gives False if the plant is not served here. It awaits its last argument before it acts."""

        async def opened(request: Msg) -> None:
            task = asyncio.create_task(self._far_end(request.data, answer))
            self._tasks.add(task)
            task.add_done_callback(self._tasks.discard)
            await request.respond(b"")

        await self._client.subscribe(f"nglflow.fleet.http.{session}", cb=opened)

    async def close(self) -> None:
        """End the exchanges that we are answering."""
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)

    async def forward(
        self, session: str, plant: str, scope: Scope, receive: Receive, send: Send, lives: Callable[[], bool]
    ) -> bool:
        """False if that worker did not begin, and now never will."""
        inbox, calls = self._client.new_inbox(), asyncio.Queue[Msg]()
        subscription = await self._client.subscribe(inbox, cb=calls.put)
        opening = {key: scope.get(key) for key in _KEYS} | {"plant": plant, "inbox": inbox}
        opening |= {"headers": _texts(scope["headers"]), "query": scope["query_string"].decode("latin-1")}
        pending, begun, silent = _Pending(receive), False, 0.0
        try:
            await self._client.request(f"nglflow.fleet.http.{session}", json.dumps(opening).encode(), 2)
            while lives() and silent < _SILENCE:
                try:
                    call = await asyncio.wait_for(calls.get(), 0.5)
                except TimeoutError:
                    silent += 0.5
                    continue
                message, silent = _unpack(call.data), 0.0
                match message["type"]:
                    case "end":
                        return begun
                    case "receive":
                        pending.answer(call)
                        continue
                    case "begin":
                        begun = True
                    case "http.response.start" | "http.response.body":
                        await send(message)
                await self._client.publish(call.reply, b"")
        except nats.errors.Error:
            pass
        finally:
            pending.close()
            with suppress(nats.errors.Error):
                await subscription.unsubscribe()
        if begun:
            raise Broken
        return False

    async def _far_end(self, opening: bytes, answer: Answer) -> None:
        scope: dict[str, Any] = json.loads(opening)
        plant, inbox = scope.pop("plant"), scope.pop("inbox")
        scope |= {"headers": _octets(scope["headers"]), "query_string": scope.pop("query").encode("latin-1")}

        async def call(message: Message, timeout: float = _SLOWEST_CLIENT) -> bytes:
            return (await self._client.request(inbox, _pack(message), timeout)).data

        async def receive() -> Message:
            with suppress(nats.errors.Error):
                while not (data := await call({"type": "receive"}, 2 * _POLL)):
                    pass
                return _unpack(data)
            return {"type": "http.disconnect"}

        async def send(message: Message) -> None:
            body = message.get("body", b"")
            while len(body) > MESSAGE_BYTES:
                await call({**message, "body": body[:MESSAGE_BYTES], "more_body": True})
                body = memoryview(body)[MESSAGE_BYTES:]
            await call({**message, "body": body})

        async def keep_alive() -> None:
            with suppress(nats.errors.Error):
                while True:
                    await asyncio.sleep(_POLL)
                    await call({"type": "working"})

        working = asyncio.create_task(keep_alive())
        try:
            await answer(plant, scope, receive, send, lambda: call({"type": "begin"}, _POLL))
        except nats.errors.Error:
            pass  # the near end has given up
        except Exception:
            log.exception("%s %s failed", scope["method"], scope["path"][:200])
        finally:
            working.cancel()
            with suppress(nats.errors.Error):
                await self._client.publish(inbox, _pack({"type": "end"}))


class _Pending:
    """The client's next message, which may take longer to come than the far end can wait for one answer."""

    def __init__(self, receive: Receive) -> None:
        self._receive = receive
        self._next: asyncio.Future[Message] | None = None
        self._answering: asyncio.Task[None] | None = None

    def answer(self, call: Msg) -> None:
        if self._answering:
            self._answering.cancel()
        self._answering = asyncio.create_task(self._answer(call))

    def close(self) -> None:
        for task in (self._next, self._answering):
            if task:
                task.cancel()

    async def _answer(self, call: Msg) -> None:
        self._next = self._next or asyncio.ensure_future(self._receive())
        await asyncio.wait([self._next], timeout=_POLL)
        data = b""
        if self._next.done():
            data, self._next = _pack(self._next.result()), None
        with suppress(nats.errors.Error):
            await call.respond(data)


def _pack(message: Message) -> bytes:
    head = {key: _texts(x) if key == "headers" else x for key, x in message.items() if key != "body"}
    return json.dumps(head).encode() + b"\n" + bytes(message.get("body", b""))


def _unpack(data: bytes) -> Message:
    head, _, body = bytes(data).partition(b"\n")
    message: Message = json.loads(head) | {"body": body}
    if "headers" in message:
        message["headers"] = _octets(message["headers"])
    return message


def _texts(headers: Any) -> list[list[str]]:
    return [[name.decode("latin-1"), value.decode("latin-1")] for name, value in headers]


def _octets(headers: Any) -> list[tuple[bytes, bytes]]:
    return [(name.encode("latin-1"), value.encode("latin-1")) for name, value in headers]
