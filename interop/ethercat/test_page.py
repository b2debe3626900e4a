"""The server of `valvectl ui` as the EtherCAT master. interop/browser has the page itself."""

import subprocess
from contextlib import closing

import pytest
from browser.served_page import Server, Tab
from ethercat.line import served
from harness import wait_until


def test_a_page_moves_and_measures_a_valve_which_stops_when_it_falls_silent(ends):
    subprocess.run(["ip", "link", "set", "lo", "up"], check=True)
    with served(ends[1]), closing(Server("--bus", f"ethercat:{ends[0]}")) as server:
        tab = Tab(server)
        assert tab.confirm("nodes")["nodes"][0]["status"]["state"] == "INIT"
        assert tab.describe()["is_complete"]
        with tab.beating():
            step = tab.confirm("step", options={"to": "20%"})
            assert step["data"]["final_value"] == pytest.approx(20, abs=0.5)
            tab.confirm("write", values=[["0x6040", "7"]])
            tab.confirm("write", values=[["0x6300:01", "30%"]])
            wait_until(lambda: tab.confirm("sample", entries=["0x6301:01"])[-1][1] > 28)
        wait_until(lambda: Tab(server, "other").post("beat")["stops"] == 1)
        assert tab.confirm("status")["state"] == "DISABLED"
