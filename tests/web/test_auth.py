"""Who may read and change. Requests go straight to the application; no socket is opened."""

import pytest

from pipeline.books.alarming import alarms
from pipeline.web import auth
from pipeline.web.auth import Gate
from schemas.errors import InputError
from schemas.http import Http, User
from tests.web.plant import API, AUTHOR, TOKEN, VIEWER_TOKEN

OURS = {"x-requested-with": "test"}
SHELF = {"subject": "m", "kind": "flow_missing", "duration": "1h", "reason": "proving"}


def bearer(token):
    return {"authorization": f"Bearer {token}"}


def sign_in(client, token=TOKEN):
    return client.post(f"{API}/session", json={"token": token}, headers=OURS)


def routes(client, method):
    paths = client.get("/openapi.json", headers=bearer(TOKEN)).json()["paths"]
    found = [path for path, methods in paths.items() if method in methods and "session" not in path]
    return [path.format(plant="p", record=1, number=1) for path in found]


def test_every_change_needs_a_user_who_may_write(client):
    changes = routes(client, "post")
    assert len(changes) >= 6
    for path in changes:
        assert client.post(path, json={}, headers=OURS).status_code == 401, path
        assert client.post(path, json={}, headers=bearer("x" * 20)).status_code == 401, path
        assert client.post(path, json={}, headers=bearer(VIEWER_TOKEN)).status_code == 403, path


def test_a_change_is_recorded_under_the_users_name(client, books):
    assert client.post(f"{API}/alarms/shelve", json=SHELF, headers=bearer(TOKEN)).status_code == 200
    assert [shelf.by for shelf in alarms.shelves(books)] == [AUTHOR]


def test_beyond_loopback_only_health_is_open(client_of, live):
    client = client_of(listen="0.0.0.0:8080")
    live.faults["influxdb"] = "private"
    pages = [
        f"/plants/p/{page}" for page in ("", "alarms", "meters/m", "meters/none", "balance/report", "none")
    ]
    for path in {*routes(client, "get"), *pages, "/openapi.json", f"{API}/openapi.json"} - {"/healthz"}:
        response = client.get(path)
        assert (response.status_code, "coriolis" in response.text) == (401, False), path
    assert client.get("/healthz").json() == {"consuming": False}
    assert client.get("/healthz", headers=bearer(VIEWER_TOKEN)).json()["faults"] == {"influxdb": "private"}
    assert client.get("/metrics", headers=bearer(VIEWER_TOKEN)).status_code == 200
    assert client.get("/static/base.css").status_code == 200


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"host": "localhost:9"}, 200),
        ({"host": "[::1]:8080"}, 200),
        ({"host": "rebound.example:8080"}, 401),
        ({"host": "127.0.0.1.example"}, 401),
        ({"host": "[::1"}, 401),
        ({"x-forwarded-for": "192.0.2.1"}, 401),
        (bearer("wrong"), 401),
        ({"host": "plant.example", **bearer(VIEWER_TOKEN)}, 200),
    ],
)
def test_on_loopback_only_a_local_name_reads_without_a_token(client, headers, status):
    assert client.get(f"{API}/live", headers=headers).status_code == status


def test_a_cookie_changes_nothing_from_another_origin(client):
    cookie = sign_in(client).headers["set-cookie"]
    assert "HttpOnly" in cookie and "SameSite=lax" in cookie and TOKEN not in cookie
    foreign = [{}, {"origin": "http://127.0.0.1:9", **OURS}, {"sec-fetch-site": "same-site", **OURS}]
    for headers in foreign:
        assert client.post(f"{API}/alarms/shelve", json=SHELF, headers=headers).status_code == 403
        assert client.post(f"{API}/session", json={"token": TOKEN}, headers=headers).status_code == 403
    own = {"origin": "http://127.0.0.1:8080", **OURS}
    assert client.post(f"{API}/alarms/shelve", json=SHELF, headers=own).status_code == 200
    client.delete(f"{API}/session", headers=own)
    assert client.post(f"{API}/alarms/shelve", json=SHELF, headers=own).status_code == 401


def test_a_sign_in_holds_wherever_its_token_does(client, client_of, tmp_path, monkeypatch):
    def user(of):
        return of.get(f"{API}/session").json()["user"]

    assert sign_in(client, "not-the-token-at-all").status_code == 401
    sign_in(client)
    same = client_of()
    (tmp_path / "ann.token").write_text("another-token-0123456789")
    changed = client_of()
    same.cookies = changed.cookies = client.cookies
    assert (user(same), user(changed)) == (AUTHOR, None)

    # Signing in to a plant with another token keeps the first sign-in.
    sign_in(changed, "another-token-0123456789")
    same.cookies = changed.cookies
    assert (user(same), user(changed)) == (AUTHOR, AUTHOR)

    expiry, signature = client.cookies[auth.COOKIE].split(".")
    for forged in (f"{int(expiry) + 1}.{signature}", f"{expiry}.", "x", "9" * 5000):
        same.cookies = {auth.COOKIE: forged}
        assert user(same) is None
    monkeypatch.setattr(auth, "SESSION_SECONDS", -1)
    same.cookies = {auth.COOKIE: sign_in(client).headers["set-cookie"].split(";")[0].partition("=")[2]}
    assert user(same) is None


def test_it_refuses_to_start_open_to_the_network_or_with_a_poor_token(monkeypatch):
    with pytest.raises(InputError, match=r"http.listen: .* no users"):
        Gate.of(Http(listen="0.0.0.0:8080"))
    one, two = User(token_env="ONE"), User(token_env="TWO")
    monkeypatch.delenv("ONE", raising=False)
    with pytest.raises(InputError, match=r"http.users.a: .*ONE is not set"):
        Gate.of(Http(users={"a": one}))
    monkeypatch.setenv("ONE", "hunter2")
    with pytest.raises(InputError, match="at least 16") as refusal:
        Gate.of(Http(users={"a": one}))
    assert "hunter2" not in str(refusal.value)
    monkeypatch.setenv("ONE", TOKEN)
    monkeypatch.setenv("TWO", TOKEN)
    with pytest.raises(InputError, match=r"http.users.b: has the same token as a"):
        Gate.of(Http(users={"a": one, "b": two}))
    with pytest.raises(ValueError, match="either token_env or token_file"):
        User()


def test_pages_forbid_inline_script_and_framing_and_link_up_only_in_a_fleet(client, client_of):
    page = client.get("/")
    policy = page.headers["content-security-policy"]
    assert page.url.path == "/plants/p/"
    assert "script-src 'self';" in policy and "frame-ancestors 'none'" in policy and "unsafe" not in policy
    assert 'href="/"' not in page.text
    assert 'href="/"' in client_of(fleet=True).get("/plants/p/alarms").text
