"""Chromium, logged in to a console of ours."""

from contextlib import contextmanager

from playwright.sync_api import sync_playwright

from tests.support.networks import ROOT

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
# Without a graphics card, emulating one costs more than drawing without.
PLAIN = ["--disable-gpu", "--disable-software-rasterizer"]


def press(page, name):
    page.get_by_role("button", name=name).first.click()


def type_in(page, text):
    """In the place of all that the editor has."""
    page.locator(".cm-content").click()
    page.keyboard.press("Control+a")
    page.keyboard.insert_text(text[:-1])
    page.keyboard.type(text[-1])


def on_map(page, expression):
    """Waits until an expression about the first map, `cy`, is true, and returns its value."""
    graph = "document.querySelector('.canvas')?._cyreg?.cy"
    return page.wait_for_function(f"() => (cy => cy && {expression})({graph})").json_value()


def assert_accessible(page):
    """No serious finding of axe-core, and nothing wider than the screen."""
    page.evaluate((ROOT / "frontend/node_modules/axe-core/axe.min.js").read_text() + ";0")
    found = page.evaluate("axe.run({resultTypes: ['violations']})")["violations"]
    serious = [x for x in found if x["impact"] in ("serious", "critical")]
    assert not serious, [(page.url, x["id"], x["nodes"][0]["html"]) for x in serious]
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth"), page.url


@contextmanager
def launched(chromium):
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=QUIET + PLAIN)


@contextmanager
def logged_in(browser, stack):
    """A script error, or anything that the content security policy stops, is a failure."""
    with browser.new_context(base_url=stack.url) as context:
        page, errors = context.new_page(), []

        def note(text):
            errors.append(f"{page.url}: {text}")

        page.on("pageerror", lambda error: note(error.stack or error.message))
        page.on("console", lambda x: note(x.text) if "Security Policy" in x.text else None)
        page.goto("/")
        page.get_by_label("Username").fill(stack.login[0])
        page.get_by_label("Password").fill(stack.login[1])
        press(page, "Log in")
        page.get_by_role("heading", name="Network", exact=True).wait_for()
        yield page
        assert not errors, "\n".join(errors)
