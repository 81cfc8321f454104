"""The wave, mode and kind of each point of a curve: from columns, comments, the header or the reader's arguments."""

import re
from typing import Any

import numpy as np

from ....io.tables.fields import Field, bracketed, squash
from ....io.tables.table import Table
from ....io.tables.unused import report_parts
from ....io.units import NUMBER, fold
from ..dispersion import KINDS, WAVES

# Defaults that can be told, by identity, from the same values given by the user.
DEFAULT_WAVE: str = type("Default", (str,), {})("love")
DEFAULT_MODE: int = type("Default", (int,), {})(0)
LABEL_FIELDS = (
    Field("mode", "modenumber|modeno|modeindex", NUMBER, "modo, Modus, Modennummer, módus"),
    Field(
        "wave",
        "wavetype|polarization|polarisation",
        also="onda, tipo de onda, onde, type d'onde, Welle, Wellentyp, Wellenart, hullám, hullámtípus",
    ),
    Field("kind", "velocitytype", also="tipo de velocidad, type de vitesse, tipo de velocidade, sebességtípus"),
)
_SPELLINGS = {
    "love": "l|lo|lov|love.*|transverse",
    "rayleigh": "r|ra|ray.*|vertical|radial",
    "phase": "c|p|ph|pha.*|fase|fazis.*",
    "group": "u|g|gr|gro.*|grup.*|csoport.*",
}
_WAVE = re.compile(r"(?<![a-z])(love|rayleigh)(?:waves?|wellen?|hullam|phase|group|vel\w*)?(?![a-z])")
_GROUP = re.compile(r"group|grup|csoport|^u(?:mean|obs)?$|^[vc]g")
_GROUPED = re.compile(r"(?<![a-z])(?:group|grp)(?![ _-]*\d)|disp_?gr")  # "group 3" is a team of students
_KIND = re.compile(r"(?<![a-z])(phase|group)[ _-]*(?:vel|slow|disp)")
_MODE = re.compile(
    r"(?<![a-z])(?:mod[eo]|modus)(?:[ _]*(?:number|no|index))?[ _.:=#]*(\d{1,3})(?![\d.,]\d|\d)"
    r"|^\W*(?:love|rayleigh) (\d{1,3})\W*$"
)
_ORDINALS = ("first|1st", "second|2nd", "third|3rd", "fourth|4th")


def read_labels(table: Table, speed: str, wave: str, mode: int, kind: str | None) -> dict[str, Any]:
    """Return the wave, mode and kind of each row. `speed` is the field that holds the velocity or slowness."""
    header = table.header(table.column(speed))
    parts = table.parts()
    said = _said_above(parts, header, mode is DEFAULT_MODE)
    file_name = _file_name(table)
    by_name = next(iter(_modes(re.sub(r"\.m(?=\d+\.pvc$)", " mode ", file_name))), 0)
    if kind is None and "kind" not in table and not any("kind" in own for own in said) and _GROUPED.search(file_name):
        table.source.warn("Its name suggests group velocities, but they were read as phase velocities. Pass kind=.")
    labels: dict[str, Any] = {
        "wave": _wave(table, [own.get("wave") for own in said], wave),
        "mode": _settle(
            table, "mode", [own.get("mode") for own in said], None if mode is DEFAULT_MODE else int(mode), by_name
        ),
        "kind": _settle(table, "kind", [own.get("kind") for own in said], kind, "phase"),
    }
    # comments that give each block labels of its own were understood
    understood = len(set(zip(*labels.values(), strict=True))) == len(parts) > 1
    for part in parts if understood else [table]:
        report_parts(part)
    labels = {name: np.repeat(values, [len(part) for part in parts]) for name, values in labels.items()}
    for name, options, given in (("wave", WAVES, None if wave is DEFAULT_WAVE else wave), ("kind", KINDS, kind)):
        if name in table:
            typed = [squash(text) for text in table.labels(name)]
            found = [next((one for one in options if re.fullmatch(_SPELLINGS[one], text)), "") for text in typed]
            table.refuse(np.array(found) == "", f"{name} must be {' or '.join(options)}. Correct it.")
            labels[name] = found
            if given and given not in found:
                table.source.warn(
                    f"The file gives each point's {name} as {found[0]}, so {name}={given!r} was not used."
                )
    if "mode" in table:
        worded = [_modes(re.sub(r"^[mrl] ?(?=\d)", "mode ", fold(text))) for text in table.labels("mode")]
        modes = np.array(worded, float)[:, 0] if set(map(len, worded)) == {1} else table.numbers("mode")
        table.refuse(
            ~((modes >= 0) & (modes < 1000) & (modes % 1 == 0)), "mode must be a whole number, 0 for the fundamental."
        )
        labels["mode"] = modes.astype(int)
        if mode is not DEFAULT_MODE and mode not in modes:
            table.source.warn(f"The file gives each point's mode, so mode={mode} was not used.")
    if min(labels["mode"]) > 0 and ("mode" in table or mode is DEFAULT_MODE):
        table.source.warn(
            "No row has mode 0. Modes count from 0, the fundamental, and were read as they stand. To give all rows "
            "another, pass mode= with columns={'mode': None}."
        )
    return labels


