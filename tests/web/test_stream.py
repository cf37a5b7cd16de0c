"""The event stream, driven as a server would drive it."""

import asyncio

from pipeline.web import board, stream
from pipeline.web.board import Board, Shared
from pipeline.web.site import Site
from pipeline.web.stream import EventStream


class Watcher:
    def __init__(self, watched, document, stalled=False):
        self.status, self.events, self.stalled = None, [], stalled
        self.messages = asyncio.Queue()
        response = EventStream(watched, {"n": document})
        self.task = asyncio.create_task(response({"type": "http"}, self.messages.get, self.send))

    async def send(self, message):
        self.status = message.get("status", self.status)
        if message.get("body"):
            if self.stalled:
                await asyncio.Event().wait()
            self.events.append(message["body"])

    async def leave(self):
        self.messages.put_nowait({"type": "http.disconnect"})
        await self.task


def test_clients_share_editions_and_a_stalled_one_holds_up_no_one_and_is_dropped(books, live, monkeypatch):
    monkeypatch.setattr(stream, "_TICK", 0.001)
    monkeypatch.setattr(stream, "PATIENCE", 0.2)
    monkeypatch.setattr(board, "_SHORTEST_LIFE", 100)
    monkeypatch.setattr(board, "_LONGEST_LIFE", 100)
    editions = iter(range(3))

    async def scene():
        site = Site(books.file, live)
        watched, document = Board(site), Shared(lambda: next(editions))
        stalled = Watcher(watched, document, stalled=True)
        others = [Watcher(watched, document) for _ in range(stream.MOST_CLIENTS - 1)]
        extra = Watcher(watched, document)
        await extra.task
        assert extra.status == 503
        for count in (1, 2, 3):
            while any(len(each.events) < count for each in others):
                await asyncio.sleep(0.001)
            if count < 3:
                document.expire()
        assert all(each.events == [b"event: n\ndata: %d\n\n" % n for n in range(3)] for each in others)
        await stalled.task
        await others.pop().leave()
        assert watched.watchers == len(others)
        site.close()
        await asyncio.gather(*(each.task for each in others))
        assert watched.watchers == 0

    asyncio.run(asyncio.wait_for(scene(), 60))
