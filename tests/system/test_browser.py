"""An operator's four questions in Chromium, against the demo's real worker and controller.

Is it safe to approve? What does my network look like? What is it doing? How do I undo it?
"""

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

from tests.support.browser import assert_accessible, launched, logged_in, on_map, press, type_in
from tests.support.networks import EXAMPLES, example
from tests.support.stack import Stack, migrated
from updater.lab.emulator import EmulatedNetwork
from updater.lab.wire import connect_switches
from updater.network.topology import Port

CURRENT = """SELECT substr(name, -12) FROM updates_update JOIN updates_configuration AS c
    ON c.id = configuration_id WHERE state = 'done' ORDER BY finished_at DESC LIMIT 1"""
CAUGHT = """SELECT DISTINCT switch FROM updates_ack AS a JOIN updates_step AS s
    ON plan_id = update_id AND s.number = a.number WHERE missed_seconds - barrier_seconds > 0.03
    AND update_id = (SELECT max(id) FROM updates_update)"""

expect.set_options(timeout=30_000)


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    with closing(Stack(migrated(tmp_path_factory.mktemp("demo")), "demo")) as demo:
        yield demo
    assert demo.log.read_text() == ""


@pytest.fixture(scope="module")
def browser(chromium, demo):
    with launched(chromium) as browser, logged_in(browser, demo) as page:
        yield page


@pytest.fixture
def page(browser, demo):
    """At home, with the network as the demo starts it."""
    browser.goto("about:blank")
    if demo.query(CURRENT) != [("1-north.yaml",)]:
        demo.apply(EXAMPLES / "demo/1-north.yaml", "--consistency", "eventual")
        time.sleep(0.6)  # The counter judges packets half a second after they set out.
    browser.goto("/")
    expect(browser.get_by_text("Every switch is connected")).to_be_visible()
    return browser


def preview(page, name):
    page.goto("/updates/new/")
    page.get_by_label("Or choose").set_input_files(EXAMPLES / "demo" / f"{name}.yaml")
    press(page, "Preview the plan")
    expect(page.locator("#plan")).to_be_visible()


def follow(page, name):
    page.get_by_role("link", name=name).first.click()


def select(page, name):
    """On the map, by keyboard."""
    page.get_by_label("Search the map").scroll_into_view_if_needed()
    on_map(page, "cy.nodes().length")
    page.get_by_label("Search the map").fill(name)
    page.keyboard.press("Enter")
    expect(page.locator("[data-selected] h2")).to_contain_text(name)


def count(page, state):
    return page.locator(f"[data-count={state}] b")


def packets_when_done(page):
    expect(page.locator("#state")).to_have_text("Done")
    page.wait_for_timeout(1500)  # The counter judges packets half a second after they set out.
    cells = (page.locator(f"[data-verdict={name}]").first for name in ("fine", "lost", "mixed"))
    return [int(cell.inner_text().replace(",", "")) for cell in cells]


