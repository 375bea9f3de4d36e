"""Run jobs on this machine: a few at once, each within a deadline, each in a runner process."""

import logging
import os
import queue
import subprocess
import sys
import threading
import time
from collections.abc import Generator, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from components.server import settings
from components.server.cache.disk_store import claim_file
from components.server.jobs.runner import BUSY, IDLE_SECONDS, STARTING, failure, is_last

PULSE = 0.25  # seconds between lines; only a write shows that the browser has gone
_ROOT = Path(__file__).resolve().parents[3]

log = logging.getLogger("quarantine_lab.jobs")


class _Runner:
    """A running components.server.jobs.runner."""

    def __init__(self, module: str) -> None:
        self.process = subprocess.Popen(
            [sys.executable, "-m", "components.server.jobs.runner", module],
            cwd=_ROOT,
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            encoding="utf-8",
            # Ctrl-C is for the server, whose end ends the runner. In a session of its own, Linux
            # would give the runner an equal share of the processors, however nice it is.
            process_group=None if sys.platform == "win32" else 0,
        )
        self.lines: queue.SimpleQueue[str | None] = queue.SimpleQueue()  # None: it has ended
        self.idle_since = time.monotonic()
        threading.Thread(target=self._read, daemon=True).start()

    @property
    def usable(self) -> bool:
        return (
            self.process.poll() is None and time.monotonic() < self.idle_since + IDLE_SECONDS - 60
        )

    def send(self, request: str) -> None:
        """Return at once, although a runner that is still starting reads nothing yet."""
        threading.Thread(target=self._write, args=[request], daemon=True).start()

    def _write(self, request: str) -> None:
        assert self.process.stdin is not None
        with suppress(OSError, ValueError):  # its end is reported through `lines`
            self.process.stdin.write(request + "\n")
            self.process.stdin.flush()

    def _read(self) -> None:
        with suppress(OSError), self.process:
            for line in self.process.stdout or ():
                if line.endswith("\n"):
                    self.lines.put(line)
        self.lines.put(None)


class Runners:
    """This process's runners, which answer with the `respond` of `module`. One waits in reserve."""

    def __init__(self, module: str) -> None:
        self._module = module
        self._lock = threading.Lock()
        self._reserve: _Runner | None = None
        self._running = 0

    def get_ready(self) -> None:
        """See that there is a runner, since one takes seconds to start."""
        with self._lock:
            if not self._running:
                self._reserve = self._take()

    def run(self, request: str) -> Generator[str, None, None]:
        """Yield a job's lines, one at least every PULSE. Closing the generator stops the job."""
        with self._place() as free:
            last = (yield from self._run_in_place(request)) if free else BUSY
        yield last

    def _run_in_place(self, request: str) -> Generator[str, None, str]:
        with self._lock:
            runner = self._take()
        line: str | None = STARTING
        seconds = settings.job_seconds()
        deadline = time.monotonic() + seconds
        try:
            runner.send(request)
            while line and not is_last(line):
                if time.monotonic() > deadline:
                    return failure(
                        f"The job was stopped after {seconds} seconds, which is this server's "
                        "limit. Ask for fewer runs or a shorter time span."
                    )
                yield line
                with suppress(queue.Empty):
                    line = runner.lines.get(timeout=PULSE)
            if line is None:
                log.error("A job's process ended with status %s", runner.process.wait())
                return failure("The job crashed, perhaps for lack of memory. Try it again.")
            return line
        finally:
            self._put_back(runner, finished=bool(line and is_last(line)))

    def _take(self) -> _Runner:
        runner, self._reserve = self._reserve, None
        return runner if runner and runner.usable else _Runner(self._module)

    def _put_back(self, runner: _Runner, *, finished: bool) -> None:
        runner.idle_since = time.monotonic()
        with self._lock:
            if finished and self._reserve is None:
                self._reserve = runner
            else:
                runner.process.kill()
                self._reserve = self._take()

    @contextmanager
    def _place(self) -> Iterator[bool]:
        """Yield whether one of the machine's places for jobs was free."""
        places = settings.jobs_at_once()
        with self._lock:
            self._running += 1
            free = self._running <= places
        try:
            with ExitStack() as held:
                # Without a folder to share, each worker keeps to the limit by itself.
                with suppress(OSError):
                    folder = settings.cache_folder()
                    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
                    claims = (claim_file(folder / f"job-{k}.lock") for k in range(places))
                    free = free and any(map(held.enter_context, claims))
                yield free
        finally:
            with self._lock:
                self._running -= 1


runners = Runners("components.server.answers")
