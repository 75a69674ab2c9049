"""The whole journey in Chromium, against the demo's real worker and controller."""

import re
import socket
import time
from contextlib import closing
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect
from websockets.client import ClientProtocol
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect
from websockets.uri import parse_uri

from tests.support.browser import logged_in, press
from tests.support.networks import EXAMPLES, ROOT
from tests.support.stack import Stack, migrated

CURRENT = """SELECT substr(name, -12) FROM updates_update JOIN updates_configuration AS c
    ON c.id = configuration_id WHERE state = 'done' ORDER BY finished_at DESC LIMIT 1"""

expect.set_options(timeout=30_000)


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    with closing(Stack(migrated(tmp_path_factory.mktemp("demo")), "demo")) as demo:
        yield demo
    assert demo.log.read_text() == ""


@pytest.fixture(scope="module")
def browser(chromium, demo):
    with logged_in(chromium, demo) as page:
        yield page


@pytest.fixture
def page(browser, demo):
    """At home, with the network as the demo starts it."""
    if demo.query(CURRENT) != [("1-north.yaml",)]:
        demo.apply(EXAMPLES / "demo/1-north.yaml", "--consistency", "eventual")
        time.sleep(0.6)  # The counter judges packets half a second after they set out.
    browser.goto("/")
    expect(browser.get_by_text("Every switch is connected")).to_be_visible()
    return browser


def preview(page, example, technique="auto"):
    page.goto("/updates/new/")
    page.get_by_label("Configuration file").set_input_files(EXAMPLES / "demo" / f"{example}.yaml")
    page.get_by_label("Acks").select_option(technique)
    press(page, "Preview the plan")
    expect(page.locator("#plan")).to_be_visible()


def count(page, state):
    return page.locator(f"[data-count={state}] b")


def packets_when_done(page):
    expect(page.locator("#state")).to_have_text("Done")
    page.wait_for_timeout(1500)  # The counter judges packets half a second after they set out.
    cells = (page.locator(f"[data-verdict={name}]") for name in ("fine", "lost", "mixed"))
    return [int(cell.inner_text().replace(",", "")) for cell in cells]


def test_upload_preview_approve_and_watch_then_see_barriers_lose_packets(page):
    page.get_by_role("link", name="New update").first.click()
    page.get_by_label("Or paste it").fill("rules:\n  west:\n    - nw_dst=10.1.1.1,actions=drop")
    press(page, "Preview the plan")
    expect(page.get_by_role("alert")).to_contain_text("pasted:3: nw_dst needs ip in the match")

    preview(page, "2-detour")
    expect(page.locator(".moves label").first).to_contain_text("New: west:3 → south1:2")
    page.locator(".paths").scroll_into_view_if_needed()
    expect(page.locator(".canvas canvas").first).to_be_visible()
    page.locator("#diff summary", has_text="south1").click()
    expect(page.locator("#diff details[open]")).to_contain_text(
        "+ priority=100,ip,nw_dst=10.1.1.0/24"
    )
    expect(page.locator(".step .ack").first).to_have_text("waiting")

    press(page, "Approve and run")
    fine, lost, mixed = packets_when_done(page)
    assert (fine > 0, lost, mixed) == (True, 0, 0)
    expect(count(page, "confirmed")).to_have_text("72")
    expect(page.locator(".rows .step").first).to_have_text(
        re.compile(r"confirmedgeneral[\d.]+ m?s")
    )

    preview(page, "1-north")
    press(page, "Approve and run")
    assert packets_when_done(page)[1:] == [0, 0]
    preview(page, "2-detour", "barrier")
    press(page, "Approve and run")
    assert packets_when_done(page)[1] > 0
    expect(count(page, "assumed")).to_have_text("72")


def test_a_reload_or_a_dropped_connection_loses_no_ack(page, demo):
    page.add_init_script(
        """const Real = WebSocket;
        window.WebSocket = function (url) {
          return window.socket = new Real(window.away ? url + "-refused" : url);
        };"""
    )
    preview(page, "3-south")
    press(page, "Approve and run")
    expect(count(page, "sent")).not_to_have_text("0")
    page.reload()
    expect(page.locator("#live")).to_have_text("Live")

    page.evaluate("window.away = true; window.socket.close()")
    expect(page.locator("#live")).to_contain_text("Not live")
    acks = demo.status("--wait")["acks"]
    expect(page.locator("#state")).to_have_text("Running")
    page.evaluate("window.away = false")

    assert packets_when_done(page)[1:] == [0, 0]
    for state in ("waiting", "sent", "confirmed", "assumed"):
        expect(count(page, state)).to_have_text(str(acks[state]))
    page.get_by_label("Filter by state").select_option("assumed")
    page.get_by_role("searchbox").fill("east copy")
    expect(page.locator(".rows .step").first).to_contain_text("a probe would reach a host")


def test_a_waiting_plan_goes_stale_on_screen_and_can_be_made_again(page, demo):
    preview(page, "3-south")
    demo.apply(EXAMPLES / "demo/2-detour.yaml")
    expect(page.locator("#state")).to_have_text("Stale")
    expect(page.locator("#header")).to_contain_text("2-detour.yaml) changed the network")

    press(page, "Plan again")
    expect(page.locator("#plan")).to_contain_text("Rules per switch")
    press(page, "Reject")
    expect(page.locator("#state")).to_have_text("Rejected")

    session = "; ".join(f"{c['name']}={c['value']}" for c in page.context.cookies())
    url = f"{demo.url.replace('http', 'ws')}/updates/1/live/"
    with connect(url, origin=demo.url, additional_headers={"Cookie": session}, proxy=None) as live:
        assert '"done"' in live.recv()
    for origin, cookie in ((demo.url, "a=b"), ("http://localhost:1", session)):
        with pytest.raises(InvalidStatus, match="403"):
            connect(url, origin=origin, additional_headers={"Cookie": cookie}, proxy=None)

    # Clients that leave in mid-handshake must not keep the server from ending; `demo` checks that.
    for turn in range(200):
        with socket.create_connection(("127.0.0.1", urlsplit(url).port)) as client:
            handshake = ClientProtocol(parse_uri(url), origin=demo.url).connect()
            handshake.headers["Cookie"] = session
            client.sendall(handshake.serialize())
            time.sleep(turn % 15 / 1000)


