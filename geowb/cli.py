"""The ``geowb`` command."""

import argparse
import os
import sys
from collections.abc import Sequence
from pathlib import Path

from ._version import __version__


def notebooks() -> list[Path]:
    """Return the notebooks, from inside the package (in a wheel) or from beside it (in a checkout)."""
    package = Path(__file__).parent
    folder = package / "notebooks" if (package / "notebooks").is_dir() else package.parent / "notebooks"
    return sorted(folder.glob("*.ipynb"))


def copy_notebooks(folder: Path) -> list[Path]:
    """Copy the notebooks that are missing from `folder`. Return the existing copies that differ; they are kept."""
    folder.mkdir(parents=True, exist_ok=True)
    kept = []
    for source in notebooks():
        target, content = folder / source.name, source.read_bytes()
        try:
            with target.open("xb") as stream:  # the copy is writable, even if the installed file is not
                stream.write(content)
        except FileExistsError:
            if not target.is_file() or target.read_bytes() != content:
                kept.append(target)
    return kept


def main(arguments: Sequence[str] | None = None) -> None:
    """Run ``geowb lab [folder] [-- JupyterLab's options]``."""
    parser = argparse.ArgumentParser(prog="geowb", description="A Jupyter-first workbench for geophysical inversion.")
    parser.add_argument("--version", action="version", version=f"geowb {__version__}")
    lab = parser.add_subparsers(dest="command", required=True).add_parser(
        "lab",
        help="copy the notebooks to a folder and open JupyterLab there",
        description="Copy the notebooks to a folder and open JupyterLab there. Existing files are never replaced.",
        epilog="Options after -- go to JupyterLab, as in: geowb lab course -- --port=8890 --no-browser",
    )
    lab.add_argument("folder", nargs="?", type=Path, default=Path("geowb-notebooks"), help="default: %(default)s")
    lab.add_argument("--copy-only", action="store_true", help="do not start JupyterLab")
    words = list(sys.argv[1:] if arguments is None else arguments)
    split = words.index("--") if "--" in words else len(words)
    options = parser.parse_args(words[:split])
    folder = options.folder.expanduser()
    try:
        kept = copy_notebooks(folder)
    except OSError as error:
        parser.exit(
            1, f"geowb: cannot copy the notebooks to {folder}: {error.strerror}. Name a folder that you can write to.\n"
        )
    print(f"The notebooks are in {folder}.")
    for path in kept:
        print(f"Kept your {path.name}. Rename it and run this again to get a fresh copy.")
    if not options.copy_only:
        _start_jupyterlab(folder, words[split + 1 :])


def _start_jupyterlab(folder: Path, options: list[str]) -> None:
    from jupyterlab.labapp import LabApp

    as_root = ["--allow-root"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []  # as in a container
    LabApp.launch_instance([f"--ServerApp.root_dir={folder.resolve()}", *as_root, *options])
