"""The environment variables that set up the service. docs/hosting.md describes them."""

import logging
import os
import re
from importlib.util import find_spec
from pathlib import Path

import platformdirs

from qcore.cores import default_parallelism

_SITE = re.compile(
    r"https?://(\*\.)?[a-z0-9-]+(\.[a-z0-9-]+)*(:(\*|(?P<port>[0-9]{1,5})))?/?",
    re.IGNORECASE | re.ASCII,
)


def check() -> None:
    """Stop with a message if a setting is wrong, so that no request has to find out."""
    for setting in (path_prefix, frame_ancestors, cache_bytes, workers, jobs_at_once, job_seconds):
        setting()
    if redis_url() and not redis_url().startswith(("redis://", "rediss://")):
        raise SystemExit("QLAB_REDIS_URL must start with redis:// or rediss://.")
    if redis_url() and not (find_spec("redis") and find_spec("celery")):
        raise SystemExit("QLAB_REDIS_URL needs the extra 'redis': pip install celery redis")


def path_prefix() -> str:
    """Return the path under which the app is served: "/", or such as "/epi/"."""
    parts = [part for part in os.environ.get("QLAB_PATH_PREFIX", "").split("/") if part]
    if not all(re.fullmatch(r"[\w~-][\w.~-]*", part, re.ASCII) for part in parts):
        raise SystemExit("QLAB_PATH_PREFIX must be a plain path, such as /epi/.")
    return "/".join(["", *parts, ""])


def frame_ancestors() -> list[str]:
    """Return the other sites that may show the app in a frame, or ["*"] for any."""
    given = os.environ.get("QLAB_FRAME_ANCESTORS", "").replace(",", " ").split()
    for site in given:
        found = _SITE.fullmatch(site)
        if site != "*" and not (found and int(found["port"] or 0) <= 65535):
            raise SystemExit(
                "QLAB_FRAME_ANCESTORS must list sites without a path, such as "
                f"https://moodle.example.edu or https://*.example.edu, or be *. It has {site!r}."
            )
    return ["*"] if "*" in given else [site.rstrip("/").lower() for site in given]


def redis_url() -> str:
    """Return the address of the Redis that replicas share, or "" for a single machine."""
    return os.environ.get("QLAB_REDIS_URL", "").strip()


def cache_folder() -> Path:
    return Path(os.environ.get("QLAB_CACHE_DIR") or platformdirs.user_cache_dir("quarantine-lab"))


def cache_bytes() -> int:
    return _whole_number("QLAB_CACHE_MB", 256) * 1_000_000


def workers() -> int:
    """Return how many processes serve pages, unless the command line says."""
    return _whole_number("WEB_CONCURRENCY", default_parallelism())


def jobs_at_once() -> int:
    """Return how many long jobs one machine runs together."""
    return _whole_number("QLAB_JOBS", default_parallelism())


def job_seconds() -> int:
    return _whole_number("QLAB_JOB_SECONDS", 300)


def log_to_stderr() -> None:
    """Log in gunicorn's own form, unless whoever runs the app has set logging up."""
    logging.basicConfig(
        format="[%(asctime)s] [%(process)d] [%(levelname)s] %(name)s: %(message)s",
        datefmt="%Y-%m-%d %H:%M:%S %z",
    )
    logging.getLogger("quarantine_lab").setLevel(logging.INFO)


def _whole_number(name: str, default: int) -> int:
    text = os.environ.get(name, "").strip() or str(default)
    if not re.fullmatch(r"0*[1-9][0-9]{0,8}", text):
        raise SystemExit(f"{name} must be a whole number above 0, not '{text}'.")
    return int(text)
