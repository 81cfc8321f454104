"""docs/papers.md against the notebooks' committed outputs, which nbval in turn holds to the code."""

import json
import re
from pathlib import Path

import pytest
import yaml

import geowb as gw

ROOT = Path(__file__).parents[2]
NUMBER = r"(?<![\w.])\d+(?:\.\d+)?"

# For each claim, by how it begins: patterns that find its figures in the notebook, in the order of the column "Ours".
# In a pattern, @ is a figure to take, # is a number to pass over, and a blank is any run of blanks.
SOURCES = {
    "2D series inversion": [r"Example 1: the worst coefficient is @", r"Example 2: the worst coefficient is @"],
    "It fits 5 % noise": [r"^3 0.044 55.18 @"],
    "Locally 1D fits": [r"^8 km spacing\D+0.019 @", r"^2 km spacing\D+0.014 @ 0.899 @"],
    "With ρ2 free": [r"^@ % noise, ρ2 free # @ @"],
    "Ratios of singular values": [r"^1 0.004 72.9 # @", r"^2 45.28 # @", r"^3 0.044 55.18 # @"],
    "With ρ3 fixed": [r"^shift free, ρ3 fixed paper.*\n ours # # # # # @"],
    "With nothing fixed": [r"^shift free paper 1.676\n ours # # # # # @"],
    "Lagrange interpolation": [r"lagrange: the basement strays up to @", r"spline : the basement strays up to @"],
    "A profile gives": [r"Sites named: @ ± @", r"Sites found: .* in @ of @ draws"],
    "Estimating shifts": [r"^no shift in the data 0.224 @", r"^shift ignored 22.823 @", r"^shift estimated 0.709 @"],
    "Refraction, then Love": [r"^VES @ #\n\+ refraction @ #\n\+ refraction \+ Love @"],
    "Joint inversion shrinks": [
        r"^thin conductor near over @ # @\n far over 5 over 5 @",
        r"^thin resistor near .*\n far over 5 over 5 @",
    ],
    "LAD resists": [r"^with outliers LSQ # #\n LAD @", r"^with outliers LSQ @"],
    "Annealing depends": [r"^annealing, random start # # @", r"^linearised, random start # # @"],
    "A series section": [r"^series of order 4 for everything @", r"^separate 1D fits @", r"for thicknesses only @"],
    "Single P-norm fits": [r"Median Δ, ours: @ % single"],
    "Surplus errors cut": [
        r"Median Δ, ours: # % single, @",
        r"^converged true.*\n neutral # # @",
        r"^converged true.*\n neutral # @",
        r"^@ steps true # # @",
    ],
    "That gain equals": [r"paper's Δ = 5.18 %: c = @", r"our surplus-error Δ: c = @"],
    "The sextiles": [r"paper's sextiles for @ of @"],
    "Point by point ends": [r"^point by point 206 13.55 @", r"^raw # @ #$"],
    "The gradient method stalls": [r"^gradient # @ $", r"^gradient @ $"],
    "Filtered maps": [r"^raw @ #\nup 200 m.*\nderivative \1 \1$"],
}
WORKED_OUT = "The gradient method finds"


def claims() -> dict[str, tuple[Path, str]]:
    """Return each claim's notebook and its entry under "Ours"."""
    page, found = ROOT / "docs" / "papers.md", {}
    for line in [line for line in page.read_text("utf-8").splitlines() if line.startswith("|")][2:]:
        paper, claim, _, ours, _ = (cell.strip() for cell in line.split("|")[1:-1])
        if paper:
            notebook = page.parent / re.search(r"\]\((.+)\)", paper).group(1)
        found[claim] = notebook, ours
    return found


def row(beginning: str) -> tuple[str, list[float]]:
    """Return all that a claim's notebook printed, and the figures that the page gives."""
    ((notebook, ours),) = (entry for claim, entry in claims().items() if claim.startswith(beginning))
    outputs = [
        output for cell in json.loads(notebook.read_text("utf-8"))["cells"] for output in cell.get("outputs", [])
    ]
    text = "\n".join("".join(each.get("text") or each["data"].get("text/plain", "")) for each in outputs)
    return text, [float(number) for number in re.findall(NUMBER, ours)]


def test_every_claim_is_checked():
    assert [claim for claim in claims() if not claim.startswith((*SOURCES, WORKED_OUT))] == []


@pytest.mark.parametrize("claim", SOURCES)
def test_our_figures_are_the_notebooks(claim):
    text, stated = row(claim)
    printed = []
    for pattern in SOURCES[claim]:
        full = pattern.replace(" ", " +").replace("@", f"({NUMBER})").replace("#", NUMBER)
        found = re.search(full, text, re.MULTILINE)
        assert found, f"The notebook no longer prints {pattern!r}"
        printed += map(float, found.groups())
    assert stated == printed


def test_the_error_of_bulakhs_cylinders_follows_from_the_notebooks_table():
    text, (percent, steps) = row(WORKED_OUT)
    assert re.search(rf"start +paper +truth +{steps:.0f} steps +converged", text)
    rows = re.findall(rf"(?:depth|position|radius)((?: +{NUMBER}){{5}})$", text, re.MULTILINE)
    _, _, truth, early, converged = zip(*(map(float, each.split()) for each in rows), strict=True)
    assert len(truth) == 9 and converged == truth
    assert round(max(100 * abs(found / true - 1) for found, true in zip(early, truth, strict=True))) == percent


def test_the_citation_names_this_release():
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text("utf-8"))["version"] == gw.__version__
