"""How a lab opens on a user's data: with an answer that needs no settings, and controls that are set to it."""

from abc import abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import xarray as xr

from ..errors import collect_warnings
from ..inversion.settings import Callback
from .controls import Control, Settings
from .own_data import OwnData
from .script import Script
from .topic import Run, Topic


@dataclass(frozen=True)
class Opening:
    """`chosen` sets ``data``, and `answered` goes on to set ``result``. The defaults of `controls` describe it."""

    topic: "OpeningTopic"
    chosen: Script
    answered: Script
    controls: Mapping[str, Control]
    warnings: Sequence[str]

    @property
    def result(self) -> xr.DataTree:
        return self.answered.variables["result"]

    def moved(self, settings: Settings) -> dict[str, Any]:
        """Return those of the `settings` that have an effect and differ from the answer's."""
        return {
            name: settings[name]
            for name, control in self.controls.items()
            if control.active(settings, own_data=True) and settings[name] != control.default
        }

    def origin(self, run: Run) -> list[str]:
        """Return a sentence on how the `run` relates to this answer, and then the choices that made the answer."""
        if moved := self.moved(run.settings):
            labels = ", ".join(self.controls[name].label for name in moved)
            return [f"Changed from {self.topic.answer_name}: {labels}. Reset goes back."]
        return [f"This is {self.topic.answer_name}.", *run.result.attrs.get("choices", "").splitlines()]

    def doubts(self, run: Run) -> list[str]:
        """Warn if a fit passes where `interpret` did not: `invert` does not question the floor or the contrast."""
        attrs = self.result.attrs
        if "code" not in attrs or "error_floor" in self.moved(run.settings):
            return []
        if (attrs["verdict"], run.result.attrs.get("verdict")) != ("misfits", "fits"):
            return []
        floor = " This fit uses an error floor that was only estimated from the residuals."
        return [
            f'Take this "fits" with care.{floor if run.settings.get("error_floor") else ""} '
            f'gw.interpret said "misfits": {attrs["reason"]}'
        ]


class OpeningTopic(Topic):
    """A topic that opens a user's data on an answer. `invert` is then only for synthetic data."""

    #: Whose answer it is, as the lab's notes call it.
    answer_name: ClassVar[str] = "the answer of gw.interpret"

    def control(self, name: str) -> Control:
        return next(control for control in self.controls if control.name == name)

    def controls_before(self) -> Iterable[Control]:
        """Return the controls as they stand on a user's data before there is an answer."""
        return self.controls

    @abstractmethod
    def choose(self, settings: Settings, data: Any) -> str:
        """Refuse `data` that do not suit the lab, or return code that narrows ``data`` to what the menus select."""

    def answer(self, settings: Settings) -> str:
        """Return code that sets ``result``. Only the controls that `reopen` may affect it.

        Samples would not change the model, and they take ten times as long as the search.
        """
        return "result = gw.interpret(data, samples=0, quiet=True)"

    def controls_at(self, data: Any, result: xr.DataTree) -> Iterable[Control]:
        """Return the controls that must change to describe `result`. `data` are all the user's, before `choose`."""
        return ()

    @abstractmethod
    def refit(self, settings: Settings, opening: Opening) -> str:
        """Return code that sets ``result`` from the chosen ``data``, once a control has moved from the `opening`."""


def open_on(topic: OpeningTopic, own: OwnData, settings: Settings, callback: Callback) -> Opening:
    """Return the opening for these `settings`. Each is computed only once for the same data."""
    data = own.script.variables["data"]
    choice, question = topic.choose(settings, data), topic.answer(settings)
    if (choice, question) not in own.answers:
        with collect_warnings() as warnings:
            chosen = own.script.then(choice)
            answered = chosen.then(question, callback)
        found = chosen, answered, warnings
        if answered.variables["result"].attrs["status"] != "interrupted":
            own.answers[choice, question] = found
    chosen, answered, warnings = own.answers.get((choice, question)) or found
    listed = [*topic.controls_before(), *topic.controls_at(data, answered.variables["result"])]
    controls = {each.name: each.at(settings[each.name]) if each.reopens else each for each in listed}
    return Opening(topic, chosen, answered, controls, warnings)
