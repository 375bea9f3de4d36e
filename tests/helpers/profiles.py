"""Browser profiles that one test hands on to the next, emptied of all but the app's files.

Compiling Plotly and Dash is two fifths of a new profile's first page. Chromium keeps compiled code
while its process lives, so each profile holds an idle tab open on the app's site.
"""

from collections import defaultdict

from playwright.sync_api import Error

STORAGE = "cookies,local_storage,indexeddb"
# Playwright cannot take a false clock out of a profile again.
UNALTERED = "() => navigator.onLine && String(Date.now).includes('[native code]')"


class Profiles:
    """Stands in for the browser, for the app at one address. A profile has one user at a time."""

    def __init__(self, browser, address):
        self._browser, self._address = browser, address
        self._spare, self._lent = defaultdict(list), []

    def new_context(self, **options):
        spare = self._spare[repr(sorted(options.items()))]
        idle_tab = spare.pop() if spare else self._open(options)
        self._lent.append((idle_tab, spare))
        return idle_tab.context

    def take_back(self):
        """End every user's visit. A profile that is not as good as new is thrown away."""
        while self._lent:
            idle_tab, spare = self._lent.pop()
            if self._emptied(idle_tab):
                spare.append(idle_tab)
            else:
                idle_tab.context.close()

    def _open(self, options):
        idle_tab = self._browser.new_context(**options).new_page()
        idle_tab.goto(f"{self._address}healthz")
        return idle_tab

    def _emptied(self, idle_tab):
        try:
            for tab in idle_tab.context.pages:
                if tab is not idle_tab:
                    tab.close()
            # This waits for the closed tabs' last writes, and gives up if one has hung the process.
            idle_tab.wait_for_function("() => !localStorage.clear()", timeout=10_000)
            session = idle_tab.context.new_cdp_session(idle_tab)
            stored = {"origin": self._address.rstrip("/"), "storageTypes": STORAGE}
            session.send("Storage.clearDataForOrigin", stored)
            session.detach()
            return idle_tab.evaluate(UNALTERED)
        except Error:
            return False
