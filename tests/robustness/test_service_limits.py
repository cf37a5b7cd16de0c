"""A real service under caps on memory and time meets each limit, and keeps serving the others."""

import http.client
import json
import os
import socket
from contextlib import ExitStack, closing
from urllib.parse import urlsplit

import pytest
from pytest import approx

from pipeline.ingest.quota import MAX_SPARE_TAGS_OF_AGENT
from pipeline.web.guard import LARGEST_BODY
from pipeline.web.stream import MOST_CLIENTS
from schemas.frames import MAX_FRAME_BYTES, MAX_SERIES
from tests.robustness.capped import FEW_THREADS, cap, only_on_linux
from tests.support.plants import CORIOLIS, T0, Pipeline, Publisher, cli_json, frame, http_get, series
from tests.support.servers import wait_for

pytestmark = only_on_linux
TOKEN, API = "a-token-for-the-tests", "/api/v1/plants/p"


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    folder = tmp_path_factory.mktemp("limits")
    env, user = os.environ | FEW_THREADS | {"TOKEN": TOKEN}, '[http.users.ann]\ntoken_env = "TOKEN"'
    with Pipeline(folder, CORIOLIS, services=user, env=env) as pipeline:
        cap(pipeline.child.pid)
        yield pipeline
        assert pipeline.ready() and "MemoryError" not in pipeline.output()


def reasons(service, agent):
    rows = cli_json("rejects", "-c", service.config)
    return [row["reason"] for row in rows if row["source"] == f"agent:{agent}"]


def junk(first, count):
    return [{"tag": f"junk-{n}", "t": [T0], "v": [1.0]} for n in range(first, first + count)]


def test_frame_size(service):
    at_limit, over = (frame(series("FT", [s, s + 60], 1), seq=n) for n, s in ((1, 0), (2, 3600)))
    with Publisher(service.mqtt_port, "large") as agent:
        agent.send(at_limit.ljust(MAX_FRAME_BYTES), 1)
        agent.send(over.ljust(MAX_FRAME_BYTES + 1), 2)
        agent.send(frame(seq=3).ljust(7 * MAX_FRAME_BYTES, b"["), 3)
    assert service.total(0, 7200)["mass"] == approx(60)
    assert ["over the limit of 1,048,576" in reason for reason in reasons(service, "large")] == [True, True]


def test_series_in_a_frame_and_distinct_tags(service):
    with Publisher(service.mqtt_port, "wide") as agent:
        agent.send(frame(*junk(0, MAX_SERIES + 1)), 1)
        for n in range(20):
            agent.publish(frame(*junk(n * MAX_SERIES, MAX_SERIES), seq=n + 2))
        agent.send(frame(*junk(10**6, 5), series("FT", [7200, 7260], 2), seq=22), 22)
    assert service.total(7200, 9000)["mass"] == approx(120)
    too_many, *past_quota = reasons(service, "wide")
    assert "limit of 2,000" in too_many
    assert len(past_quota) == 21 - MAX_SPARE_TAGS_OF_AGENT // MAX_SERIES
    assert all("tags that no meter reads" in reason for reason in past_quota)


@pytest.mark.parametrize("declared", [True, False])
def test_upload_size(service, declared):
    with closing(http.client.HTTPConnection(urlsplit(service.url).netloc, timeout=60)) as connection:
        headers = {"Authorization": f"Bearer {TOKEN}"} | ({"Content-Length": str(2**40)} if declared else {})
        connection.request("POST", f"{API}/analyses", iter([b"x" * (LARGEST_BODY + 1)]), headers)
        response = connection.getresponse()
        assert response.status == 413 and "5 MiB" in response.read().decode()


def test_query_range(service):
    everything = f"{service.url}{API}/%s?meter=m&from=1990-01-02&to=2199-01-01"
    status, body = http_get(everything % "totals" + "&by=minute")
    assert status == 422 and "100,000 minutes" in body
    assert [http_get(everything % route)[0] for route in ("totals", "trend")] == [200, 422]
    assert http_get(f"{service.url}{API}/trend?meter=m&from=2022-01-01&to=2027-01-01")[0] == 200
    status, body = http_get(
        f"{service.url}{API}/totals?meter=m&from=2026-01-01&to=2026-03-11T10:40&by=minute"
    )
    assert status == 200 and len(json.loads(body)) == 100_000


def test_dashboard_clients_that_never_read_hold_up_no_one(service):
    address = urlsplit(service.url)
    with ExitStack() as stack:
        # Each asks for far more than its socket holds: an endless stream, or megabytes of totals.
        month = "totals?meter=m&from=2026-01-01&to=2026-01-08&by=minute"
        for route in ["events?overview=true"] * MOST_CLIENTS + [month] * 3:
            client = stack.enter_context(socket.socket())
            client.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
            client.connect((address.hostname, address.port))
            client.sendall(f"GET {API}/{route} HTTP/1.1\r\nHost: {address.netloc}\r\n\r\n".encode())
            assert b" 200 " in client.recv(20, socket.MSG_PEEK)
        assert http_get(f"{service.url}{API}/events")[0] == 503
        with Publisher(service.mqtt_port) as agent:
            agent.send(frame(series("FT", [10_800, 10_860], 3)), 1)
        assert service.total(10_800, 12_000)["mass"] == approx(180)


def test_a_quiet_agent_does_not_wait_behind_a_flood(service):
    """In order of arrival, its frame would be the last to be acknowledged."""
    count, heavy = 1000, frame(*junk(0, MAX_SERIES), seq=987_654_321)
    with Publisher(service.mqtt_port, "flood") as flood, Publisher(service.mqtt_port, "quiet") as quiet:
        for seq in range(1, count + 1):
            last = flood.client.publish(
                f"{flood.topic}/frames", heavy.replace(b"987654321", b"%d" % seq), qos=1
            )
        last.wait_for_publish(60)
        before = len(flood.stored)
        quiet.publish(frame(series("FT", [14_400, 14_460], 4)))
        wait_for(lambda: quiet.stored)
        meanwhile = len(flood.stored) - before
    assert meanwhile < (count - before) / 2
    assert service.total(14_400, 15_000)["mass"] == approx(240)
    assert "'flood' sends faster than frames can be stored" in service.output()
    assert "connection to the broker was lost" not in service.output()
