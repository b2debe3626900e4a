"""The server's guards, tried without a browser: none of them may depend on the page's manners."""

import re
import signal
import socket
from pathlib import Path

import pytest
from browser.served_page import ACTIVE, DISABLED, FAULT_DISABLED, INIT, Tab
from harness import ValveNode, wait_until


def test_only_the_page_with_its_token_is_served(server, start_server, valve):
    token = server.path.strip("/")
    assert re.fullmatch(r"http://127\.0\.0\.1:\d+/[0-9a-f]{32}/", server.url)
    assert start_server(valve.port).path != server.path
    listening = re.findall(
        rf"(\w+):{server.port:04X} 0+:0000 0A", Path("/proc/net/tcp").read_text()
    )
    assert listening == ["0100007F"]

    def statuses(prefix, **headers):
        requests = [("GET", ""), ("GET", "main.js"), ("POST", "api/beat")]
        return {
            server.request(method, prefix + name, b'{"page": "a"}', headers)[0].status
            for method, name in requests
        }

    own = f"localhost:{server.port}"
    assert statuses(server.path) == statuses(server.path, Host=own, Origin=f"http://{own}") == {200}
    other = token[:-1] + ("1" if token[-1] == "0" else "0")
    for prefix in ["/", "//", f"/{other}/", f"/{token[:-1]}/", f"/{token}0/"]:
        assert statuses(prefix) == {403}, prefix
    # These are only words in a header. Every request goes to the server under test.
    for host in [f"other.invalid:{server.port}", f"localhost.invalid:{server.port}", "127.0.0.1"]:
        assert statuses(server.path, Host=host) == {403}, host
    for origin in ["null", "http://other.invalid", "http://127.0.0.1", f"https://{own}"]:
        assert statuses(server.path, Origin=origin) == {403}, origin

    policy = server.request("GET", server.path)[0].headers["Content-Security-Policy"]
    assert "default-src 'none'" in policy and "frame-ancestors 'none'" in policy
    assert "unsafe" not in policy
    assert server.request("GET", f"{server.path}api/enable")[0].status == 405
    assert server.request("GET", f"{server.path}../Cargo.toml")[0].status == 404
    assert b"MIT" in server.request("GET", f"{server.path}vendor/uplot-1.6.32/LICENSE")[1]


def test_oversized_and_malformed_requests_are_refused(server):
    def status(name, head, body=b""):
        with socket.create_connection(("127.0.0.1", server.port), timeout=30) as connection:
            start = f"POST {server.path}api/{name} HTTP/1.1\r\nHost: 127.0.0.1:{server.port}\r\n"
            connection.sendall(f"{start}{head}\r\n\r\n".encode() + body)
            return int(connection.recv(64).split()[1])

    assert status("write", "Content-Length: 70000") == 413
    assert status("restore", "Content-Length: 20000000") == 413
    assert status("write", "Transfer-Encoding: chunked", b"10001\r\n" + b" " * 0x10001) == 413
    assert status("write", "X-Padding: " + "x" * 33_000) == 431
    for body in [b"", b"[]", b"{}", b"\xff", b"[" * 5000]:
        assert status("write", f"Content-Length: {len(body)}", body) == 400

    tab = Tab(server)
    for name, values, cause in [
        ("write", {"values": 5}, "must be pairs"),
        ("write", {"values": [["0x2100:00", "fast"]]}, "fast"),
        ("read", {"entries": ["0x1000"] * 65}, "1 to 64"),
        ("select", {"node": 128}, "1 to 127"),
        ("select", {"node": 1, "channel": 9}, "no channel 9"),
        ("step", {"options": {"svg": "plot.svg"}}, "--svg"),
        ("restore", {"name": "a.dcf", "bytes": "no backup"}, "a.dcf"),
        ("enable", {"selection": 7}, "another node"),
    ]:
        assert cause in tab.post(name, **values)["error"], name


