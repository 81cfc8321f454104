"""The README's example, and a folder of EDI files for it to read."""

import re
import shutil
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def example():
    return re.search(r"```python\n(.*?)```", (ROOT / "README.md").read_text(encoding="utf-8"), re.S).group(1)


def lay_out_line(field, folder):
    shutil.copytree(field / "mt" / "profile_paralana", folder / "line1", copy_function=shutil.copyfile)
    (folder / "line1").chmod(0o755)
