"""Splitting paths such as ``hf/p07_apex.wav`` into pieces that may be a subject ID or label."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from pathlib import PurePosixPath
from typing import Literal

from kshf.cohort import vocabulary
from kshf.cohort.clips import split_clip
from kshf.cohort.labels import is_class_name
from kshf.cohort.patterns import compile_pattern
from kshf.messages.wording import natural_order

Kind = Literal["subject", "number", "record", "not_subject", "text", "known_text"]

SAMPLE = 2000
"""At most this many paths are examined to guess how the files are named."""

MOST_TAKES = 12
"""The most recordings expected per subject. A file number that runs higher is likely an ID."""

_MOST_TOKENS = 8
_INITIALS = ("p", "s")  # p1 and s1 may mean patient and subject, or position and session.
_FEWEST_SUBJECTS = 4  # A number with fewer distinct values could be a class code instead.
_NOT_SUBJECT = "|".join((vocabulary.VISIT_WORDS, vocabulary.SITE_WORDS, vocabulary.PART_WORDS))
_WORD_AT_END = re.compile(r"([A-Z]?[a-z]+|[A-Z]+|[^\W\d_A-Za-z]+)[-_ #.]?$")
_DATE_OR_TIME = re.compile(
    r"(?<!\d)((19|20)\d\d([-_.]?)(0[1-9]|1[0-2])\3[0-3]\d([-_T ]?[0-2]\d[0-5]\d[0-5]\d)?"
    r"|[0-3]\d([-.:])[0-5]\d\6(\d\d|\d{4})|1\d{12})(?!\d)"
)


@dataclass(frozen=True, eq=False)
class PathPart:
    """One piece of the recordings' paths, such as the folder name, with its text in every path.

    In ``hf/p07_apex.wav``, the pieces include ``hf``, ``p07``, its number ``07``, and ``apex``.
    """

    pattern: str
    """The ``cohort.pattern`` that would make this piece the subject ID, such as ``{subject}_*``."""
    values: list[str]
    words: list[str]
    """The word in front of each value's number, such as ``rec`` for ``rec07``."""
    position: tuple[int, int]
    """Where this piece lies in a path, as (folder depth, place in the name), for sorting."""
    is_date: bool
    token: tuple[str, int, str] | None
    """For ``p07`` in ``p07_apex.wav``: ("_", 0, "{subject}"), which are the name's separators, the
    piece's index and its placeholder. None for a folder."""

    @cached_property
    def distinct(self) -> set[str]:
        return set(self.values) - {""}

    @cached_property
    def word(self) -> str:
        """The prefix, such as "rec" in ``rec07``, that at least 90% of the values share, or ""."""
        word, count = Counter(self.words).most_common(1)[0]
        return word if count >= 0.9 * len(self.words) else ""

    @cached_property
    def kind(self) -> Kind:
        """Guess what this piece of the paths holds: "subject" for pat07, "record" for rec07.

        visit2 and dates are "not_subject", and 07 is "number". Recognised words such as healthy or
        apex are "known_text", and other words are "text".
        """
        if 2 * sum(bool(re.search(r"\d", value)) for value in self.distinct) <= len(self.distinct):
            is_known = any(map(is_class_name, self.distinct)) or any(
                vocabulary.kind_of_names({value}) for value in self.distinct
            )
            return "known_text" if is_known else "text"
        if re.fullmatch(vocabulary.SUBJECT_WORDS, self.word):
            return "subject"
        if self.is_date or re.fullmatch(_NOT_SUBJECT, self.word):
            return "not_subject"
        return "record" if re.fullmatch(vocabulary.RECORD_WORDS, self.word) else "number"

    @cached_property
    def is_counter(self) -> bool:
        """Whether the values count 1, 2, 3 or nearly so, as visit or repeat numbers do."""
        matches = [re.fullmatch(r"\D*(\d{1,9})\D*", value) for value in self.distinct]
        numbers = {int(match[1]) for match in matches if match}
        return all(matches) and min(numbers) <= 2 and max(numbers) <= 2 * len(numbers)

    def recurs_across(self, others: Sequence[str]) -> int:
        """Count the values that occur with several different ``others``. In the file names p1_apex
        and p2_apex, "apex" occurs with both p1 and p2, so it counts."""
        pairs = {pair for pair in zip(self.values, others, strict=True) if all(pair)}
        return sum(count > 1 for count in Counter(value for value, _ in pairs).values())

    def numbers_files_of(self, other: "PathPart") -> bool:
        """Return whether this piece is a running file number that goes through ``other`` in blocks.

        In the names 1_A, 2_A, 3_B, 4_B..., the number counts files, and the letter is ``other``.
        """
        if not (self.is_counter and len(self.distinct) == len(self.values)):
            return False
        pairs = sorted(
            zip(self.values, other.values, strict=True), key=lambda p: natural_order(p[0])
        )
        runs = sum(1 for _ in groupby(value for _, value in pairs))
        return _FEWEST_SUBJECTS <= runs == len(other.distinct) < len(self.distinct)

    def pattern_for(self, field: str) -> str:
        return self.pattern.replace("{subject", "{" + field)


