"""Run the named topics, or all but the long trials, each in a process of its own.

A topic is a file in this folder that defines ``run()``. One that sets ``ONLY_WHEN_NAMED = True`` is a long trial.
"""

import argparse
import ast
import subprocess
import sys
import warnings
from importlib import import_module
from pathlib import Path


def find_topics() -> dict[str, bool]:
    """Return whether each topic runs only when named. Files are read, not imported: their peers may be missing."""
    topics = {}
    for path in sorted(Path(__file__).parent.glob("[!_]*.py")):
        body = ast.parse(path.read_bytes(), path).body
        if any(isinstance(node, ast.FunctionDef) and node.name == "run" for node in body):
            topics[path.stem] = any(ast.unparse(node) == "ONLY_WHEN_NAMED = True" for node in body)
    return topics


def main() -> int:
    known = find_topics()
    usual, trials = [name for name in known if not known[name]], [name for name in known if known[name]]
    listing = f"{', '.join(usual)}; only when named: {', '.join(trials) or 'none'}"
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("topics", nargs="*", metavar="topic", help=listing)
    topics = parser.parse_args().topics or usual
    if unknown := set(topics) - set(known):
        parser.error(f"no topic {', '.join(sorted(unknown))}; choose from {listing}")
    if len(topics) > 1:
        return max(subprocess.call([sys.executable, "-m", "benchmarks", topic]) != 0 for topic in topics)
    print(f"\n{topics[0]}", flush=True)
    warnings.filterwarnings("ignore", "The model does not fit")  # some topics time fits that are known to misfit
    missed = False
    for figure in import_module(f"benchmarks.{topics[0]}").run():
        print(f"  {figure}", flush=True)
        missed |= not figure.met
    return missed


if __name__ == "__main__":
    sys.exit(main())
