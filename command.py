"""The `quarantine-lab` command: claim a port, compile the kernels and serve the app."""

import argparse
import contextlib
import errno
import gc
import importlib
import os
import signal
import socket
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

from qcore.version import __version__

ROOT = Path(__file__).resolve().parent
HOST = "127.0.0.1"
PORT = 8050
THREADS = 64  # cards, frames and jobs may hold half of them, and the rest are for sliders

GUNICORN_SETTINGS: dict[str, Any] = {
    "bind": f"{HOST}:{PORT}",
    "worker_class": "gthread",  # the kernels release the GIL
    "threads": THREADS,
    "preload_app": sys.platform != "darwin",  # a worker that dies is replaced at once
    "timeout": 120,
    "graceful_timeout": 5,  # Docker waits ten seconds before it kills
    "keepalive": 5,
    "limit_request_line": 8190,  # a link carries every setting
    "control_socket_disable": True,  # the socket needs a home folder
}


def main(arguments: Sequence[str] | None = None) -> None:
    options = _parse(arguments)
    if _started_from_app_file():
        _start_afresh(sys.argv[1:] if arguments is None else arguments)
    # Once installed, `app`, `pages` and `components` lie in this folder, not in site-packages.
    sys.path.insert(0, str(ROOT))
    if options.job_worker:
        _work_on_jobs()
        return
    try:
        listener = _bind(options.host, options.port)
    except (OSError, UnicodeError) as error:
        _cannot_listen(options, error)
    prepare()
    from components.server.settings import workers

    try:
        listener.listen(2048)  # from here on, requests wait for the first worker
    except OSError as error:
        _cannot_listen(options, error)

    url = _announce(listener)
    if not options.no_browser:
        _open_browser(url)
    serve = _serve_with_waitress if sys.platform == "win32" else _serve_with_gunicorn
    serve(listener, options.workers or workers())


def prepare() -> None:
    """Compile the kernels once, before there is a worker that could time out."""
    from components.server.settings import check

    check()
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # read when NumPy is first imported
    sys.setswitchinterval(0.001)  # how long a new request waits for the GIL, at each of its reads
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, lambda *_: os._exit(0))  # the compiler can swallow an exception
    print("Preparing the solvers. The first start takes about a minute.", flush=True)
    if sys.platform == "darwin":
        # Apple's numerical libraries must not be used before a fork.
        subprocess.run([sys.executable, "-m", "qcore.warm"], cwd=ROOT, check=True)
    else:
        _load_what_workers_inherit()


def _load_what_workers_inherit() -> None:
    gc.set_threshold(20_000)  # at Python's default, collections take a fifth of the start
    from components.layout import registry
    from components.server.cache.keys import code_version
    from qcore.warm import warm_up

    warm_up()
    registry.all_views()
    code_version()
    gc.collect()
    gc.freeze()  # so that no request waits for a collection that goes through all of SymPy


