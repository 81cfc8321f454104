"""The widgets of a lab and their style. All text is escaped for HTML here."""

from collections.abc import Iterable, Mapping, Sequence
from html import escape
from typing import Any

import ipywidgets as widgets

from .._checks import listing
from ..errors import GeowbError
from ..plot.headlines import chi2_words, median_residuals, verdict_words
from .controls import Control, Settings
from .downloads import Downloads
from .topic import Run, Topic

_STYLE = """<style>
.geowb-lab { max-width: 1100px; padding: 4px 10px 8px; border: 1px solid var(--jp-border-color2, #ddd);
  border-radius: 4px; box-sizing: border-box; }
.geowb-lab .widget-html-content { line-height: 1.5; overflow-wrap: anywhere; }
.geowb-lab .widget-readout { min-width: 80px; padding-left: 6px; text-align: left; box-shadow: none; }
.geowb-lab .widget-slider .slider-container { min-width: 40px; }
.geowb-picture { width: 100%; height: auto; margin: 4px 0; }
.geowb-stale { opacity: 0.35; }
.geowb-figures span { display: inline-block; margin-right: 1.5em; }
.geowb-messages p { margin: 2px 0; padding-left: 8px; border-left: 3px solid var(--jp-info-color1, #0072b2); }
.geowb-messages p.warning { border-color: var(--jp-warn-color1, #e69f00); }
.geowb-messages p.error { border-color: var(--jp-error-color1, #d32f2f); font-weight: bold; }
.geowb-verdict p { margin: 2px 0; padding-left: 8px; border-left: 3px solid var(--jp-success-color1, #009e73); }
.geowb-verdict p.misfits { border-color: var(--jp-error-color1, #d32f2f); }
.geowb-verdict summary { display: list-item; cursor: pointer; }
.geowb-verdict ul { margin: 0; }
.geowb-link a { color: var(--jp-content-link-color, #0072b2); text-decoration: underline; }
.geowb-code pre { margin: 0; line-height: 1.35; white-space: pre-wrap; user-select: all; }
</style>"""