def test_the_load_balancer_gains_a_server_and_only_per_flow_breaks_no_connection(page):
    def figure(name):
        return page.locator(f"[data-figure={name}]")

    page.get_by_role("link", name="Give half of the clients to web2").click()
    page.get_by_label("Heartbeat").fill("1")
    press(page, "Preview the plan")
    expect(page.locator("#redirection")).to_contain_text("At east: redirected to the controller")
    expect(page.locator("#redirection")).to_contain_text(re.compile(r"[1-9]\d+ packets/s"))

    press(page, "Sample for 2 s")
    expect(figure("space")).to_have_text("< 0.01%")
    expect(page.locator(".strip .cover rect")).to_have_count(int(figure("sub-rules").inner_text()))
    page.get_by_label("Budget K").fill("1")
    expect(figure("space")).to_have_text("100%")
    expect(page.locator("#redirection")).to_contain_text("Approving runs the plan as it is")

    press(page, "Approve and run")
    expect(page.locator("#migration")).to_contain_text(re.compile(r"[1-9]\d* of 128"))
    assert packets_when_done(page)[1:] == [0, 0]
    expect(figure("space")).to_have_text("100%")
    broken = page.locator("[data-verdict=broken]")
    expect(broken).to_have_text("0")

    preview(page, "1-north")
    press(page, "Approve and run")
    expect(broken).to_have_text(re.compile("^[1-9]"))


def test_a_broken_property_blocks_approval_and_every_page_is_accessible(page):
    axe = (ROOT / "frontend/node_modules/axe-core/axe.min.js").read_text()

    def assert_accessible():
        page.evaluate(f"{axe};0")
        found = page.evaluate("axe.run({resultTypes: ['violations']})")["violations"]
        serious = [x for x in found if x["impact"] in ("serious", "critical")]
        assert [(page.url, x["id"], x["nodes"][0]["html"]) for x in serious] == []
        assert page.evaluate("document.documentElement.scrollWidth <= innerWidth"), page.url

    page.goto("/updates/new/?example=2-detour.yaml")
    page.get_by_text("Properties to check").click()
    page.get_by_label("Kind").select_option(label="Must avoid a switch or link")
    page.get_by_label("From host").fill("office")
    page.get_by_label("Switch, or a link").fill("west south1")
    press(page, "Add the property")
    assert_accessible()
    press(page, "Preview the plan")
    expect(page.locator("#header")).to_contain_text("office must avoid link west south1")
    expect(page.locator("#verification .hops")).to_contain_text("2-detour.yaml:27")
    assert_accessible()
    press(page, "Approve and run")
    expect(page.get_by_label("Reason to override")).to_be_focused()
    page.keyboard.type("agreed\n")
    expect(page.locator("#state")).to_have_text("Needs approval")
    page.keyboard.press("Shift+Tab")
    page.keyboard.press("Shift+Tab")
    page.keyboard.press("Shift+Tab")
    page.keyboard.press("Enter")
    expect(page.locator("#state")).to_have_text("Done")
    expect(page.locator("#diagram .filled").last).to_have_attribute("width", "104")
    update = page.url
    page.get_by_role("link", name="Takes another path").click()
    expect(page.locator("#new")).to_contain_text("south1")

    paths = f"/ {update} {update}report/ /history/ /history/compare/?from=1&to=2 /drift/"
    paths += " /switches/ /switches/named/hub/table/ /audit/ /team/ /account/ /proxies/"
    for number, path in enumerate([page.url, *paths.split(), update]):
        is_phone = number % 2 == 1
        page.emulate_media(color_scheme="dark" if is_phone else "light")
        page.set_viewport_size({"width": 380 if is_phone else 1280, "height": 800})
        page.goto(path)
        assert_accessible()
    page.set_viewport_size({"width": 1280, "height": 800})


# The profiles stay, so this comes last.
def test_one_click_finds_the_switch_that_lies_and_the_next_update_gains_by_it(page, demo):
    page.get_by_role("link", name="Switches", exact=True).click()
    press(page, "Profile all switches")
    expect(page.locator("[data-running]")).to_contain_text("Timing rules against their barriers")
    expect(page.locator("#switches .badge.honest")).to_have_count(6)
    expect(page.locator("#switches tr", has_text="early")).to_contain_text("south1")
    expect(page.locator("[data-chart] canvas")).to_have_count(2)

    page.get_by_role("link", name="south1", exact=True).click()
    expect(page.locator("#verdict")).to_contain_text("before its rules work, but keeps their order")
    page.get_by_label("For updates whose acks are automatic").select_option("sequential")
    press(page, "Save")

    preview(page, "3-south")
    expect(page.locator("#forecast")).to_contain_text("by the sequential technique")
    press(page, "Approve and run")
    assert packets_when_done(page)[1:] == [0, 0]
    acks = demo.status()["acks"]
    assert acks["confirmed"] == sum(acks.values()) > 300
    expect(count(page, "confirmed")).to_have_text(str(acks["confirmed"]))
