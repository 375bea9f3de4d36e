"""The environment variables that set up the service. docs/hosting.md describes them."""

import os
import re
from pathlib import Path

import platformdirs


def path_prefix() -> str:
    """Return the path under which the app is served: "/", or such as "/epi/"."""
    parts = [part for part in os.environ.get("QLAB_PATH_PREFIX", "").split("/") if part]
    if not all(re.fullmatch(r"[\w~-][\w.~-]*", part, re.ASCII) for part in parts):
        raise SystemExit("QLAB_PATH_PREFIX must be a plain path, such as /epi/.")
    return "/".join(["", *parts, ""])


def redis_url() -> str:
    """Return the address of the Redis that replicas share, or "" for a single machine."""
    return os.environ.get("QLAB_REDIS_URL", "").strip()


def cache_folder() -> Path:
    return Path(os.environ.get("QLAB_CACHE_DIR") or platformdirs.user_cache_dir("quarantine-lab"))


def cache_bytes() -> int:
    return _whole_number("QLAB_CACHE_MB", 256) * 1_000_000


def _whole_number(name: str, default: int) -> int:
    text = os.environ.get(name, "").strip() or str(default)
    if not re.fullmatch(r"0*[1-9][0-9]{0,8}", text):
        raise SystemExit(f"{name} must be a whole number above 0, not '{text}'.")
    return int(text)
