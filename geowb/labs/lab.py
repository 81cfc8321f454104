"""The class that runs every lab: it connects the controls, the inversion and the picture."""

import os
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import xarray as xr

import geowb

from .._checks import count, listing
from ..errors import GeowbError, collect_warnings
from ..plot.headlines import chi2_words, median_residuals, verdict_words
from .controls import Settings
from .own_data import OwnData, given, split_paths, uploaded
from .picture import Painter
from .script import Script
from .topic import Run, Topic
from .view import View
from .worker import Job, Worker

_QUIET_SECONDS = 1.0  # work that ends sooner shows no progress bar
_PROGRESS_SECONDS = 0.1  # Jupyter drops messages that come too fast


class Lab:
    """A panel of controls for an inversion. It shows itself as a notebook cell's last value.

    The functions of `geowb.labs` make one. Each control shows its own units.

    Examples
    --------
    >>> lab = gw.labs.static_shift()
    >>> lab.set({"noise": 0.02})
    >>> lab.result.attrs["status"], "noise=0.02" in lab.code
    ('converged', True)
    """

    def __init__(self, topic: Topic, data: Any = None, settings: Settings | None = None) -> None:
        self.topic, self.view = topic, View(topic)
        #: The inversion that is shown; None after an error, and while slow settings wait for `run`.
        self.latest: Run | None = None
        #: The error message and the warnings that the lab shows.
        self.error: str | None = None
        self.warnings: list[str] = []
        self._painter, self._worker, self._lock = Painter(topic), Worker(), threading.RLock()
        self._own = None if data is None else given(topic, data)
        self._seed, self._updates_paused = 0, False
        self._connect_widgets()
        self.set(settings or {})
        self._initial_settings = self.settings

    @property
    def settings(self) -> dict[str, Any]:
        """The value of each control, and the ``seed`` of the noise."""
        chosen = {one.name: one.values[self.view.controls[one.name].index] for one in self.topic.controls}
        return chosen | {"seed": self._seed}

    @property
    def result(self) -> xr.DataTree:
        """The result for the present settings, once any work on them is done."""
        return self._finished().result

    @property
    def data(self) -> Any:
        """The data that `result` was fitted to."""
        return self._finished().data

    @property
    def code(self) -> str:
        """The lines of Python that made `result`."""
        return self._finished().code

    def set(self, settings: Settings) -> None:
        """Move controls, as in ``{"noise": 0.02}``, and wait for the picture. Slow settings wait for `run`."""
        self._apply_settings(settings)
        self.wait()

    def run(self) -> None:
        """Press Run, and wait for the picture."""
        self._update(pressed=True)
        self.wait()

    def use(self, data: Any) -> None:
        """Work on `data`: a dataset, a path or a list of paths; None for synthetic data."""
        self._switch_data(None if data is None else given(self.topic, data))
        self.wait()

    def wait(self) -> None:
        """Return when the lab is idle. Interrupting the kernel meanwhile presses Stop."""
        try:
            self._worker.wait()
        except KeyboardInterrupt:
            self._worker.stop()
            raise

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write `result` to a netCDF file, as `geowb.save` does."""
        geowb.save(self.result, path)

    def __repr__(self) -> str:
        return f"<Lab: {self.topic.title}>"

    def _repr_mimebundle_(self, include: Any = None, exclude: Any = None) -> dict[str, Any]:
        """Return the live widgets, and a static picture for a reader who has no kernel."""
        still = {"image/png": bytes(self.view.picture.value)} if self.view.picture.value else {}
        return self.view.box._repr_mimebundle_() | still | {"text/plain": repr(self)}

    def _finished(self) -> Run:
        self.wait()
        if self.latest is None:
            raise GeowbError(f"The lab has no result. {self.error or 'Press Run, or call its run().'}")
        return self.latest

    def _connect_widgets(self) -> None:
        view = self.view
        for widget in view.controls.values():
            widget.observe(lambda _: self._update(), "index")
        view.path.observe(self._showing_errors(self._load_path), "value")
        view.upload.observe(self._showing_errors(self._load_upload), "value")
        view.load.on_click(self._showing_errors(self._load_path))
        view.synthetic.on_click(lambda _: self._switch_data(None))
        view.new_noise.on_click(lambda _: self._apply_settings({"seed": self._seed + 1}))
        view.reset.on_click(lambda _: self._apply_settings(self._initial_settings))
        view.run.on_click(lambda _: self._update(pressed=True))
        view.stop.on_click(lambda _: self._worker.stop())
        view.save.on_click(self._showing_errors(self._save_as_typed))

    def _showing_errors(self, action: Callable[[], None]) -> Callable[[Any], None]:
        """Wrap `action` so that the lab shows its errors. No notebook cell would show a widget callback's errors."""

        def callback(_: Any) -> None:
            try:
                action()
            except Exception as error:
                self._show_messages(("error", _error_message(error)))

        return callback

    def _load_path(self) -> None:
        if paths := split_paths(self.view.path.value):
            self._switch_data(given(self.topic, paths))

    def _load_upload(self) -> None:
        if files := self.view.upload.value:
            self.view.upload.value = ()  # so that the same file, corrected, can be sent again
            self._switch_data(uploaded(self.topic, {file["name"]: file["content"] for file in files}))

    def _save_as_typed(self) -> None:
        path = Path(self.view.target.value.strip()).expanduser()
        if path.exists():
            raise GeowbError(f"{path} exists, and the lab replaces no file. Type another name.")
        if self.latest is None:
            raise GeowbError("There is no result to save yet.")
        geowb.save(self.latest.result, path)
        self._show_messages(("note", f"Saved {path.resolve()}"))

    def _switch_data(self, own: OwnData | None) -> None:
        self._own = own
        self._update()

    def _apply_settings(self, settings: Settings) -> None:
        controls = {control.name: control.values for control in self.topic.controls}
        for name, value in settings.items():
            if name == "seed":
                count("seed", value, minimum=0)
            elif name not in controls:
                raise GeowbError(f"This lab has no control {name!r}. Choose from {listing(self.settings)}.")
            elif value not in controls[name]:
                raise GeowbError(f"{name} must be one of {listing(controls[name])}, not {value!r}.")
        with self._pause_updates():
            self._seed = settings.get("seed", self._seed)
            for name in controls.keys() & settings.keys():
                self.view.controls[name].index = controls[name].index(settings[name])
        self._update()

    @contextmanager
    def _pause_updates(self) -> Iterator[None]:
        """Let several controls move for one update."""
        with self._lock:
            self._updates_paused = True
            try:
                yield
            finally:
                self._updates_paused = False

    def _update(self, pressed: bool = False) -> None:
        with self._lock:
            if self._updates_paused:
                return
            settings, own = self.settings, self._own
            self.view.show_controls(settings, own is not None)
            slow = self.topic.slow(settings)
            self.view.show_work(slow, running=pressed)
            if slow and not pressed:
                self._worker.submit(lambda job: self._show_no_result(None))
            else:
                self._worker.submit(lambda job: self._work(job, settings, own))

    def _work(self, job: Job, settings: Settings, own: OwnData | None) -> None:
        slow = self.topic.slow(settings)
        due = time.monotonic() + (0 if slow else _QUIET_SECONDS)
        if slow:
            self.view.show_messages([])

        def callback(row: Mapping[str, float]) -> bool:
            nonlocal due
            with self._lock:
                if not job.superseded and time.monotonic() >= due:
                    due = time.monotonic() + _PROGRESS_SECONDS
                    self.view.show_work(slow, running=True)
                    self.view.show_progress(row)
            return job.stopped or job.superseded

        try:
            with collect_warnings() as warnings:
                script = own.script if own else Script().then(self.topic.simulate(settings))
                script = script.then(self.topic.invert(settings, script.variables["data"], not own), callback)
                if job.superseded:
                    return
                run = Run(settings, script.code, script.variables)
                picture, figures = self._painter.png(run), _figures(self.topic, run)
            if not job.superseded:
                self.latest, self.error = run, None
                self.warnings = list(dict.fromkeys([*(own.warnings if own else ()), *warnings]))
                self._show_messages()
                self.view.show_run(picture, figures, run.code)
        except (Exception, KeyboardInterrupt) as error:  # a stopped ensemble raises KeyboardInterrupt
            if not job.superseded:
                self._show_no_result(_error_message(error))
        finally:
            with self._lock:
                if not job.superseded:
                    self.view.show_work(slow, running=False)

    def _show_no_result(self, error: str | None) -> None:
        self.latest, self.error, self.warnings = None, error, []
        self.view.show_no_run()
        self._show_messages(("error", error) if error else ("note", "These settings take a while. Press Run."))

    def _show_messages(self, *messages: tuple[str, str]) -> None:
        self.view.show_messages([*messages, *(("warning", text) for text in self.warnings)])


def _figures(topic: Topic, run: Run) -> dict[str, str]:
    return {
        "Verdict": verdict_words(run.result).replace("max_iterations", "out of steps"),
        "Steps": str(run.result.attrs["iterations"]),
        "χ² per datum": chi2_words(run.result),
        "Median residual": median_residuals(run.result),
        **topic.figures(run),
    }


def _error_message(error: BaseException) -> str:
    if isinstance(error, KeyboardInterrupt):
        return "Stopped before there was a result. Press Run to start again."
    if isinstance(error, GeowbError | OSError):
        return str(error)
    return f"The lab could not continue ({type(error).__name__}: {error}). Try other settings or data."