def test_a_safe_update_shows_the_lie_and_after_its_undoing_barriers_lose_packets(page, demo):
    follow(page, "Move the traffic onto south1")
    expect(page.locator("#taken-as")).to_contain_text("This will replace", use_inner_text=True)
    press(page, "Preview the plan")
    expect(page.locator("#verdict h2")).to_contain_text("Safe to approve")
    page.locator(".paths").scroll_into_view_if_needed()
    for side, switch in (("old", "north1"), ("new", "south1")):
        assert on_map(page, f"cy.edges('.{side}').first().data('target')") == switch
    page.locator("#diff summary", has_text="south1").click()
    expect(page.locator("#diff")).to_contain_text("+ priority=100,ip,nw_dst=10.1.1.0/24")

    press(page, "Approve and run")
    fine, lost, mixed = packets_when_done(page)
    assert (fine > 0, lost, mixed) == (True, 0, 0)
    expect(count(page, "confirmed")).to_have_text("72")
    # On a very busy machine no probe may fall within the lie, but no honest switch is accused.
    liars = demo.query(CAUGHT)
    assert liars in ([("south1",)], [])
    said = "south1 answered a barrier at least" if liars else "No probe caught a switch"
    expect(page.locator("#longest-gap")).to_contain_text(said)

    follow(page, "All updates")
    page.get_by_label("Name, reason or person").fill("detour")
    press(page, "Filter")
    follow(page, "2-detour.yaml")
    press(page, "Roll back")
    press(page, "Approve and run")
    assert packets_when_done(page)[1:] == [0, 0]

    press(page, "again with plain barriers")
    expect(page.locator("#verdict h2")).to_contain_text("Not safe: it trusts acks")
    page.get_by_label("I accept that packets may be lost").check()
    press(page, "Approve despite the risk")
    expect(page.locator("[data-verdict=lost]").first).to_have_text(re.compile("^[1-9]"))
    expect(page.locator("#state")).to_have_text("Done")
    expect(count(page, "assumed")).to_have_text("72")
    expect(page.locator("[data-beside] [data-verdict=lost]")).to_have_text("0")
    follow(page, "Audit")
    expect(page.locator("main")).to_contain_text("accepted unsafe acks")


def test_from_the_map_rules_are_edited_found_and_traced_and_a_switch_is_drained(page):
    on_map(page, "cy.edges('.load3').length")
    where = "cy.$id('hub').position('y')"
    before, box = on_map(page, where), page.locator("#map .canvas").bounding_box()
    hub = on_map(page, "cy.$id('hub').renderedPosition()")
    page.mouse.move(box["x"] + hub["x"], box["y"] + hub["y"])
    page.mouse.down()
    page.mouse.move(box["x"] + hub["x"], box["y"] + hub["y"] + 60, steps=4)
    page.mouse.up()
    page.reload()
    assert on_map(page, where) > before + 20

    select(page, "east")
    follow(page, "Rules and ports")
    follow(page, "Add a rule")
    type_in(page, "priority=9,nw_dst=10.9.9.9,actions=dr")
    page.get_by_role("option", name="drop").click()
    expect(page.locator("[data-checked]")).to_contain_text("nw_dst needs ip")
    expect(page.locator(".cm-lintRange-error")).to_be_visible()
    type_in(page, "priority=9,ip,nw_dst=10.9.9.9,actions=output:1")
    press(page, "Keep this edit")
    page.locator("#table tr", has_text="in_port=4").get_by_role("link", name="Edit").wait_for()
    follow(page, "Review and preview")
    press(page, "Preview the plan")
    expect(page.locator("[data-fact=rules]")).to_contain_text("None deleted, 0 modified, 1 added")
    press(page, "Approve and run")
    expect(page.locator("#state")).to_have_text("Done")

    follow(page, "Find")
    page.get_by_label("Packets").fill("ip,nw_dst=10.1.2.3")
    page.keyboard.press("Enter")
    expect(page.locator("#found h2")).to_have_text("5 rules on 5 switches")
    follow(page, "Trace such a packet")
    page.get_by_label("Entering at").fill("office")
    page.keyboard.press("Enter")
    expect(page.locator("#path li").last).to_contain_text(re.compile(r"[1-9][\d,]* packets"))
    assert_accessible(page)

    for button, is_drained in (("Drain", True), ("Undrain", False)):
        follow(page, "Network")
        select(page, "north2")
        page.locator("[data-selected]").get_by_role("link", name=button, exact=True).click()
        press(page, "Preview the plan")
        press(page, "Approve and run")
        assert packets_when_done(page)[1:] == [0, 0]
        follow(page, "Network")
        on_map(page, f"cy.$id('north2').hasClass('drained') === {str(is_drained).lower()}")