class View:
    """Holds the widgets. `Lab` gives it what to show, and handles its events."""

    def __init__(self, topic: Topic) -> None:
        #: The controls as they now are: a user's data can give them other options.
        self.declared = {control.name: control for control in topic.controls}
        self.controls = {control.name: _control(control) for control in topic.controls}
        self.new_noise = _button("New noise", "Draw other random noise")
        self.reset = _button("Reset", "Put every control back to where the lab opened")
        self.run = _button("Run", "These settings take a while, so they wait for this button", "primary")
        self.stop = _button("Stop", "Stop, keeping the best model so far if there is one")
        self.progress = widgets.FloatProgress(max=1, layout={"width": "140px"})
        self.activity = widgets.Label()
        self.picture = widgets.Image(format="png").add_class("geowb-picture")
        self.figures = widgets.HTML().add_class("geowb-figures")
        self.verdict = widgets.HTML().add_class("geowb-verdict")
        self.downloads = Downloads()
        self.messages = widgets.HTML().add_class("geowb-messages")
        self.path = widgets.Text(placeholder=topic.path_hint, continuous_update=False, layout={"flex": "1"})
        self.load = _button("Load", "Read these files, on the computer that runs the kernel")
        self.upload = widgets.FileUpload(
            multiple=True, tooltip="Up to 10 MB in all: for more, give a path", layout={"width": "120px"}
        )
        self.synthetic = _button("Synthetic data", "Go back to the lab's own example")
        self.target = widgets.Text(f"{topic.name}.nc", layout={"flex": "1"})
        self.save = _button("Save result", "Write a netCDF file that gw.load reads")
        self.code = widgets.HTML().add_class("geowb-code")
        self._slow = widgets.HBox([self.run, self.stop, self.progress, self.activity])
        grid = {
            "grid_template_columns": "repeat(auto-fill, minmax(290px, 1fr))",
            "grid_gap": "0 8px",
            "align_items": "center",
        }
        drawers = [
            widgets.HBox([self.path, self.load, self.upload, self.synthetic]),
            widgets.VBox([self.code, widgets.HBox([self.target, self.save])]),
        ]
        self.box = widgets.VBox(
            [
                widgets.HTML(f"{_STYLE}<b>{escape(topic.title)}</b>"),
                widgets.GridBox(list(self.controls.values()), layout=grid),
                widgets.HBox([self.new_noise, self.reset, self._slow], layout={"flex_flow": "row wrap"}),
                self.picture,
                self.figures,
                self.verdict,
                self.messages,
                self.downloads.box,
                widgets.Accordion(drawers, titles=("Your own data", "Code and saving")),
            ]
        ).add_class("geowb-lab")

    @property
    def settings(self) -> dict[str, Any]:
        """The value of each control."""
        return {name: control.values[self.controls[name].index] for name, control in self.declared.items()}

    def move(self, settings: Settings) -> None:
        """Move controls. If any of the `settings` is wrong, none is moved."""
        for name, value in settings.items():
            if name not in self.declared:
                raise GeowbError(
                    f"This lab has no control {name!r}. Choose from {listing([*self.declared, 'seed'], 20)}."
                )
            if value not in (values := self.declared[name].values):
                raise GeowbError(f"{name} must be one of {listing(values)}, not {value!r}.")
        for name, value in settings.items():
            self.controls[name].index = self.declared[name].values.index(value)

    def set_controls(self, controls: Iterable[Control], settings: Settings) -> None:
        """Give the widgets the options of `controls`, and move them to their `settings`, or else their defaults."""
        for given in controls:
            control = self.declared[given.name] = given.at(settings.get(given.name, given.default))
            widget = self.controls[control.name]
            with widget.hold_sync():
                if tuple(widget.options) != tuple(control.options):
                    widget.options = tuple(control.options)
                widget.index = control.values.index(control.default)

    def show_controls(self, settings: Settings, own_data: bool) -> None:
        """Hide or disable the controls that have no effect."""
        for name, control in self.declared.items():
            offered = control.belongs(own_data) and not (control.reopens and len(control.options) == 1)
            self.controls[name].layout.display = None if offered else "none"
            self.controls[name].disabled = not control.active(settings, own_data)
        self.new_noise.disabled, self.synthetic.disabled = own_data, not own_data

    def show_run(self, run: Run, picture: bytes, more: Mapping[str, str]) -> None:
        """Show the `picture` and code of a `run`, and how well it fits, followed by `more` figures."""
        figures = {
            "Verdict": verdict_words(run.result).replace("max_iterations", "out of steps"),
            "Steps": str(run.result.attrs["iterations"]),
            "χ² per datum": chi2_words(run.result),
            "Median residual": median_residuals(run.result),
            **more,
        }
        self.picture.value = picture
        self.picture.layout.display = None
        self.picture.remove_class("geowb-stale")
        self.code.value = f"<pre>{escape(run.code)}</pre>"
        self.figures.value = " ".join(
            f"<span>{escape(name)} <b>{escape(text)}</b></span>" for name, text in figures.items()
        )

    def show_verdict(self, attrs: Mapping[Any, Any], origin: Sequence[str]) -> None:
        """Show the verdict and reason in a result's `attrs`, over its `origin`: a sentence, and details to unfold."""
        verdict, text = escape(str(attrs.get("verdict", ""))), ""
        if verdict:
            text = f'<p class="{verdict}"><b>The model {verdict}.</b> {escape(attrs["reason"])}</p>'
        if len(origin) > 1:
            items = "".join(f"<li>{escape(line)}</li>" for line in origin[1:])
            text += f"<details><summary>{escape(origin[0])} What it chose, and why</summary><ul>{items}</ul></details>"
        else:
            text += "".join(map(escape, origin))
        self.verdict.value = text

    def show_no_run(self) -> None:
        """Fade the picture, which no longer belongs to the settings, and clear what described it."""
        self.picture.add_class("geowb-stale")
        self.picture.layout.display = None if self.picture.value else "none"
        self.figures.value = self.verdict.value = self.code.value = ""

    def show_messages(self, messages: Sequence[tuple[str, str]]) -> None:
        """Show the `messages`. Each is a kind ("note", "warning" or "error") and a text."""
        self.messages.value = "".join(f'<p class="{kind}">{escape(text)}</p>' for kind, text in messages)

    def show_work(self, slow: bool, running: bool) -> None:
        self.run.layout.display = None if slow else "none"
        self.run.disabled, self.stop.disabled = running, not running
        self._slow.layout.display = None if slow or running else "none"
        if not running:
            self.progress.value, self.activity.value = 0, ""

    def show_progress(self, row: Mapping[str, float]) -> None:
        if "total" in row:
            self.progress.value = row["done"] / row["total"]
            self.activity.value = f"{row['done']:.0f} of {row['total']:.0f}"
            return
        # The number of steps is not known in advance, so the bar approaches its end but never reaches it.
        word, steps = ("step", row["iteration"]) if "iteration" in row else ("model", row["done"])
        self.progress.value = steps / (steps + 10)
        self.activity.value = f"{word} {steps:.0f}" + (f", χ² per datum {row['chi2']:.3g}" if "chi2" in row else "")


def error_message(error: BaseException) -> str:
    if isinstance(error, KeyboardInterrupt):
        return "Stopped before there was a result. Press Run to start again."
    if isinstance(error, GeowbError | OSError):
        return str(error)
    return f"The lab could not continue ({type(error).__name__}: {error}). Try other settings or data."


def _control(control: Control) -> Any:
    shared = {
        "options": list(control.options),  # only the labels: to a widget, a value of None means "nothing chosen"
        "index": control.values.index(control.default),
        "description": control.label,
        "style": {"description_width": "112px"},
        "layout": {"width": "auto"},
    }
    if control.sliding:
        return widgets.SelectionSlider(continuous_update=False, **shared).add_class(f"geowb-{control.name}")
    return widgets.Dropdown(**shared).add_class(f"geowb-{control.name}")


def _button(text: str, tooltip: str, style: str = "") -> Any:
    return widgets.Button(description=text, tooltip=tooltip, button_style=style, layout={"width": "auto"})
