import json
from itertools import pairwise
from types import SimpleNamespace

from hypothesis import given, settings
from hypothesis import strategies as st

from edge.spool import Spool
from edge.uplink import BACKLOG_WINDOW, LIVE_WINDOW, Uplink
from schemas.frames import Ack
from tests.edge.test_spool import contents, fill

WINDOW = LIVE_WINDOW + BACKLOG_WINDOW


class Rig:
    def __init__(self, folder, frames):
        self.spool, self.sent, self.published, self.made = Spool(folder, 10**9), [], True, 0
        self.spool.db.execute("PRAGMA synchronous = OFF")
        self.uplink = Uplink(self.spool, self.send)
        self.make(frames)

    def make(self, frames):
        fill(self.spool, range(self.made + 1, self.made + frames + 1), count=1)
        self.made += frames

    def send(self, payload):
        self.sent.append(json.loads(payload)["seq"])
        return SimpleNamespace(is_published=lambda: self.published)

    def pump(self, now):
        self.sent = []
        self.uplink.pump(now)
        return self.sent

    def ack(self, *ranges, epoch=None):
        self.uplink.acknowledge(Ack(epoch=epoch or self.spool.state.epoch, stored=list(ranges)), 0)
        self.spool.commit()


def test_live_frames_go_first_and_the_backlog_drains_from_its_oldest(tmp_path):
    rig = Rig(tmp_path, 500)
    assert rig.pump(0) == [*range(500, 500 - LIVE_WINDOW, -1), *range(1, BACKLOG_WINDOW + 1)]
    assert rig.pump(1) == []
    rig.make(1)
    rig.ack((1, 2))
    assert rig.pump(2) == [501, BACKLOG_WINDOW + 1]


def test_only_frames_that_were_sent_are_deleted_and_only_for_our_epoch(tmp_path):
    rig = Rig(tmp_path, 100)
    sent = rig.pump(0)
    rig.ack((1, 100), epoch="another")
    assert len(contents(rig.spool)) == 100
    rig.ack((1, 100))
    assert set(contents(rig.spool)) == set(range(1, 101)) - set(sent)


def test_a_spool_restored_from_an_image_takes_a_new_epoch(tmp_path):
    rig = Rig(tmp_path, 5)
    rig.pump(0)
    rig.ack((1, 3))
    old = rig.spool.state.epoch
    rig.ack((1, 9000))  # what the original went on to send
    assert rig.spool.state.epoch != old and contents(rig.spool) == {1: 4, 2: 5}
    assert rig.pump(1) == [2, 1]


def test_resends_come_within_seconds_then_back_off_to_one_frame(tmp_path):
    rig = Rig(tmp_path, 100)
    rounds = {now: len(sent) for now in range(0, 70_000, 500) if (sent := rig.pump(now))}
    assert [b - a for a, b in pairwise(rounds)] == [2000, 4000, 8000, 16_000, 16_000, 16_000]
    assert list(rounds.values()) == [WINDOW, WINDOW, 1, 1, 1, 1, 1]
    rig.ack((100, 100))
    assert len(rig.pump(70_000)) == WINDOW - 1


def test_nothing_piles_up_on_a_link_that_has_stalled(tmp_path):
    rig = Rig(tmp_path, 100)
    rig.published, sent = False, 0
    for now in range(0, 60_000, 2000):
        sent += len(rig.pump(now))
        rig.make(1)
    assert sent == WINDOW


@settings(max_examples=40)
@given(st.lists(st.tuples(st.integers(0, 30), st.integers(1, 5), st.booleans()), max_size=12))
def test_every_frame_is_stored_before_it_is_deleted_whatever_is_lost(tmp_path_factory, rounds):
    rig, stored = Rig(tmp_path_factory.mktemp("spool"), 1), set()
    for i, (new, one_in, reconnect) in enumerate(rounds + [(0, 1, False)] * 15):
        rig.make(new)
        if reconnect:
            rig.uplink.reconnected()
        stored.update(rig.pump(i * 20_000)[::one_in])
        rig.ack(*((seq, seq) for seq in stored))
        assert stored | set(rig.spool.waiting(10**6, ())) == set(range(1, rig.made + 1))
    assert rig.spool.state.frames == 0
