"""The guards of the server."""

import json
import socket
from http.client import HTTPConnection
from pathlib import Path
from urllib.parse import quote, urlsplit

import pytest
from strategies import ROOT

from sr._app.server import MOST_BYTES


@pytest.fixture(scope="module")
def address(serve):
    with serve(str(ROOT / "data" / "planets.csv")) as (_, printed):
        yield urlsplit(printed)


@pytest.fixture
def ask(address):
    def asking(path, body=None, prefix=address.path, **headers):
        connection = HTTPConnection(address.netloc, timeout=60)
        body = json.dumps(body) if isinstance(body, dict) else body
        connection.request("GET" if body is None else "POST", prefix + path, body, headers)
        response = connection.getresponse()
        return response.status, response.read().decode()

    return asking


def test_it_listens_on_loopback_and_opens_the_named_file(address, ask):
    assert address.hostname == "127.0.0.1"
    sockets = [line.split() for line in Path("/proc/net/tcp").read_text().splitlines()]
    listening = {s[1] for s in sockets if s[1].endswith(f":{address.port:04X}") and s[3] == "0A"}
    assert listening == {f"0100007F:{address.port:04X}"}
    assert json.loads(ask("state")[1])["files"] == ["planets.csv"]


@pytest.mark.parametrize("path", ["", "state", "sheet", "app.js", "plotly.min.js"])
def test_every_request_needs_the_token(address, ask, path):
    assert ask(path)[0] == 200
    for prefix in ("/", "//", address.path[:-2] + "/", "/%C3%A9/"):
        assert ask(path, prefix=prefix) == (403, "Open the address that sr app printed.")


def test_another_host_or_origin_is_refused(address, ask):
    assert ask("stop", {}, Origin=f"http://{address.netloc}")[0] == 200
    assert ask("state", Host=f"example.org:{address.port}")[0] == 403
    for origin in ("http://example.org", "null", f"http://127.0.0.1:{address.port + 1}"):
        assert ask("stop", {}, Origin=origin)[0] == 403


def test_no_request_can_name_a_path(ask, tmp_path):
    (private := tmp_path / "private.csv").write_text("x,y\n1,2\n")
    for path in ("../server.py", "%2e%2e/server.py", str(private), "server.py"):
        assert ask(path)[0] == 404
    assert ask(f"app.js?path={private}") == ask("app.js")
    assert ask("sample", {"name": str(private)})[0] == 400
    for name in ("save", "resume", "handbook", "checkpoint", "report", "scheduler"):
        assert ask("options", {"command": "fit", "options": {name: str(private)}})[0] == 400
    assert ask("options", {"command": "train", "options": {}})[0] == 400

    assert ask(f"upload?is_first&is_last&name={quote(str(private))}", "a,b\n3,4\n")[0] == 200
    assert "/" not in json.loads(ask("state")[1])["files"][0]
    assert private.read_text() == "x,y\n1,2\n"


def test_an_upload_past_the_limit_is_refused_before_it_is_sent(ask):
    before = ask("state")
    status, text = ask("upload?is_first&is_last", "", **{"Content-Length": str(MOST_BYTES + 1)})
    assert (status, "500 MB" in text) == (413, True)
    assert ask("state") == before


def test_a_missing_file_or_a_taken_port_gets_a_message(sr):
    assert sr("app", "nothing.csv").refused("nothing.csv")
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert sr("app", "--port", taken.getsockname()[1]).refused("port")