def test_nothing_that_may_move_happens_without_its_ticket(server, valve):
    tab = Tab(server)
    tab.describe()
    for name, values in [
        ("enable", {}),
        ("step", {}),
        ("sweep", {}),
        ("hysteresis", {}),
        ("tune", {}),
        ("restart", {}),
        ("capture", {"entries": ["0x6301:01"], "then": ["0x6040:00", "7"]}),
        ("write", {"values": [["0x6040:00", "7"]]}),
        ("write", {"values": [["control word", "7"]]}),
        ("write", {"values": [["0x2100:00", "1"], ["0x6040", "7"]]}),
        ("write", {"values": [["0x6300:01", "50%"]]}),
        ("write", {"values": [["0x3100:00", "5"]]}),
        ("write", {"values": [["0x3320:00", "0x31010010"]]}),
        ("write", {"values": [["0x2040:00", "7"]]}),
    ]:
        ticket = tab.post(name, **values)["ticket"]
        assert "question" in Tab(server, "other").post(name, **values, ticket=ticket)
        assert "question" in tab.post(name, **values, ticket="0" * 32)
    assert "cannot stop it" in tab.post("write", values=[["0x604F:00", "1"]])["error"]
    ticket = tab.post("write", values=[["0x6300:01", "1%"]])["ticket"]
    assert "question" in tab.post("write", values=[["0x6300:01", "99%"]], ticket=ticket)
    assert (valve.state(), valve.read(0x6300, 1), valve.read(0x3100)) == (INIT, 0, 0)

    ticket = tab.post("enable")["ticket"]
    tab.post("stop")
    assert "question" in tab.post("enable", ticket=ticket)
    assert valve.state() == DISABLED


def test_a_generator_started_by_writes_ends_with_its_page_whatever_another_does(server, valve):
    tab, other = Tab(server), Tab(server, "other")
    tab.describe()
    writes = [["0x3104", "2000"], ["0x3100", "5"], ["0x3320", "0x31010010"], ["0x6040", "7"]]
    with other.beating():
        with tab.beating():
            tab.confirm("write", values=writes)
            wait_until(lambda: valve.state() == ACTIVE)
            assert "another tab" in other.post("write", values=[["0x2100", "1"]])["error"]
            assert "result" in tab.post("write", values=[["0x2100", "2"]])
            # These would end or store the valve's watch on valvectl.
            for entry in ["0x1016:01", "0x2400:0C", "0x1010:01"]:
                assert "disabled first" in tab.post("write", values=[[entry, "0"]])["question"]
            assert "disabled first" in tab.post("save")["question"]
        wait_until(lambda: valve.state() == DISABLED)
    assert valve.read(0x3100) == 0
    wait_until(lambda: valve.read(0x1016, 1) == 0)


def test_looking_leaves_another_masters_valve_alone_and_writing_asks(server, valve):
    valve.write(0x6040, 0, 7, size=2)
    tab = Tab(server)
    tab.describe()
    assert "may move" in tab.post("write", values=[["0x2100", "1"]])["question"]
    tab.post("leave")
    assert tab.confirm("status")["state"] == "ACTIVE"
    tab.post("stop")
    wait_until(lambda: valve.state() == DISABLED)


@pytest.mark.parametrize(
    ("how", "state"), [(signal.SIGKILL, FAULT_DISABLED), (signal.SIGTERM, DISABLED)]
)
def test_the_valve_stops_when_valvectl_ends(server, valve, how, state):
    tab = Tab(server)
    with tab.beating():
        tab.confirm("enable")
    assert valve.state() == ACTIVE
    server.process.send_signal(how)
    server.process.wait()
    wait_until(lambda: valve.state() == state)


def test_the_server_outlives_a_bus_that_fails_during_motion(start_server):
    served = ValveNode()
    try:
        tab = Tab(start_server(served.port))
        with tab.beating():
            tab.confirm("enable")
            served.stop(signal.SIGKILL)
            wait_until(lambda: tab.post("beat")["stops"] == 1)
    finally:
        served.stop(signal.SIGKILL)
    news = tab.post("beat")
    assert news["last_stop"]["failed"] and news["motion"] is None
    assert tab.post("status")["exit_code"] == 3


def test_stop_takes_a_valve_from_local_control(start_valve, start_server):
    valve = start_valve("pq-valve")
    wait_until(lambda: valve.state() == ACTIVE)
    tab = Tab(start_server(valve.port))
    tab.post("stop")
    wait_until(lambda: tab.post("beat")["stops"] == 1)
    assert "0x604F is now 0" in tab.post("beat")["last_stop"]["text"]
    assert valve.state() == DISABLED
