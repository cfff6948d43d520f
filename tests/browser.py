"""Real Chromium, which can reach nothing but loopback."""

from contextlib import contextmanager

from playwright.sync_api import expect, sync_playwright

from tests.needs import program

PATIENCE = 60_000
expect.set_options(timeout=PATIENCE)


@contextmanager
def chromium():
    arguments = ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program("chromium"), args=arguments)
        yield browser
        browser.close()


@contextmanager
def visit(browser, room, user=None, width=1280, height=900, *, strict=True):
    """Yields the dashboard and its errors. The browser is not in the site's time zone."""
    context = browser.new_context(viewport={"width": width, "height": height}, timezone_id="Pacific/Auckland")
    context.set_default_timeout(PATIENCE)
    page, errors, home = context.new_page(), [], room.daemon.address
    page.on("console", lambda it: it.type in ("error", "warning") and errors.append(f"{it.text} {it.location['url']}"))
    page.on("pageerror", lambda it: errors.append(it.stack))
    page.on("request", lambda it: it.url.startswith((home, "data:")) or errors.append(f"asked for {it.url}"))
    try:
        page.goto(home)
        if user:
            page.get_by_role("button", name="Log in").click()
            page.get_by_label("Name").fill(user[0])
            page.get_by_label("Password").fill(user[1])
            page.get_by_label("Password").press("Enter")
            expect(page.get_by_role("button", name="Log out")).to_be_visible()
        yield page, errors
        assert not (strict and errors), errors
    finally:
        context.close()
