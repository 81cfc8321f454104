"""Names that `.sel` can tell apart."""

from collections import Counter

from .source import Source


def distinct(source: Source, given: list[str], what: str) -> list[str]:
    """Return the names `given` to some `what`, with a number for an empty one and a count after one used again."""
    names = [name or str(place + 1) for place, name in enumerate(given)]
    taken = set(names)
    if len(taken) == len(names):
        return names
    source.note(f"Some {what} share a name, so the later ones have (2), (3), ... after it.")
    seen = Counter[str]()
    for place, name in enumerate(names):
        seen[name] += 1
        if seen[name] > 1:
            while (label := f"{name} ({seen[name]})") in taken:
                seen[name] += 1
            names[place] = label
    return names
