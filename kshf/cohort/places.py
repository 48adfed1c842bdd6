"""The places in a set of paths where a subject's ID or a label could stand.

A place is a level of folders, a token of the file name, or a number inside a token. Several places
usually hold numbers, so this module also weighs which of them cannot be the subject.
"""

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
"""The number of paths from which a naming scheme is worked out."""

MOST_TAKES = 12
"""A count that runs higher than this is more likely one of people."""

_MOST_TOKENS = 8
_INITIALS = ("p", "s")  # Of patient and subject, but also of position and session.
_FEWEST_SUBJECTS = 4  # Fewer values may as well be codes of classes.
_NOT_SUBJECT = "|".join((vocabulary.VISIT_WORDS, vocabulary.SITE_WORDS, vocabulary.PART_WORDS))
_WORD_AT_END = re.compile(r"([A-Z]?[a-z]+|[A-Z]+|[^\W\d_A-Za-z]+)[-_ #.]?$")
_DATE_OR_TIME = re.compile(
    r"(?<!\d)((19|20)\d\d([-_.]?)(0[1-9]|1[0-2])\3[0-3]\d([-_T ]?[0-2]\d[0-5]\d[0-5]\d)?"
    r"|[0-3]\d([-.:])[0-5]\d\6(\d\d|\d{4})|1\d{12})(?!\d)"
)


@dataclass(frozen=True, eq=False)
class Place:
    """What one ``pattern`` reads as the subject from each path. A path that it misses gives ""."""

    pattern: str
    values: list[str]
    words: list[str]
    """The word in front of each value's number, such as ``rec`` for ``rec07``."""
    position: tuple[int, int]
    """Sorts places from the top folder to the end of the file name."""
    is_date: bool
    token: tuple[str, int, str] | None
    """In a file name: the name's separators, the token's index, and the token's pattern."""

    @cached_property
    def distinct(self) -> set[str]:
        """The different values."""
        return set(self.values) - {""}

    @cached_property
    def word(self) -> str:
        """The word in front of the number, if nearly all paths have the same."""
        word, count = Counter(self.words).most_common(1)[0]
        return word if count >= 0.9 * len(self.words) else ""

    @cached_property
    def kind(self) -> Kind:
        """What the values, and the word in front of them, say that the place holds."""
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
        """Whether the numbers run 1, 2, 3 or nearly so, as those of takes and visits do."""
        matches = [re.fullmatch(r"\D*(\d{1,9})\D*", value) for value in self.distinct]
        numbers = {int(match[1]) for match in matches if match}
        return all(matches) and min(numbers) <= 2 and max(numbers) <= 2 * len(numbers)

    def recurs_across(self, others: Sequence[str]) -> int:
        """How many of this place's values occur together with several of the ``others``."""
        pairs = {pair for pair in zip(self.values, others, strict=True) if all(pair)}
        return sum(count > 1 for count in Counter(value for value, _ in pairs).values())

    def numbers_files_of(self, other: "Place") -> bool:
        """Whether this numbers the files through, subject by subject, as in 1_1, 2_1, 3_2, 4_2."""
        if not (self.is_counter and len(self.distinct) == len(self.values)):
            return False
        pairs = sorted(
            zip(self.values, other.values, strict=True), key=lambda p: natural_order(p[0])
        )
        runs = sum(1 for _ in groupby(value for _, value in pairs))
        return _FEWEST_SUBJECTS <= runs == len(other.distinct) < len(self.distinct)

    def pattern_for(self, field: str) -> str:
        """The pattern that reads this place into another column."""
        return self.pattern.replace("{subject", "{" + field)


def find_places(recordings: Sequence[str], *, most_values: float = math.inf) -> list[Place]:
    """Every place that one of these paths has, with at most so many values; the folders first."""
    paths = [split_clip(name)[0] for name in recordings]
    depths = {path.count("/") for path in paths}
    folders = ["{subject}/" + "*/" * below + "*" for below in range(max(depths))]
    if len(depths) > 1:  # Count the levels from the top as well.
        folders += ["*/" * above + "{subject}/**/*" for above in range(max(depths))]
    tokens = {token_pattern(t[0], {t[1]: t[2]}): t for t in _tokens(paths[:SAMPLE])}
    patterns = [*folders, *tokens, *(() if "{subject}" in tokens else ["{subject}"])]
    places = (_read(pattern, paths, tokens.get(pattern), most_values) for pattern in patterns)
    return [place for place in places if place is not None]


def token_pattern(separators: str, fields: Mapping[int, str]) -> str:
    """A pattern for file names with these separators, with a field at some of their tokens."""
    last = max(fields)
    tokens = [fields.get(k, "*") + separators[k : k + 1] for k in range(last + 1)]
    return "".join(tokens) + "*" * (last < len(separators))


def likelier_subject(place: Place, others: Iterable[Place]) -> Place | None:
    """Another place which shows that this one counts takes, visits or the like, and not people."""
    for other in others:
        is_whole_name = other.token is None and "/" not in other.pattern
        is_apart = len(other.distinct) > 1 and other.position != place.position
        if is_apart and not is_whole_name and _overrules(other, place):
            return other
    return None


def _overrules(rival: Place, place: Place) -> bool:
    if place.kind == "subject" or rival.kind in ("not_subject", "known_text"):
        return False
    if not place.recurs_across(rival.values):  # Then no value would join two of the rival's people.
        return False
    if rival.kind == "subject":
        return True
    surplus = len(rival.distinct) - len(place.distinct)
    if place.kind == "not_subject":
        return rival.kind != "text" or surplus >= 0
    is_earlier = rival.position < place.position
    if place.kind == "record" and rival.kind != "text":
        return is_earlier or not rival.is_counter
    if not place.is_counter or rival.numbers_files_of(place):
        return False
    if not is_earlier or rival.kind == "text":  # As in 1_101, 2_101, 1_102, 2_102, 1_103.
        is_grid = 2 * rival.recurs_across(place.values) > len(rival.distinct)
        if is_earlier:
            return surplus >= 0
        return surplus > 0 and is_grid and not rival.is_counter and not place.word
    if place.word in _INITIALS and rival.is_counter and not rival.word:  # As in 1_P07.
        return False
    has_few = len(place.distinct) <= MOST_TAKES
    return surplus >= 0 or rival.word in _INITIALS or (has_few and not rival.is_counter)


def _tokens(paths: Sequence[str]) -> Iterator[tuple[str, int, str]]:
    """The separators of a typical name, the index of a token between them, and a pattern for it."""
    stems = [PurePosixPath(path).stem for path in paths]
    schemes = (
        Counter("".join(re.findall(marks, stem)) for stem in stems).most_common(1)[0][0]
        for marks in ("[_,]", "[-_, .]")
    )
    for marks in dict.fromkeys(schemes):
        for k in range(min(len(marks) + 1, _MOST_TOKENS)):
            yield marks, k, "{subject}"
            yield marks, k, "*{subject:d}*"
    # A token such as sub1rec07 has a second number, which only the word in front of it finds.
    words = Counter(w for stem in stems for w in set(re.findall(r"\d([^\W\d_]+)(?=\d)", stem)))
    yield from (("", 0, f"*{w}{{subject:d}}*") for w, count in words.items() if count == len(stems))


def _read(
    pattern: str, paths: Sequence[str], token: tuple[str, int, str] | None, most_values: float
) -> Place | None:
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
    return Place(pattern, values, words, position, dates == len(words), token)
