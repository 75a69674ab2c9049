"""Chromium, logged in to a console of ours."""

from contextlib import contextmanager

from playwright.sync_api import sync_playwright

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
# Without a graphics card, emulating one costs more than drawing without.
PLAIN = ["--disable-gpu", "--disable-software-rasterizer"]


def press(page, name):
    page.get_by_role("button", name=name).first.click()


@contextmanager
def logged_in(chromium, stack):
    """A script error, or anything that the content security policy stops, is a failure."""
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=QUIET + PLAIN)
        page = browser.new_context(base_url=stack.url).new_page()
        errors = []
        page.on("pageerror", errors.append)
        page.on("console", lambda x: errors.append(x.text) if "Security Policy" in x.text else None)
        page.goto("/")
        page.get_by_label("Username").fill(stack.login[0])
        page.get_by_label("Password").fill(stack.login[1])
        press(page, "Log in")
        page.get_by_role("heading", name="Network", exact=True).wait_for()
        yield page
        assert errors == []
