"""Run the named topics, or all of them, each in a process of its own."""

import argparse
import pkgutil
import subprocess
import sys
from importlib import import_module
from pathlib import Path


def main() -> int:
    modules = (module.name for module in pkgutil.iter_modules([str(Path(__file__).parent)]))
    known = [name for name in modules if name != "measure" and not name.startswith("_")]
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("topics", nargs="*", metavar="topic", help=", ".join(known))
    topics = parser.parse_args().topics or known
    if unknown := set(topics) - set(known):
        parser.error(f"no topic {', '.join(sorted(unknown))}; choose from {', '.join(known)}")
    if len(topics) > 1:
        return max(subprocess.call([sys.executable, "-m", "benchmarks", topic]) != 0 for topic in topics)
    print(f"\n{topics[0]}", flush=True)
    missed = False
    for figure in import_module(f"benchmarks.{topics[0]}").run():
        print(f"  {figure}", flush=True)
        missed |= not figure.met
    return missed


if __name__ == "__main__":
    sys.exit(main())