def test_a_new_console_says_where_to_connect_and_then_maps_a_link_that_goes_down(
    browser, stack, lab
):
    triangle = example("triangle/direct")
    with logged_in(browser.context.browser, stack) as page:
        expect(page.locator("#connect")).to_contain_text("tcp:{}:{}".format(*stack.openflow))
        network = EmulatedNetwork(triangle.topology, lab.clock, {}, 0)
        connect_switches(lab, network, stack.openflow)
        stack.apply(triangle, "--consistency", "eventual", "--ack", "barrier")
        expect(page.locator("#map")).to_be_visible()
        lab.call(lambda: network.set_link(Port("s1", 3), False))
        assert on_map(page, "cy.edges('.down').data('name')") == "s1:3 \N{EN DASH} s3:3"
        expect(page.locator("#health")).to_contain_text("s1:3 to s3:3 is down")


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
    page.get_by_label("Filter by switch").fill("no-such-switch")
    expect(page.get_by_text("No step fits")).to_be_visible()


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
    expect(figure("now")).to_contain_text(re.compile(r"for \d+ s more"))
    expect(page.locator("#migration")).to_contain_text(re.compile(r"[1-9]\d* of 128"))
    assert packets_when_done(page)[1:] == [0, 0]
    expect(figure("space")).to_have_text("100%")
    broken = page.locator("[data-verdict=broken]")
    expect(broken).to_have_text("0")

    preview(page, "1-north")
    expect(page.locator("#verdict")).to_contain_text("connections may break")
    page.get_by_label("I accept that").check()
    press(page, "Approve and run")
    expect(broken).to_have_text(re.compile("^[1-9]"))


def test_a_broken_property_blocks_approval_and_every_page_is_accessible(page):
    page.goto("/updates/new/?example=2-detour.yaml")
    page.get_by_text("Properties to check").click()
    page.locator("[data-builder]").get_by_label("Kind").select_option(
        label="Must avoid a switch or link"
    )
    page.get_by_label("From host").fill("office")
    page.get_by_label("Switch, or a link").fill("west south1")
    press(page, "Add the property")
    assert_accessible(page)
    press(page, "Preview the plan")
    expect(page.locator("#verdict h2")).to_contain_text("office must avoid link west south1")
    expect(page.locator("#verification .hops")).to_contain_text("2-detour.yaml:27")
    assert_accessible(page)
    press(page, "Approve despite the risk")
    expect(page.get_by_label("Reason to override")).to_be_focused()
    page.keyboard.type("agreed\n")
    expect(page.locator("#state")).to_have_text("Needs approval")
    for key in ("Tab", "Tab", "Tab", "Tab", "Enter"):
        page.keyboard.press(key)
    expect(page.locator("#state")).to_have_text("Done")
    expect(page.locator("#diagram progress").last).to_have_attribute("value", "24")
    update = page.url
    page.locator("[data-reach=moves] a").first.click()
    expect(page.locator("#new")).to_contain_text("south1")

    paths = f"/ {update} {update}report/ /history/ /history/compare/?from=1&to=2 /drift/"
    paths += " /switches/ /switches/named/hub/table/ /audit/ /team/ /account/ /proxies/"
    paths += " /updates/ /api/docs/ /drain/ /find/?match=ip"
    for number, path in enumerate([page.url, *paths.split(), update]):
        is_phone = number % 2 == 1
        page.emulate_media(color_scheme="dark" if is_phone else "light")
        page.set_viewport_size({"width": 380 if is_phone else 1280, "height": 800})
        page.goto(path)
        assert_accessible(page)
    page.set_viewport_size({"width": 1280, "height": 800})


# The profiles stay, so this comes last.
def test_one_click_finds_the_switch_that_lies_and_the_next_update_gains_by_it(page, demo):
    page.get_by_role("link", name="Switches", exact=True).click()
    press(page, "Profile all switches")
    expect(page.locator("[data-running]")).to_contain_text("Timing rules against their barriers")
    expect(page.locator("#switches .badge.honest")).to_have_count(6)
    expect(page.locator("#switches tr", has_text="early")).to_contain_text("south1")
    expect(page.locator("[data-chart] canvas")).to_have_count(2)
    expect(page.locator("#switches td").first).to_have_text("south1")
    follow(page, "Longest lag")
    expect(page.locator("#switches tr").last).to_contain_text("south1")
    assert_accessible(page)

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
