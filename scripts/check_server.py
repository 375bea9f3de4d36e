"""Check that a running Quarantine Lab serves every page: check_server.py http://127.0.0.1:8050/"""

import json
import re
import sys
from typing import Any
from urllib.parse import urljoin, urlsplit
from urllib.request import ProxyHandler, Request, build_opener

# These must exist. Any other page is found by the links to it.
PAGES = ["", "mass-quarantine", "siqs", "siqr", "seasonal", "sars"]


def fetch(url: str, body: Any = None) -> str:
    """The text of an answer, raising on an error status. With a body, the request is a POST."""
    data = None if body is None else json.dumps(body).encode()
    request = Request(url, data, {"Content-Type": "application/json"})
    with build_opener(ProxyHandler({})).open(request, timeout=120) as response:
        return str(response.read().decode(errors="replace"))


def router_body(path: str, search: str = "") -> dict[str, Any]:
    """What the browser sends to Dash's router."""
    return {
        "output": ".._pages_content.children..._pages_store.data..",
        "outputs": [
            {"id": "_pages_content", "property": "children"},
            {"id": "_pages_store", "property": "data"},
        ],
        "inputs": [
            {"id": "_pages_location", "property": "pathname", "value": path},
            {"id": "_pages_location", "property": "search", "value": search},
        ],
        "changedPropIds": ["_pages_location.pathname"],
    }


def page_layout(home: str, page: str) -> str:
    """What the browser gets when it asks Dash's router for a page."""
    request = router_body(urlsplit(home).path + page)
    answer = json.loads(fetch(home + "_dash-update-component", request))
    return json.dumps(answer["response"]["_pages_content"]["children"])


def check(home: str) -> list[str]:
    """Return the pages that were served, or raise at the first fault."""
    # Dash answers 200 to any path, so each check reads the body.
    if fetch(home + "healthz").strip() != "OK":
        raise RuntimeError("healthz does not answer OK")
    for file in re.findall(r'(?:src|href)="(/[^"]+)"', fetch(home)):
        fetch(urljoin(home, file))

    links = json.dumps(json.loads(fetch(home + "_dash-layout"))) + page_layout(home, "")
    linked = re.findall(rf'"href": "{re.escape(urlsplit(home).path)}([\w-]*)["?#]', links)
    pages = list(dict.fromkeys(PAGES + linked))
    not_found = page_layout(home, "no-such-page")
    for page in pages:
        fetch(home + page)
        if page_layout(home, page) == not_found.replace("no-such-page", page):
            raise RuntimeError(f"/{page} is not found")
    return [f"/{page}" for page in pages]


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    print("Served:", *check(sys.argv[1].rstrip("/") + "/"))
