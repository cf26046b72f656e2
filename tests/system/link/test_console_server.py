import http.client
import json
import re

import cairn
import pytest

from programs import BIN, PATIENCE_S, cli, eventually

pytestmark = pytest.mark.skipif(not (BIN / "../share/cairn/console").exists(), reason="the page was not built")

MARK = json.dumps({"put_marker": {"id": "a", "kind": "MARKER_KIND_NOTE", "label": 'a "b"', "in_map": {}}})


def undated(file):
    """The report says when it was made."""
    return re.sub(rb"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\dZ", b"", file, count=1)


def start_console(site, *flags):
    """Returns its host and port, and a function that fetches from it."""
    host = site.start(BIN / "cairn", "console", "--port", 0, *flags).says(r"http://(127\.0\.0\.1:\d+)/")

    def fetch(path, body=None, **headers):
        connection = http.client.HTTPConnection(host, timeout=PATIENCE_S)
        connection.request("POST" if body else "GET", path, body,
                           {name.replace("_", "-"): value for name, value in headers.items()})
        response = connection.getresponse()
        return response.status, response.read()
    return host, fetch


def test_only_its_own_page_is_served_and_may_command(site):
    site.daemon()
    control = cairn.Control(site.control, timeout_s=PATIENCE_S)
    eventually(lambda: control.status().nodes > 0)
    host, fetch = start_console(site, "--connect", site.control)
    own = f"http://{host}"
    assert b"<title>Cairn console" in fetch("/")[1]
    for name in ("other.example", "127.0.0.1.other.example", ""):
        assert fetch("/", Host=name)[0] == fetch("/api/updates", Host=name)[0] == 403
    for origin in ("http://other.example", "null", "http://127.0.0.1:1"):
        assert fetch("/api/request", MARK, Origin=origin)[0] == fetch("/api/updates", Origin=origin)[0] == 403
    assert fetch("/api/request", MARK)[0] == 403
    assert fetch("/api/export?format=csv", Sec_Fetch_Site="cross-site")[0] == 403
    assert fetch("/../../../bin/cairn")[0] == fetch("/api/export?format=../x")[0] == 404
    assert fetch("/api/request", MARK + " " * 5000, Origin=own)[0] == 413
    assert fetch("/api/request", "{", Origin=own)[0] == fetch("/api/request", '{"follow":{}}', Origin=own)[0] == 400
    assert not control.snapshot(["markers"]).markers.markers

    assert json.loads(fetch("/api/request", MARK, Origin=own)[1])["marker"]["number"] == 1
    eventually(lambda: b'1,note,"a ""b"""' in fetch("/api/export?format=csv")[1])
    assert "cannot be had" in cli("console", "--connect", site.control, "--port", host.partition(":")[2], code=2)
    site.programs[-1].stop()


def test_it_opens_a_stored_mission_and_changes_nothing_unasked(site):
    assert "no such file" in cli("console", site.mission, "--port", 0, code=2)
    daemon = site.daemon("sim.feature_level=false", "sim.duration_s=2", "map.cpu_share=1")
    assert daemon.process.wait(PATIENCE_S) == 0
    before = {file: file.read_bytes() for file in site.mission.iterdir()}
    host, fetch = start_console(site, site.mission)
    updates = json.loads(fetch("/api/updates")[1])
    assert not updates["is_live"] and updates["may_control"]
    assert {message["topic"] for message in updates["messages"]} == {
        "pose", "status", "trajectory", "map", "markers", "route", "frontiers"}
    assert json.loads(fetch(f"/api/updates?cursor={updates['cursor']}")[1])["messages"] == []
    for name in updates["exports"]:
        cli("export", site.mission, "--format", name, "--out", site.folder / "exported")
        code, served = fetch(f"/api/export?format={name}")
        assert (code, undated(served)) == (200, undated((site.folder / "exported").read_bytes()))
    assert {file: file.read_bytes() for file in site.mission.iterdir()} == before
    assert b"OUTCOME_OK" in fetch("/api/request", MARK, Origin=f"http://{host}")[1]
    cli("export", site.mission, "--format", "csv", "--out", site.folder / "markers.csv")
    assert len((site.folder / "markers.csv").read_text().splitlines()) == 2
