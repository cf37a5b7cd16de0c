import random
import shutil
import sqlite3
import subprocess
import sys

import pytest

from edge import framing, spool_file
from edge import spool as spool_module
from edge.drivers.base import Reading
from edge.spool import Spool
from schemas.errors import InputError
from schemas.frames import MAX_FRAME_BYTES, Frame
from schemas.times import MINUTE
from tests.edge.rig import ROOT


def minute(number, count=60):
    """A frame of noise, whose first stamp is `number` minutes."""
    noise = random.Random(number)
    readings = [Reading("F", i, noise.random()) for i in range(count)]
    return framing.pack(readings, [], {"F": "kg/h"}, number * MINUTE, "good", MINUTE)


def fill(spool, numbers, count=60):
    for number in numbers:
        spool.add(minute(number, count))
    return spool.commit()


def contents(spool):
    payloads = [spool.payload(i) for i in spool.waiting(10**6, ())]
    frames = [Frame.model_validate_json(payload) for payload in payloads if payload]
    return {frame.seq: frame.series[0].t[0] // MINUTE for frame in frames}


def test_frames_and_numbering_outlive_the_process(tmp_path):
    spool = Spool(tmp_path, 10**6)
    fill(spool, range(1, 4))
    spool.delivered([1, 3])
    spool.close()
    again = Spool(tmp_path, 10**6)
    fill(again, [4])
    assert (again.state.epoch, contents(again)) == (spool.state.epoch, {2: 2, 4: 4})
    assert again.status().backlog_hours == pytest.approx(2 / 60)


@pytest.mark.parametrize("count", [60, 200])  # the second leaves half of each page empty
def test_the_cap_holds_on_disk_and_each_drop_is_counted(tmp_path, count):
    spool = Spool(tmp_path, 100_000)
    for first in range(1, 301, 2):
        fill(spool, [first, first + 1], count)
    status = Spool(tmp_path, 100_000).status()
    assert list(contents(spool)) == list(range(status.dropped_frames + 1, 301))
    assert status.dropped_readings == count * status.dropped_frames > 0
    assert status.fill == pytest.approx(1, abs=0.1)
    assert status.capacity_hours == pytest.approx(status.frames / 60, rel=0.1)
    assert (tmp_path / "spool.db").stat().st_size < 125_000


def test_a_full_disk_acts_as_a_lower_cap(tmp_path, monkeypatch):
    monkeypatch.setattr(spool_file, "RESERVE_BYTES", 0)
    spool = Spool(tmp_path, 10**9)
    spool.db.execute("PRAGMA max_page_count = 12")
    assert all(fill(spool, [number]) for number in range(1, 101))
    dropped = spool.status().dropped_frames
    assert 0 < dropped < 90 and list(contents(spool)) == list(range(dropped + 1, 101))


def test_an_empty_spool_has_room_of_its_own_when_something_else_fills_the_disk(tmp_path):
    spool = Spool(tmp_path, 10**9)
    spool.db.execute("PRAGMA max_page_count = 1")  # which means: no larger than it is
    assert all(fill(spool, range(first, first + 50)) for first in range(1, 501, 50))
    assert (spool.status().frames, spool.status().dropped_frames) == (500, 0)


@pytest.mark.parametrize("recovers", [False, True])
def test_frames_that_a_restart_takes_from_memory_are_counted_once(tmp_path, recovers):
    spool = Spool(tmp_path, 10**9)
    fill(spool, [1])
    for _ in range(2):
        spool.db.execute("PRAGMA query_only = 1")
        assert not fill(spool, [2, 3, 4])
        if recovers:
            spool.db.execute("PRAGMA query_only = 0")
            assert spool.commit()
        spool.db.close()  # killed
        spool = Spool(tmp_path, 10**9)
    spool.close()
    status = Spool(tmp_path, 10**9).status()
    expected = (7, 0, 0) if recovers else (1, 6, 360)
    assert (status.frames, status.dropped_frames, status.dropped_readings) == expected


def overfill_and_drain(folder):
    spool = Spool(folder, 10**9)
    assert all(fill(spool, [number], 200) for number in range(1, 601))
    spool.close()
    spool = Spool(folder, 10**9)
    full = spool.status()
    assert full.dropped_frames + full.frames == 600 and full.dropped_frames and full.fill > 0.95
    spool.delivered(spool.waiting(240, ()))
    assert spool.commit() and spool.status().frames == full.frames - 240


def test_on_a_disk_that_is_really_full_frames_can_still_be_added_and_deleted(tmp_path):
    small_disk = ["unshare", "-rm", "sh", "-c", 'mount -t tmpfs -o size=4m none "$0" && "$@"', tmp_path]
    if not shutil.which("unshare") or subprocess.run([*small_disk, "true"], capture_output=True).returncode:
        pytest.skip("this user cannot mount a small disk in a namespace of its own")
    script = (
        "import sys, pathlib, tests.edge.test_spool as t; t.overfill_and_drain(pathlib.Path(sys.argv[1]))"
    )
    subprocess.run([*small_disk, sys.executable, "-c", script, tmp_path], cwd=ROOT, check=True)


def test_frames_wait_in_bounded_memory_while_the_disk_is_read_only(tmp_path, monkeypatch):
    monkeypatch.setattr(spool_module, "MAX_UNSAVED", 10_000)
    spool = Spool(tmp_path, 10**9)
    spool.db.execute("PRAGMA query_only = 1")
    assert not fill(spool, range(1, 31))
    assert "readonly" in spool.status().fault and contents(spool) == {}
    spool.db.execute("PRAGMA query_only = 0")
    assert spool.commit()
    status = spool.status()
    assert (status.fault, status.frames + status.dropped_frames) == (None, 30) and 5 < status.frames < 20


def test_a_write_torn_by_a_power_cut_is_rolled_back(tmp_path):
    spool = Spool(tmp_path, 10**9)
    fill(spool, range(1, 51))
    before = (tmp_path / "spool.db").read_bytes()
    spool.db.executescript("PRAGMA cache_size = 1; BEGIN; UPDATE frames SET body = zeroblob(5000);")
    assert (tmp_path / "spool.db").read_bytes()[: len(before)] != before
    card = shutil.copytree(tmp_path, tmp_path.with_name(tmp_path.name + "-card"))
    after = Spool(card, 10**9)
    assert contents(after) == {n: n for n in range(1, 51)} and after.status().repairs == 0


def damage(folder, position, size):
    with (folder / "spool.db").open("r+b") as file:
        file.seek(position)
        file.write(b"\x5a" * size)


@pytest.mark.parametrize(("position", "size"), [(10 * 4096, 4096), (11 * 4096 - 300, 4)])
def test_damage_costs_only_the_frames_that_it_hit(tmp_path, monkeypatch, position, size):
    monkeypatch.setattr(spool_file, "RESERVE_BYTES", 0)  # so that those pages hold frames
    spool = Spool(tmp_path, 10**9)
    fill(spool, range(1, 101))
    spool.close()
    damage(tmp_path, position, size)
    spool = Spool(tmp_path, 10**9)
    contents(spool)
    assert fill(spool, [101])
    left, status = contents(spool), spool.status()
    assert all(seq == number for seq, number in left.items())
    assert 90 <= len(left) == status.frames == 101 - status.dropped_frames < 101


def test_a_spool_that_is_no_database_is_kept_aside_and_a_new_epoch_begins(tmp_path):
    spool = Spool(tmp_path, 10**9)
    fill(spool, [1])
    spool.close()
    damage(tmp_path, 0, 4096)
    again = Spool(tmp_path, 10**9)
    fill(again, [2])
    assert again.state.epoch != spool.state.epoch and contents(again) == {1: 2}
    assert again.status().repairs == len(list(tmp_path.glob("damaged-*.db"))) == 1


def test_a_newer_format_is_refused(tmp_path):
    sqlite3.connect(tmp_path / "spool.db").execute("PRAGMA user_version = 2")
    with pytest.raises(InputError, match="newer release"):
        Spool(tmp_path, 10**9)


@pytest.mark.parametrize(
    ("tags", "samples", "name"), [(5000, 1, "T"), (1, 40_000, "T"), (1200, 1, "度" * 190)]
)
def test_frames_keep_within_the_protocols_limits(tags, samples, name):
    readings = [
        Reading(f"{name}{n}", i, -1.2345678901234567e-100) for n in range(tags) for i in range(samples)
    ]
    packed = framing.pack(readings, [], {r.tag: None for r in readings}, 1_767_225_600_000, "good", 0)
    payloads = [framing.payload(frame.body, "e", 1, "good") for frame in packed]
    assert max(map(len, payloads)) <= MAX_FRAME_BYTES
    series = [s for payload in payloads for s in Frame.model_validate_json(payload).series]
    assert [(s.tag, v) for s in series for v in s.v] == [(r.tag, r.value) for r in readings]