def find_parts(recordings: Sequence[str], *, most_values: float = math.inf) -> list[PathPart]:
    """Return the pieces of the paths, such as ``hf``, ``p07`` and ``apex`` in ``hf/p07_apex.wav``.
    Skip a piece that takes more than ``most_values`` different values."""
    paths = [split_clip(name)[0] for name in recordings]
    depths = {path.count("/") for path in paths}
    folders = ["{subject}/" + "*/" * below + "*" for below in range(max(depths))]
    if len(depths) > 1:  # Files lie at several depths, so also count folders from the top.
        folders += ["*/" * above + "{subject}/**/*" for above in range(max(depths))]
    tokens = {token_pattern(t[0], {t[1]: t[2]}): t for t in _tokens(paths[:SAMPLE])}
    patterns = [*folders, *tokens, *(() if "{subject}" in tokens else ["{subject}"])]
    parts = (_read_part(pattern, paths, tokens.get(pattern), most_values) for pattern in patterns)
    return [part for part in parts if part is not None]


def token_pattern(separators: str, fields: Mapping[int, str]) -> str:
    """Build a ``cohort.pattern`` for file names: "_" and {0: "{subject}"} give ``{subject}_*``."""
    last = max(fields)
    tokens = [fields.get(k, "*") + separators[k : k + 1] for k in range(last + 1)]
    return "".join(tokens) + ("*" if last < len(separators) else "")


def likelier_subject(part: PathPart, others: Iterable[PathPart]) -> PathPart | None:
    """Return a piece of the paths that looks more like the subject ID than ``part``, or None. In
    ``pat07_2.wav``, for example, ``pat07`` is likelier than ``2``."""
    for other in others:
        is_whole_name = other.token is None and "/" not in other.pattern
        is_apart = len(other.distinct) > 1 and other.position != part.position
        if is_apart and not is_whole_name and _is_likelier(other, part):
            return other
    return None


def _is_likelier(rival: PathPart, part: PathPart) -> bool:
    if part.kind == "subject" or rival.kind in ("not_subject", "known_text"):
        return False
    if not part.recurs_across(rival.values):  # Unlike a visit number, no value is reused.
        return False
    if rival.kind == "subject":
        return True
    surplus = len(rival.distinct) - len(part.distinct)
    if part.kind == "not_subject":
        return rival.kind != "text" or surplus >= 0
    is_earlier = rival.position < part.position
    if part.kind == "record" and rival.kind != "text":
        return is_earlier or not rival.is_counter
    if not part.is_counter or rival.numbers_files_of(part):
        return False
    if not is_earlier or rival.kind == "text":  # For example, 101 is the subject in 1_101, 2_101.
        is_grid = 2 * rival.recurs_across(part.values) > len(rival.distinct)
        if is_earlier:
            return surplus >= 0
        return surplus > 0 and is_grid and not rival.is_counter and not part.word
    if part.word in _INITIALS and rival.is_counter and not rival.word:  # P07 is the ID in 1_P07.
        return False
    has_few = len(part.distinct) <= MOST_TAKES
    return surplus >= 0 or rival.word in _INITIALS or (has_few and not rival.is_counter)


def _tokens(paths: Sequence[str]) -> Iterator[tuple[str, int, str]]:
    """Yield the places where a file name could hold an ID, as (separators, index, placeholder). For
    ``p07_apex``, ("_", 0, "{subject}") is p07, and ("_", 0, "*{subject:d}*") is 07."""
    stems = [PurePosixPath(path).stem for path in paths]
    schemes = (
        Counter("".join(re.findall(separators, stem)) for stem in stems).most_common(1)[0][0]
        for separators in ("[_,]", "[-_, .]")
    )
    for separators in dict.fromkeys(schemes):
        for k in range(min(len(separators) + 1, _MOST_TOKENS)):
            yield separators, k, "{subject}"
            yield separators, k, "*{subject:d}*"
    # In a name such as sub1rec07, find the second number by the word before it (rec).
    words = Counter(w for stem in stems for w in set(re.findall(r"\d([^\W\d_]+)(?=\d)", stem)))
    yield from (("", 0, f"*{w}{{subject:d}}*") for w, count in words.items() if count == len(stems))


def _read_part(
    pattern: str, paths: Sequence[str], token: tuple[str, int, str] | None, most_values: float
) -> PathPart | None:
    expression = compile_pattern(pattern)
    words: list[str] = []
    values, positions, dates, distinct = [], [], 0, {""}
    for path in paths:
        match = expression.search(path)
        values.append(match["subject"].strip() if match else "")
        distinct.add(values[-1])
        if len(distinct) - 1 > most_values:
            return None
        if match and len(words) < SAMPLE:
            digit = re.search(r"\d", match["subject"])
            start = match.start("subject") + (digit.start() if digit else 0)
            before = path[:start].rpartition("/")[2]
            word = _WORD_AT_END.search(before)
            words.append(word[1].lower() if word else "")
            positions.append((path.count("/", 0, start), len(re.findall(r"\d+|[-_, .]", before))))
            dates += any(m.start() <= start < m.end() for m in _DATE_OR_TIME.finditer(path))
    if len(distinct) == 1:
        return None
    position = Counter(positions).most_common(1)[0][0]
    return PathPart(pattern, values, words, position, dates == len(words), token)
