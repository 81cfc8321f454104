"""The class that runs every lab: it connects the controls, the inversion and the picture."""

import os
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import xarray as xr

import geowb

from .._checks import count
from ..errors import GeowbError, collect_warnings
from ..inversion.settings import Callback
from .controls import Settings
from .opening import Opening, OpeningTopic, open_on
from .own_data import OwnData, given, split_paths, uploaded
from .picture import Painter
from .script import Script
from .topic import Run, Topic
from .view import View, error_message
from .worker import Job, Worker

_QUIET_SECONDS = 1.0  # work that ends sooner shows no progress bar
_PROGRESS_SECONDS = 0.1  # Jupyter drops messages that come too fast
_PRESS_RUN = "These settings take a while. Press Run."


class Lab:
    """A panel of controls for an inversion. It shows itself as a notebook cell's last value.

    The functions of `geowb.labs` make one. Each control shows its own units. On a user's data, they open on the answer
    of `interpret` with the controls set to it, and a control that moves changes that answer's fit.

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
        self._own: OwnData | None = None
        self._seed, self._updates_paused, self._ready = 0, False, False
        #: The answer for the user's data, or None while it is sought; and what the user has set in the meantime.
        self._opening: Opening | None = None
        self._pending: dict[str, Any] = {}
        self._connect_widgets()
        self._move_controls(settings or {})
        self._initial_settings = self._synthetic_settings = self.settings
        self._switch_data(None if data is None else given(topic, data), settings)
        self.wait()

    @property
    def settings(self) -> dict[str, Any]:
        """The value of each control, and the ``seed`` of the noise."""
        with self._lock:
            return self.view.settings | {"seed": self._seed}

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
        for name, widget in view.controls.items():
            widget.observe(partial(self._on_move, name), "index")
        view.path.observe(self._showing_errors(self._load_path), "value")
        view.upload.observe(self._showing_errors(self._load_upload), "value")
        view.load.on_click(self._showing_errors(self._load_path))
        view.synthetic.on_click(lambda _: self._switch_data(None))
        view.new_noise.on_click(lambda _: self._apply_settings({"seed": self._seed + 1}))
        view.reset.on_click(lambda _: self._reset())
        view.run.on_click(lambda _: self._update(pressed=True))
        view.stop.on_click(lambda _: self._worker.stop())
        view.save.on_click(self._showing_errors(self._save_as_typed))
        view.downloads.report.on_click(self._showing_errors(partial(self._download, report=True)))
        view.downloads.result.on_click(self._showing_errors(partial(self._download, report=False)))

    def _showing_errors(self, action: Callable[[], None]) -> Callable[[Any], None]:
        """Wrap `action` so that the lab shows its errors. No notebook cell would show a widget callback's errors."""

        def callback(_: Any) -> None:
            try:
                action()
            except Exception as error:
                self._show_messages(("error", error_message(error)))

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
        geowb.save(self._current().result, path)
        self._show_messages(("note", f"Saved {path.resolve()}"))

    def _download(self, report: bool) -> None:
        with self._lock:  # no control moves between making the file and sending it
            warnings = self.view.downloads.make(self._current().result, self.topic.name, report)
            self._show_messages(*(("warning", text) for text in warnings))

    def _current(self) -> Run:
        """Return the run of the present settings without waiting, since a button must not block the kernel."""
        if self.latest is None or not self._ready:
            raise GeowbError("There is no result for these settings yet.")
        return self.latest

    def _switch_data(self, own: OwnData | None, settings: Settings | None = None) -> None:
        with self._lock:
            before = self.settings
            if self._own is None:
                self._synthetic_settings = before
            self._own, self._opening, self._pending = own, None, dict(settings or {})
            if isinstance(self.topic, OpeningTopic):
                # Of what was set for other data, only what the user knows about the ground is kept.
                kept = {
                    one.name: before[one.name]
                    for one in self.topic.controls
                    if one.own and one.reopens and before[one.name] in one.values
                }
                controls = self.topic.controls if own is None else self.topic.controls_before()
                with self._pause_updates():
                    self.view.set_controls(controls, self._synthetic_settings if own is None else kept | self._pending)
            self._update()

    def _reset(self) -> None:
        with self._lock:
            if self._own is None or not isinstance(self.topic, OpeningTopic):
                self._apply_settings(self._initial_settings)
            else:
                self._opening, self._pending = None, {}
                self._update()

    def _on_move(self, name: str, _: Any) -> None:
        with self._lock:
            if not self._updates_paused:
                self._remember({name: self.settings[name]})
                self._update()

    def _remember(self, settings: Settings) -> None:
        """Drop the opening if `settings` ask for another, and keep them until that is found."""
        opening = self._opening
        if opening and any(opening.controls[name].reopens for name in opening.moved(self.settings)):
            self._opening, self._pending = None, {}
        self._pending |= settings

    def _apply_settings(self, settings: Settings) -> None:
        with self._lock:
            self._move_controls(settings)
            self._remember(settings)
            self._update()

    def _move_controls(self, settings: Settings) -> None:
        seed = count("seed", settings.get("seed", self._seed), minimum=0)
        with self._pause_updates():
            self.view.move({name: value for name, value in settings.items() if name != "seed"})
            self._seed = seed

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
            topic, settings, own, opening = self.topic, self.settings, self._own, self._opening
            self._ready = False
            self.view.downloads.enable(False)
            self.view.show_controls(settings, own is not None)
            seeking = own is not None and opening is None and isinstance(topic, OpeningTopic)
            slow = not seeking and topic.slow(settings)
            self.view.show_work(slow, running=pressed and not seeking)
            if seeking:
                self._worker.submit(lambda job: self._open(job, settings, own, pressed))
            elif slow and not pressed:
                self._worker.submit(lambda job: self._show_no_result(None))
            else:
                self._worker.submit(lambda job: self._work(job, settings, own, opening))

    def _open(self, job: Job, settings: Settings, own: OwnData | None, pressed: bool) -> None:
        assert own is not None and isinstance(self.topic, OpeningTopic)
        self._show_no_result(None, f"Looking for {self.topic.answer_name}. A long line can take a minute.")
        with self._watched(job, slow=False, warnings=own.warnings) as callback:
            opening = open_on(self.topic, own, settings, callback)
            with self._lock:
                if not job.superseded:
                    self._opening = opening
                    with self._pause_updates():
                        self.view.set_controls(opening.controls.values(), self._pending)
                    self._update(pressed)

    def _work(self, job: Job, settings: Settings, own: OwnData | None, opening: Opening | None) -> None:
        topic, earlier = self.topic, list(own.warnings if own else ())
        with self._watched(job, topic.slow(settings), earlier) as callback, collect_warnings() as warnings:
            if opening is None:
                script = own.script if own else Script().then(topic.simulate(settings))
                script = script.then(topic.invert(settings, script.variables["data"], not own), callback)
            elif opening.moved(settings):
                script = opening.chosen.then(opening.topic.refit(settings, opening), callback)
            else:
                script, earlier = opening.answered, [*earlier, *opening.warnings]
            if job.superseded:
                return
            run = Run(settings, script.code, script.variables)
            picture, figures = self._painter.png(run), topic.figures(run)
            with self._lock:
                if not job.superseded:
                    self.latest, self.error, self._ready = run, None, True
                    self.warnings = list(
                        dict.fromkeys([*earlier, *warnings, *(opening.doubts(run) if opening else ())])
                    )
                    self._show_messages()
                    self.view.show_run(run, picture, figures)
                    self.view.show_verdict(run.result.attrs if own else {}, opening.origin(run) if opening else ())
                    self.view.downloads.enable(True)

    @contextmanager
    def _watched(self, job: Job, slow: bool, warnings: Sequence[str]) -> Iterator[Callback]:
        """Give a `job` the callback that shows its progress and stops it. Show its error, with earlier `warnings`."""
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
            yield callback
        except (Exception, KeyboardInterrupt) as error:  # a stopped ensemble raises KeyboardInterrupt
            if not job.superseded:
                self._show_no_result(error_message(error), warnings=warnings)
        finally:
            with self._lock:
                if not job.superseded:
                    self.view.show_work(slow or job.stopped, running=False)  # after Stop, Run starts it again

    def _show_no_result(self, error: str | None, note: str = _PRESS_RUN, warnings: Sequence[str] = ()) -> None:
        self.latest, self.error, self.warnings = None, error, list(warnings)
        self.view.show_no_run()
        self._show_messages(("error", error) if error else ("note", note))

    def _show_messages(self, *messages: tuple[str, str]) -> None:
        # On a user's data the verdict has its own place, so its warning would say the same twice.
        reason = self.latest.result.attrs.get("reason") if self.latest and self._own else None
        shown = [("warning", text) for text in self.warnings if not reason or reason not in text]
        self.view.show_messages([*messages, *shown])