def _said_above(parts: list[Table], header: str, ask_mode: bool) -> list[dict[str, Any]]:
    """Return the labels that the text above each part states. A label holds until the text changes it."""
    said: list[dict[str, Any]] = []
    for part in parts:
        lines = [fold(text) for text in (*part.preamble().splitlines()[-200:], part.block.sheet.name, part.block.title)]
        text = "\n".join(lines)
        stated = {
            "wave": set(_WAVE.findall(fold(header))) or set(_WAVE.findall(text)),
            "mode": set(_modes(fold(header))) or {mode for line in lines for mode in _modes(line)},
            "kind": set(_KIND.findall(text)),
        }
        name = part.fields["velocity"].split(header)[0]
        name += "".join(re.findall("group|phase", fold(bracketed(header))))
        if _GROUP.search(name) or re.search("phase|fase|fazis", name):
            stated["kind"] = {"group" if _GROUP.search(name) else "phase"}
        if len(stated["mode"]) > 1 and ask_mode and "mode" not in part:
            part.source.warn(f"The text names modes {sorted(stated['mode'])} for one curve. Choose with mode=.")
        own = {name: values.pop() if len(values) == 1 else None for name, values in stated.items() if values}
        said.append((said[-1] if said else {}) | own)
    return said


def _file_name(table: Table) -> str:
    return fold(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", table.source.name))


def _modes(line: str) -> list[int]:
    if numbered := [int(one or other) for one, other in _MODE.findall(line)]:
        return numbered
    higher = [
        1 + place for place, word in enumerate(_ORDINALS) if re.search(rf"\b(?:{word})\W(?:higher|overtone)", line)
    ]
    return [0] * bool(re.search("f[uo]ndamental|grundmode|alapmodus", line)) + higher


def _settle(table: Table, name: str, said: list[Any], given: Any, default: Any) -> list[Any]:
    """Return a label for each part. The argument wins over the file's words, unless those tell the parts apart."""
    stated = {value for value in said if value is not None}
    if given is None or len(stated) > 1 or (stated and None in said):
        return [value if value is not None else default if given is None else given for value in said]
    if stated and given not in stated and name not in table:
        other = stated.pop()
        table.source.warn(f"The file speaks of {name} {other}, but was read as {given}. Pass {name}={other!r}.")
    return [given] * len(said)


def _wave(table: Table, said: list[str | None], wave: str) -> list[str]:
    if wave is not DEFAULT_WAVE:
        return _settle(table, "wave", said, wave, wave)
    named = set(_WAVE.findall(_file_name(table)))
    default = named.pop() if (by_name := len(named) == 1) else str(DEFAULT_WAVE)
    if None in said and "wave" not in table:
        if not by_name:
            table.source.warn(
                "Nothing says which wave this is, so it was read as Love. Most curves, and all from vertical "
                "geophones, are Rayleigh waves. Pass wave='rayleigh' or wave='love'."
            )
        else:
            table.source.note(f"The file's name says that the wave is {default}.")
    return _settle(table, "wave", said, None, default)
