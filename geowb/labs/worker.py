"""Run one job at a time in a background thread. A new job replaces any older one."""

import threading
from collections.abc import Callable


class Job:
    """A piece of work. It is `stopped` when asked to finish early, and `superseded` when no longer wanted."""

    def __init__(self, work: Callable[["Job"], None]) -> None:
        self.work = work
        self.stopped = self.superseded = False


class Worker:
    """Runs jobs. Its thread exists only while there is work, so an idle lab has no thread."""

    def __init__(self) -> None:
        self._changed = threading.Condition()
        self._running: Job | None = None
        self._waiting: Job | None = None

    def submit(self, work: Callable[[Job], None]) -> None:
        """Do `work` next, in place of whatever is running or waiting."""
        with self._changed:
            if self._running is None:
                self._running = Job(work)
                threading.Thread(target=self._run_jobs, name="geowb lab", daemon=True).start()
            else:
                self._running.superseded = True
                self._waiting = Job(work)

    def stop(self) -> None:
        """Ask the newest job to finish early."""
        with self._changed:
            if job := self._waiting or self._running:
                job.stopped = True

    def wait(self, timeout: float | None = None) -> bool:
        """Return True once all work is done, or False after `timeout` seconds."""
        with self._changed:
            return self._changed.wait_for(lambda: self._running is None, timeout)

    def _run_jobs(self) -> None:
        job = self._running
        while job is not None:
            try:
                job.work(job)
            finally:
                with self._changed:
                    job = self._running = self._waiting
                    self._waiting = None
                    self._changed.notify_all()
