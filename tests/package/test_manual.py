"""The manual's first page runs, and its links reach the headings that they name."""

import re
from pathlib import Path

import numpy as np

import geowb as gw

ROOT = Path(__file__).parents[2]


def test_the_first_page_runs(tmp_path, monkeypatch):
    from_file, four_answers = re.findall(r"```python\n(.*?)```", (ROOT / "docs/choosing.md").read_text("utf-8"), re.S)
    monkeypatch.chdir(tmp_path)
    names = {}
    exec(four_answers, names)
    for name in ("simplest", "mine", "smooth", "family"):
        assert names[name].attrs["verdict"] == "fits"
        found = gw.evaluate(names[name], depth=[2, 12, 100]).resistivity
        assert np.abs(np.log(found / [100, 10, 300])).max() < np.log(1.7), name

    gw.export(names["data"], "sounding.csv")
    exec(from_file, names)
    assert (tmp_path / "report.pdf").read_bytes().startswith(b"%PDF")


def test_links_reach_their_headings():
    lost = []
    for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md"), *(ROOT / "notebooks").glob("*.ipynb")]:
        for name, anchor in re.findall(r"\]\(([\w./-]+\.md)?#([\w-]+)\)", page.read_text("utf-8")):
            headings = re.findall(r"^#+ (.+)", (page.parent / name if name else page).read_text("utf-8"), re.M)
            if anchor not in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]:
                lost.append(f"{page.name}: {name}#{anchor}")
    assert not lost
