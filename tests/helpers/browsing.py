"""Use the app as a person would."""

import csv
import io
import os
from pathlib import Path

PAGES = ["mass-quarantine", "siqs", "siqr", "seasonal", "sars"]
# In milliseconds. A first request may have to compile.
PATIENCE = int(os.environ.get("QLAB_TEST_PATIENCE", "120")) * 1000
UNFOLD = "field => { if (field.closest('details')) field.closest('details').open = true }"

# As a busy server would. Otherwise each change in each test would have five tracks computed.
NO_TRACKS = """{
    const { fetch } = window;
    window.fetch = (address, options) => /"priority":"background"/.test(options?.body)
        ? Promise.resolve(Response.json({ busy: true }, { status: 503 }))
        : fetch(address, options);
}"""


class Lab:
    """One user's browser tab. Each step waits until the page is up to date."""

    def __init__(self, browser, address, width=1440, height=900, *, tracks=False, **options):
        self.address = address
        context = browser.new_context(viewport={"width": width, "height": height}, **options)
        self.page = context.new_page()
        if not tracks:
            self.page.add_init_script(NO_TRACKS)
        self.page.set_default_timeout(PATIENCE)
        self.errors = []
        self.page.on("pageerror", lambda error: self.errors.append(error.stack or str(error)))

    def open(self, link):
        """Open 'siqs?phi=1', or a whole address."""
        self.page.goto(link if "://" in link else self.address + link.lstrip("/"))
        self.page.wait_for_selector("[data-workbench], .home, .prose")
        return self.settle()

    def settle(self):
        self.page.evaluate(
            """async (patience) => {
                const pause = () => new Promise((done) => setTimeout(done, 30));
                const drawn = (panel) => {
                    const plot = panel.querySelector(".js-plotly-plot");
                    return plot?._fullData?.length === panel.answer.figure.data.length
                        && Math.abs(plot._fullLayout.height - plot.clientHeight) < 2;
                };
                const ready = () => document.body.dataset.busy === "false"
                    && !Number(document.body.dataset.jobs)
                    && [...document.querySelectorAll("[data-state=plotted]")].every(drawn);
                for (let calm = 0, end = Date.now() + patience; calm < 3; await pause()) {
                    calm = ready() ? calm + 1 : 0;
                    if (Date.now() > end) throw new Error("The page did not settle.");
                }
            }""",
            PATIENCE,
        )
        return self

    def text(self, selector):
        return self.page.locator(selector).inner_text()

    def number(self, selector):
        return float(self.text(selector).replace(",", ""))

    def box(self, parameter):
        return self.page.locator(f'[data-parameter="{parameter}"] input[type=text]')

    def slider(self, parameter):
        return self.page.locator(f'[data-parameter="{parameter}"] input[type=range]')

    def type(self, key, text):
        """Type into the box of a parameter or an option, unfolding its group if need be."""
        box = self.page.locator(f'input[name="{key}"]')
        box.evaluate(UNFOLD)
        box.clear()
        box.press_sequentially(str(text))  # real keys: `fill` would not notice a cancelled one
        box.press("Enter")
        return self.settle()

    def choose(self, key, value):
        menu = self.page.locator(f'select[name="{key}"]')
        menu.evaluate(UNFOLD)
        menu.select_option(value)
        return self.settle()

    def press(self, name):
        self.page.get_by_role("button", name=name, exact=True).click()
        return self.settle()

    def ask(self, words):
        """Press one of a view's questions, or one of the asked question's methods."""
        self.page.locator(".questions, .methods").get_by_role("button", name=words).click()
        return self.settle()

    def link(self):
        """The address, once the page has written it."""
        self.page.wait_for_timeout(350)
        return self.page.evaluate("location.href")

    def traces(self, plot):
        """What a plot draws, as {name: {"x": [...], "y": [...]}}."""
        drawn = self.page.locator(f"#{plot} .js-plotly-plot").evaluate(
            """plot => plot._fullData.map((t) =>
                [t.name, {x: [...t.x ?? []], y: [...t.y ?? []], visible: t.visible}])"""
        )
        return dict(drawn)

    def download(self, name):
        """Press a button, and return the bytes that it saves."""
        button = self.page.get_by_role("button", name=name, exact=True, include_hidden=True)
        if not button.is_visible():
            self.page.get_by_text("Export", exact=True).click()
        with self.page.expect_download() as saved:
            button.click()
        return Path(saved.value.path()).read_bytes()

    def csv(self, title):
        """The rows of the CSV of the plot or table with this title."""
        return list(csv.reader(io.StringIO(self.download(f"{title} as CSV").decode("utf-8-sig"))))
