"""Other valves: every device of valve-node, and another maker's with hostile text."""

import io

import pytest
from browser.clicks import card, confirm, enable, enter, go_to, press
from browser.served_page import DISABLED, INIT
from canopen.objectdictionary.eds import import_eds
from harness import wait_until
from playwright.sync_api import expect

MARKUP = "<img src=x onerror=window.ran=1><script>window.ran=1</script>"


@pytest.mark.parametrize(
    ("device", "curve"),
    [("amplifier", "Spool Characteristic B"), ("axis-valve", "Characteristic"), ("pq-valve", None)],
)
def test_every_view_opens_on_a_valve_with_another_layout(
    start_valve, start_server, open_page, device, curve
):
    page = open_page(start_server(start_valve(device, node=5).port))
    expect(page.locator("#commands")).to_contain_text("Node 5")
    for view in ["Parameters", "Scope", "Measure", "Tune", "Curves"]:
        go_to(page, view)
    if curve:
        page.get_by_label("Curve", exact=True).select_option(label=curve)
        press(page, "Straight line")
        expect(page.get_by_label("Output at 50", exact=True)).to_have_value("50")
    else:
        expect(page.locator("main")).to_contain_text("names no table")
    go_to(page, "Report")
    expect(page.locator(".sheet")).to_contain_text("Product code")
    expect(page.locator("#messages .error")).to_have_count(0)


def test_a_second_channel_moves_alone(start_valve, start_server, open_page):
    valve = start_valve("twin-valve")
    page = open_page(start_server(valve.port))
    page.get_by_label("Channel", exact=True).select_option("2")
    enter(page, "Channel 2 Spool Setpoint in %", "25")
    confirm(page)
    enable(page)
    expect(page.locator('[data-signal="0x6B10:01"]')).to_have_text("25 %")
    press(page, "Spool: Controller")
    expect(card(page, "Spool: Controller")).not_to_contain_text("Channel 1")
    press(page, "Disable")
    expect(page.locator("#state")).to_have_text("DISABLED")
    page.close()
    assert (valve.read(0x6300, 1), valve.read(0x6B00, 1)) == (0, 4096)
    assert (valve.state(1), valve.state(2)) == (INIT, DISABLED)


def test_a_locked_parameter_takes_the_makers_key(start_valve, start_server, open_page):
    page = open_page(start_server(start_valve("obe-valve").port))
    go_to(page, "Parameters")
    page.get_by_label("Search").fill("gain")
    row = page.locator("tr[data-entry]", has_text="(service level)").first
    field = row.get_by_role("textbox")
    changed = f"{1.1 * float(field.input_value()):.3g}"
    field.fill(changed)
    field.press("Enter")
    expect(page.locator("#messages .error")).to_contain_text("locked")
    page.get_by_label("Key", exact=True).fill("0x53455256")
    press(page, "Unlock")
    expect(page.locator("#messages")).to_contain_text("at service level")
    field.fill(changed)
    field.press("Enter")
    expect(row).to_contain_text("default")


def foreign_eds():
    def entry(place, name, data_type, value, more=""):
        return (
            f"[{place}]\nParameterName={name}\nObjectType=7\nDataType={data_type}\n"
            f"AccessType=rw\nDefaultValue={value}\n{more}\n"
        )

    def quantity(index, name):
        return (
            f"[{index}]\nParameterName={name}\nObjectType=9\nSubNumber=2\n"
            + entry(f"{index}sub0", "Count", 5, 1)
            + entry(f"{index}sub1", "Value", 3, 0)
        )

    return (
        "[DeviceInfo]\n"
        + entry("1000", "Device type", 7, 408)
        + entry("1008", "Name", 9, MARKUP)
        + entry("1017", "Heartbeat time", 6, 0)
        + entry("2000", f"Gain {MARKUP}", 6, 5, f";@Unit={MARKUP}")
        + entry("6040", "Control word", 6, 0)
        + entry("6041", "Status word", 6, DISABLED)
        + entry("6043", "Control mode", 2, 2)
        + entry("6330", "Ramp", 2, 0)
        + quantity("6300", f"Setpoint {MARKUP}")
        + quantity("6301", f"Actual {MARKUP}")
    )


def test_a_foreign_valve_works_without_and_with_an_eds_and_its_text_stays_text(
    devices, start_server, open_page, tmp_path
):
    eds = tmp_path / "<b onclick=x>.eds"
    eds.write_text(foreign_eds())
    node = devices.create(3, import_eds(io.StringIO(foreign_eds()), 3))
    node.sdo[0x2000].raw = 6
    server = start_server(devices.port)
    page = open_page(server)

    def stays_text(selector):
        expect(page.locator(selector)).to_contain_text(MARKUP)
        assert page.locator("body img, body script").count() == 0
        assert page.evaluate("() => window.ran") is None

    stays_text("#nodes")
    stays_text("#commands")
    press(page, "Spool: Ramp")
    page.get_by_label("Spool ramp type").select_option("1")
    wait_until(lambda: node.sdo[0x6330].raw == 1)

    go_to(page, "Parameters")
    expect(page.locator("main")).to_contain_text("does not describe itself")
    page.get_by_label("Index and sub-index").fill("2000h")
    page.get_by_label("Type", exact=True).select_option("u16")
    press(page, "Read")
    expect(page.get_by_label("Raw value")).to_have_value("6")
    with page.expect_file_chooser() as chooser:
        press(page, "Load EDS…")
    chooser.value.set_files(eds)
    page.get_by_label("Search").fill("gain")
    stays_text('tr[data-entry="0x2000:00"]')
    go_to(page, "Overview")
    stays_text(".u-legend")
    enter(page, f"Setpoint {MARKUP} in %", "5")
    stays_text("#question")
    press(page, "Cancel")
    go_to(page, "Report")
    stays_text(".sheet table:has(thead)")
    page.close()
    server.close()

    # It has no way to watch its master, and the user must hear that before it moves.
    page = open_page(start_server(devices.port, "--node", "3", "--eds", eds))
    expect(page.get_by_label(f"Setpoint {MARKUP} in %")).to_be_visible()
    press(page, "Enable")
    confirm(page)
    expect(page.locator("#question")).to_contain_text("would keep moving if valvectl were killed")
    press(page, "Cancel")
    assert node.sdo[0x6040].raw == 0
    page.close()
