"""Which names count the frames of one series."""

import re
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path

from nlh_cy.io._formats.table import format_of_name, suffix_of
from nlh_cy.io._image.source import Part

# What stands before a number tells what it counts: the stack, or things that must stay apart.
_DEPTH = re.compile(r"(?<![a-z])(z|slice|plane)[_ =-]?$")
_TIME = re.compile(r"(?<![a-z])(t|tp|time|frame)[_ =-]?$")
_APART = re.compile(r"(?<![a-z])(c|ch|chan|channel|w|s|pos|position|xy|well|site|fov)[_ =-]?$")


def numbered(paths: Iterable[Path]) -> dict[Path, Part]:
    """The place of each path that has a number in its name and others like it in its folder."""
    families: defaultdict[tuple[Path, tuple[str, ...]], dict[Path, list[int]]] = defaultdict(dict)
    for path in paths:
        suffix = suffix_of(path) if format_of_name(path) else ""  # which may hold a digit
        stem = path.name[: path.name.lower().rindex(suffix)]
        pieces = re.split(r"([0-9]+)", stem)
        if numbers := list(map(int, pieces[1::2])):
            families[path.parent, (*pieces[::2], suffix)][path] = numbers
    parts = {}
    for family, members in families.items():
        words = [word.lower() for word in family[1]]
        counts = [len(set(column)) for column in zip(*members.values(), strict=True)]
        varying = [field for field, count in enumerate(counts) if count > 1]
        fields = [field for field in varying if not _APART.search(words[field])]
        if not fields:
            continue
        counter = max(fields, key=lambda f: (_rank(words[f]), counts[f], -f))
        # A number that no two files share, such as a time stamp, tells no series from another.
        others = [f for f in varying if f != counter and counts[f] < len(members)]
        for path, numbers in members.items():
            whole = family, tuple(numbers[field] for field in others)
            parts[path] = Part(whole, "T", numbers[counter])
    return parts


def _rank(word: str) -> int:
    return 2 if _DEPTH.search(word) else 1 if _TIME.search(word) else 0
