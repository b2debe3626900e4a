"""However a page goes, and whatever it is doing, the valve can be stopped."""

import pytest
from browser.clicks import card, confirm, enable, go_to, press
from browser.served_page import ACTIVE, DISABLED
from harness import wait_until
from playwright.sync_api import expect


def freeze(page):
    debugger = page.context.new_cdp_session(page)
    debugger.send("Debugger.enable")
    debugger.send("Debugger.pause")


ENDINGS = {
    "closed": lambda page: page.close(),
    "frozen": freeze,
    "cut off": lambda page: page.context.set_offline(True),
}


@pytest.mark.parametrize("ending", ENDINGS)
def test_motion_ends_with_its_page_although_a_second_tab_lives(
    page, open_page, server, valve, ending
):
    second = open_page(server)
    enable(page)
    expect(second.locator("#banner")).to_contain_text("Another tab is in command")
    assert valve.state() == ACTIVE
    ENDINGS[ending](page)
    wait_until(lambda: valve.state() == DISABLED)
    expect(second.locator("#messages")).to_contain_text("fell silent")
    if ending == "cut off":
        expect(page.locator("#banner")).to_contain_text("No connection")
        page.context.set_offline(False)
        expect(page.locator("#state")).to_have_text("DISABLED")


@pytest.mark.parametrize("way", ["button", "key"])
def test_stop_works_in_a_dialog_and_in_a_long_measurement(page, valve, way):
    def stop():
        if way == "button":
            page.locator("#stop").click()
        else:
            page.keyboard.press("Escape")
        wait_until(lambda: valve.state() == DISABLED)

    enable(page)
    setpoint = page.get_by_label("Spool Setpoint in %")
    setpoint.fill("30")
    setpoint.press("Enter")
    expect(page.get_by_role("alertdialog")).to_be_visible()
    stop()
    expect(page.get_by_role("alertdialog")).to_be_hidden()
    assert valve.read(0x6300, 1) == 0

    go_to(page, "Measure")
    sweep = card(page, "Frequency response")
    sweep.get_by_label("From in Hz").fill("0.1")
    sweep.get_by_label("To in Hz").fill("0.5")
    press(sweep, "Measure")
    confirm(page, "swing its spool")
    wait_until(lambda: valve.state() == ACTIVE)
    stop()
    expect(sweep.get_by_role("button", name="Measure")).to_be_enabled()
    wait_until(lambda: (valve.read(0x3320), valve.read(0x1016, 1)) == (0x63000110, 0))