def _parse(arguments: Sequence[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="quarantine-lab",
        description="Serve Quarantine Lab and open it in a browser.",
        allow_abbrev=False,
    )
    parser.add_argument(
        "--host",
        default=HOST,
        help="address to listen on; 0.0.0.0 lets the network in (default: %(default)s)",
    )
    parser.add_argument(
        "--port", type=int, default=PORT, help="0 picks a free port (default: %(default)s)"
    )
    parser.add_argument(
        "--workers",
        type=int,
        metavar="N",
        help="server processes (default: WEB_CONCURRENCY, or one for each core, up to 4)",
    )
    parser.add_argument("--no-browser", action="store_true", help="do not open a browser")
    parser.add_argument(
        "--job-worker",
        action="store_true",
        help="serve no pages, and run the long jobs of the replicas that share QLAB_REDIS_URL",
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    options = parser.parse_args(arguments)
    if not options.host.strip():  # an empty host would mean every interface
        parser.error("--host must name an address")
    if not 0 <= options.port <= 65535:
        parser.error("--port must be between 0 and 65535")
    if options.workers is not None and options.workers < 1:
        parser.error("--workers must be at least 1")
    if options.job_worker and not os.environ.get("QLAB_REDIS_URL"):
        parser.error("--job-worker needs QLAB_REDIS_URL")
    return options


def _started_from_app_file() -> bool:
    script = getattr(sys.modules["__main__"], "__file__", "")
    return Path(script).resolve() == ROOT / "app.py"


def _start_afresh(arguments: Sequence[str]) -> NoReturn:
    """`python app.py` has already loaded NumPy and the pages, which must come after `prepare`."""
    command = [sys.executable, str(ROOT / "command.py"), *arguments]
    if sys.platform != "win32":
        os.execv(sys.executable, command)
    signal.signal(signal.SIGINT, lambda *_: None)  # the server gets Ctrl-C too
    sys.exit(subprocess.call(command))


def _bind(host: str, port: int) -> socket.socket:
    choices = socket.getaddrinfo(host.strip("[]"), port, type=socket.SOCK_STREAM)
    family, *_, address = min(choices, key=lambda choice: choice[0] != socket.AF_INET)
    listener = socket.socket(family)
    if sys.platform == "win32":
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_EXCLUSIVEADDRUSE, 1)
    else:
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    # The first connections arrive before the server has set this, and would lag by 40 ms.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    listener.bind(address)
    return listener


def _cannot_listen(options: argparse.Namespace, error: Exception) -> NoReturn:
    if isinstance(error, OSError) and error.errno == errno.EADDRINUSE:
        sys.exit(
            f"Port {options.port} is already in use, perhaps by another Quarantine Lab. "
            "Stop that program, or choose another port with --port (0 picks a free one)."
        )
    sys.exit(f"Cannot listen on {options.host}, port {options.port}: {error}")


def _announce(listener: socket.socket) -> str:
    """Print where the app is, and return its address for a browser on this machine."""
    from components.server import network
    from components.server.settings import path_prefix

    network.note_listener(listener)
    host, port = listener.getsockname()[:2]
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    url = network.origin(host, port) + path_prefix()
    lines = [f"Quarantine Lab is at {url} (Ctrl-C stops it)"]
    if others := [origin + path_prefix() for origin in network.network_origins()]:
        lines.append(f"On the network it is at {' or '.join(others)} (it asks for no login)")
    elif network.is_open():
        lines.append("This computer is on no network yet. Share will show its address once it is.")
    print(*lines, sep="\n", flush=True)
    return url


def _open_browser(url: str) -> None:
    """Open it from a process of its own, which neither blocks the server nor stops with it."""
    # Without TERM, a text browser cannot take over the terminal of a machine that has no screen.
    environment = {name: value for name, value in os.environ.items() if name != "TERM"}
    with contextlib.suppress(OSError):
        subprocess.Popen(
            [sys.executable, "-I", "-m", "webbrowser", "-t", url],
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        )


def _work_on_jobs() -> None:
    from components.server.settings import check

    check()
    subprocess.run([sys.executable, "-m", "qcore.warm"], cwd=ROOT, check=True)  # for the runners
    from components.server.jobs.celery_workers import work

    work()


def _load_server() -> Any:
    return importlib.import_module("app").server


def _serve_with_gunicorn(listener: socket.socket, workers: int) -> None:
    from gunicorn.app.base import BaseApplication

    settings = GUNICORN_SETTINGS | {
        "bind": f"fd://{listener.detach()}",
        "workers": workers,
        "proc_name": "quarantine-lab",
    }

    class Application(BaseApplication):
        def load_config(self) -> None:
            for name, value in settings.items():
                self.cfg.set(name, value)

        def load(self) -> Any:
            return _load_server()

    Application().run()


def _serve_with_waitress(listener: socket.socket, _workers: int) -> None:
    """Serve from this one process, since Waitress has no workers."""
    import waitress

    from components.server.security import MAX_REQUEST_BYTES

    waitress.serve(
        _load_server(),
        sockets=[listener],
        threads=THREADS,
        connection_limit=500,  # Windows can watch 512 sockets, and a browser opens up to six
        channel_timeout=10,  # so idle ones must make room
        cleanup_interval=2,
        channel_request_lookahead=1,  # notices a client that has left
        # Nothing goes through a temporary file.
        max_request_body_size=MAX_REQUEST_BYTES + 1,
        inbuf_overflow=2 * MAX_REQUEST_BYTES,
        outbuf_overflow=sys.maxsize,
    )


if __name__ == "__main__":
    main()
