"""What a lab says about a run."""

from ..errors import GeowbError
from ..plot.headlines import chi2_words, median_residuals, verdict_words
from .opening import Opening, OpeningTopic
from .topic import Run, Topic


def figures_of(topic: Topic, run: Run) -> dict[str, str]:
    """Return the line of figures under the picture, as labels and texts."""
    return {
        "Verdict": verdict_words(run.result).replace("max_iterations", "out of steps"),
        "Steps": str(run.result.attrs["iterations"]),
        "χ² per datum": chi2_words(run.result),
        "Median residual": median_residuals(run.result),
        **topic.figures(run),
    }


def origin_of(topic: Topic, run: Run, opening: Opening | None) -> list[str]:
    """Return a sentence on how the `run` relates to the `opening`, and then the choices that made that answer."""
    if opening is None or not isinstance(topic, OpeningTopic):
        return []
    if moved := opening.moved(run.settings):
        labels = ", ".join(opening.controls[name].label for name in moved)
        return [f"Changed from {topic.answer_name}: {labels}. Reset goes back."]
    return [f"This is {topic.answer_name}.", *run.result.attrs.get("choices", "").splitlines()]


def doubts(run: Run, opening: Opening | None) -> list[str]:
    """Warn if a fit passes where `interpret` did not: `invert` takes the floor and the contrast on trust."""
    if opening is None or "code" not in opening.result.attrs or "error_floor" in opening.moved(run.settings):
        return []
    if (opening.result.attrs["verdict"], run.result.attrs.get("verdict")) != ("misfits", "fits"):
        return []
    floor = " This fit takes on trust the error floor that was estimated from the residuals."
    return [
        f'Take this "fits" with care.{floor if run.settings.get("error_floor") else ""} '
        f'gw.interpret said "misfits": {opening.result.attrs["reason"]}'
    ]


def error_message(error: BaseException) -> str:
    if isinstance(error, KeyboardInterrupt):
        return "Stopped before there was a result. Press Run to start again."
    if isinstance(error, GeowbError | OSError):
        return str(error)
    return f"The lab could not continue ({type(error).__name__}: {error}). Try other settings or data."
