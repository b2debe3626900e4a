"""Each view, used as an engineer would use it, and checked at the valve."""

import re
import struct

import pytest
from browser.clicks import card, confirm, enable, enter, go_to, press
from browser.served_page import DISABLED, FAULT_DISABLED
from harness import wait_until
from playwright.sync_api import expect


def figure(panel, label, column=1):
    row = panel.get_by_role("row").filter(has_text=label)
    return float(row.get_by_role("cell").nth(column).inner_text().split()[0])


def test_overview_moves_the_valve_and_tells_its_faults(page, valve):
    expect(page.locator("#nodes")).to_contain_text("1 Example valve")
    press(page, "Enable")
    press(page, "Cancel")
    assert valve.read(0x6040) == 0
    enable(page)
    enter(page, "Spool Setpoint in %", "12,5")
    page.get_by_label("Do not ask for further setpoints").check()
    confirm(page, "Spool Setpoint = 12,5 %")
    expect(page.locator('[data-signal="0x6310:01"]')).to_have_text("12.5 %")
    enter(page, "Spool Setpoint in %", "25")
    expect(page.locator('[data-signal="0x6301:01"]')).to_have_text(re.compile(r"^2[45]"))
    assert valve.read(0x6300, 1) == 4096
    expect(page.locator("[data-samples]")).to_have_attribute("data-samples", re.compile(r"\d\d"))

    press(page, "Spool: Limit")
    enter(card(page, "Spool: Limit"), "Spool Upper limit", "20")
    confirm(page)
    expect(page.locator('[data-signal="0x6310:01"]')).to_have_text("20 %")

    # Interface 3 has no sensor.
    press(page, "Disable")
    wait_until(lambda: valve.state() == DISABLED)
    valve.write(0x6302, 0, 3, size=1)
    valve.write(0x6040, 0, 7, size=2)
    wait_until(lambda: valve.state() == FAULT_DISABLED)
    expect(page.locator("#state")).to_have_text("FAULT_DISABLED")
    expect(card(page, "State and faults").get_by_role("listitem").first).to_have_text(
        re.compile(r"5230 .*sensor")
    )
    valve.write(0x6040, 0, 1, size=2)
    valve.write(0x6302, 0, 1, size=1)
    press(page, "Reset fault")
    wait_until(lambda: valve.state() == DISABLED)

    page.get_by_label("Control mode").select_option("9")
    expect(page.get_by_role("button", name="Position: Controller")).to_be_visible()
    expect(page.locator('[data-signal="0x6601:01"]')).to_contain_text("mm")


def test_parameters_are_found_edited_saved_backed_up_and_restored(page, valve, tmp_path):
    go_to(page, "Parameters")
    page.get_by_label("Search").fill("spool dead band")
    row = page.locator('tr[data-entry="0x6343:01"]')
    expect(row).to_contain_text("0 … 100")
    enter(page, "Spool Dead band A side", "10")
    expect(row).to_contain_text("default 0 %")
    page.get_by_label("Spool Dead band type").select_option("2")
    wait_until(lambda: (valve.read(0x6343, 1), valve.read(0x6342)) == (1638, 2))
    enter(page, "Spool Dead band A side", "150")
    expect(page.locator("#messages .error")).to_contain_text("0x6343")
    expect(page.get_by_label("Spool Dead band A side")).to_have_value("10")

    with page.expect_download() as download:
        press(page, "Back up")
    backup = tmp_path / "as Windows saves it.dcf"
    backup.write_text(download.value.path().read_text(), encoding="utf-16")
    enter(page, "Spool Dead band A side", "20")
    press(page, "Save in the valve")
    expect(page.locator("#messages")).to_contain_text("has saved")

    def choose(label):
        with page.expect_file_chooser() as chooser:
            press(page, label)
        chooser.value.set_files(backup)

    choose("Compare…")
    expect(page.locator("#messages")).to_contain_text(re.compile(r"1 of \d+ parameters differ"))
    expect(page.locator("tr[data-entry]")).to_contain_text(["backup 10 %"])
    choose("Restore…")
    confirm(page, backup.name)
    expect(page.locator("#messages")).to_contain_text("verified and saved")
    valve.write(0x6343, 1, 1, size=2)
    press(page, "Restart")
    confirm(page, "will restart")
    expect(page.locator("#messages")).to_contain_text("has restarted")
    assert valve.read(0x6343, 1) == 1638


def test_captures_measurements_and_curves_reach_the_report(page, valve):
    enable(page)
    go_to(page, "Scope")
    capture = card(page, "Triggered capture")
    capture.get_by_label("Trigger", exact=True).select_option("0x6300:01")
    capture.get_by_label("Level").fill("10")
    capture.get_by_label("Meanwhile set the first signal to").fill("20")
    press(capture, "Capture")
    confirm(page, "Spool Setpoint = 20 %")
    expect(capture.locator("canvas")).to_be_visible()
    press(page, "Disable")
    expect(page.locator("#banner")).not_to_contain_text("in command")
    with page.expect_download() as download:
        press(capture, "Save CSV")
    lines = download.value.path().read_text().splitlines()
    first, last = ([float(cell) for cell in lines[n].split(",")] for n in (1, -1))
    assert first[0] < 0 and first[1] == 0 and last[1:] == pytest.approx([20, 20], abs=1)

    go_to(page, "Measure")
    step = card(page, "Step response")
    for height, words in [("25", "to 25 %"), ("10", "to 10 %")]:
        step.get_by_label("To in %").fill(height)
        press(step, "Measure")
        confirm(page, words)
        expect(step.get_by_role("heading", level=3)).to_contain_text(words)
    finals = [figure(step, "Final value", column) for column in (1, 2)]
    assert finals == pytest.approx([10, 25], abs=0.5)
    expect(step.locator(".u-legend")).to_contain_text("previous")

    sweep = card(page, "Frequency response")
    sweep.get_by_label("Points").fill("5")
    press(sweep, "Measure")
    confirm(page)
    assert 20 < figure(sweep, "-90° frequency") < 400
    expect(sweep.locator("canvas")).to_have_count(2)

    go_to(page, "Curves")
    valve.write(0x6346, 0, -1, size=1)
    page.get_by_label("Output at 25", exact=True).fill("35")
    handle = page.locator(".curve circle").nth(2)
    handle.hover()
    page.mouse.down()
    page.mouse.move(handle.bounding_box()["x"], handle.bounding_box()["y"] - 10)
    page.mouse.up()
    assert valve.read(0x2200, 11) == 0
    press(page, "Write to the valve")
    wait_until(lambda: valve.read(0x2200, 11) == 1638 and valve.read(0x2200, 3) > 0)

    # The curve lifts the middle of 0 to 50 % by 10 %, which is a fifth of that span.
    go_to(page, "Measure")
    hysteresis = card(page, "Hysteresis")
    hysteresis.get_by_label("From in %").fill("0")
    hysteresis.get_by_label("Points").fill("5")
    hysteresis.get_by_label("At each in ms").fill("150")
    press(hysteresis, "Measure")
    confirm(page)
    assert figure(hysteresis, "Linearity error") == pytest.approx(20, abs=1)
    assert valve.state() == DISABLED

    go_to(page, "Report")
    sheet = page.locator(".sheet")
    for words in ["Example valve", "0x2200:0B", "Rise time", "-3 dB frequency", "Linearity error"]:
        expect(sheet).to_contain_text(words)
    expect(sheet.locator("canvas")).to_have_count(6)
    page.emulate_media(media="print")
    expect(page.locator("aside")).to_be_hidden()
    assert page.pdf().count(b"/Type /Page\n") >= 2


def test_the_demo_needs_no_bus_and_its_loops_follow(start_server, open_page):
    page = open_page(start_server(None, "--demo"))
    expect(page.locator("#nodes")).to_contain_text("Demo valve")
    for mode, loop, setpoint, actual in [
        ("4", "Pressure", "20", 0x6381),
        ("9", "Position", "260", 0x6601),
    ]:
        page.get_by_label("Control mode").select_option(mode)
        enter(page, f"{loop} Setpoint in {'%' if mode == '4' else 'mm'}", setpoint)
        confirm(page, "once it is enabled")
        enable(page)
        reading = page.locator(f'[data-signal="0x{actual:X}:01"]')
        wait_until(lambda: abs(float(reading.text_content().split()[0]) - float(setpoint)) < 0.5)  # noqa: B023
        press(page, "Disable")
        expect(page.locator("#state")).to_have_text("DISABLED")


def test_tuning_proposes_gains_and_writes_them_on_request(page, valve):
    def gain():
        return struct.unpack("<f", valve.read_bytes(0x2100))[0]

    old = gain()
    go_to(page, "Tune")
    press(page, "Tune")
    confirm(page)
    proposal = card(page, "Proposal")
    expect(proposal.locator(".u-legend")).to_contain_text(re.compile("predicted.*measured"))
    assert (gain(), valve.state()) == (old, DISABLED)
    new = float(proposal.get_by_role("row").filter(has_text="0x2100:00").inner_text().split()[-1])
    press(proposal, "Apply the new gains")
    expect(page.locator("#messages")).to_contain_text("has the new gains")
    assert gain() == pytest.approx(new, rel=0.02) and gain() != old
