"""Matching recordings to a table of subjects, by finding IDs such as p07 in ``p07_apex.wav``."""

import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Sequence

from kshf.cohort import vocabulary
from kshf.cohort.columns import NamedColumns, candidates
from kshf.cohort.path_parts import MOST_TAKES, PathPart, find_parts, likelier_subject
from kshf.cohort.redcap import is_redcap, record_column
from kshf.cohort.subjects import subject_key
from kshf.cohort.types import RecordingListing
from kshf.errors import KshfError
from kshf.io.tables.reading import ParsedTable
from kshf.messages.wording import natural_order, setting, some_of


class AmbiguousSubjectMatchError(KshfError):
    """Raised when a sheet's subject IDs occur in the file paths, but perhaps only by accident."""


def match_subjects(
    listing: RecordingListing, sheet: ParsedTable, named: NamedColumns
) -> tuple[int, list[str]]:
    """Return the index of the sheet's ID column, and each recording's subject ID.

    The list is empty if no recording has any of the sheet's IDs.
    """
    first = record_column(sheet.header) if is_redcap(sheet.header) else 0
    column = (candidates(sheet.header, "subject", named) or [first])[0]
    ids = _ids_in(sheet, column)
    if any(listing.subjects):
        return column, listing.subjects if ids & set(map(_unpadded, listing.subjects)) else []
    parts = find_parts(listing.recordings)
    matched = {part: len(ids & set(map(_unpadded, part.distinct))) for part in parts}
    fitting = sorted(filter(matched.__getitem__, parts), key=lambda part: -matched[part])
    if not fitting:
        return column, []
    reasons = {part: _why_accidental(part, parts, ids) for part in fitting}
    best = next((part for part in fitting if not reasons[part]), None)
    if best is None:
        raise AmbiguousSubjectMatchError(
            f"its IDs ({_listed(ids)}) occur in the paths, but {reasons[fitting[0]]}. Correct the "
            f"sheet's IDs.{other_id_column(listing, sheet, column)} If they are right, and those "
            f"numbers are the subjects, set {setting('cohort.pattern', fitting[0].pattern)}"
        )
    for rival in fitting:
        if not reasons[rival] and _competes(rival, best, ids):
            options = (setting("cohort.pattern", part.pattern) for part in (best, rival))
            raise AmbiguousSubjectMatchError(
                f"its IDs ({_listed(ids)}) occur at two places in paths such as "
                f"{listing.entries[0].recording}. Say which is the subject: {' or '.join(options)}"
            )
    return column, best.values


def other_id_column(listing: RecordingListing, sheet: ParsedTable, column: int) -> str:
    """If another column of the table matches all recordings' subject IDs, return advice to set
    ``cohort.subject`` to it. Otherwise return ""."""
    parts = find_parts(listing.recordings)
    options = [listing.subjects] if any(listing.subjects) else []
    options = options or [
        part.values
        for part in parts
        if part.kind != "known_text" and not likelier_subject(part, parts)
    ]
    wanted = [set(map(_unpadded, values)) for values in options]
    for index, name in enumerate(sheet.header):
        ids = _ids_in(sheet, index)
        if index != column and name and any(len(each) > 1 and each <= ids for each in wanted):
            offer = setting("cohort.subject", name)
            return f" Its column {name} fits the paths; to use it, set {offer} instead."
    return ""


def row_finder(keys: Collection[str], subjects: Iterable[str]) -> Callable[[str], str | None]:
    """Return a function that finds a recording's subject ID among the sheet's IDs (``keys``).

    It gives None without a match. Spreadsheets drop leading zeros, so 007 matches 7, unless the
    sheet keeps such zeros elsewhere or another recording belongs to 7 or 07.
    """
    spellings = defaultdict(set)
    for subject in subjects:
        spellings[_unpadded(subject)].add(subject_key(subject))
    has_lost_zeros = all(key == _unpadded(key) for key in keys)

    def find(subject: str) -> str | None:
        key, bare = subject_key(subject), _unpadded(subject)
        if key in keys:
            return key
        return bare if has_lost_zeros and bare in keys and len(spellings[bare]) == 1 else None

    return find


def _why_accidental(part: PathPart, parts: Sequence[PathPart], ids: set[str]) -> str | None:
    """Return why a number in the file paths may equal the table's subject IDs by chance, or None.

    Only plain numbers can do so: the IDs 1, 2, 3 also match visit numbers and days of a month.
    """
    if not all(map(str.isdecimal, ids & set(map(_unpadded, part.distinct)))):
        return None
    if part.is_date and part.token and max(map(len, part.distinct)) <= 4:
        return "they are part of a date or a time"
    rival = likelier_subject(part, parts) or _unmatched_id(part, parts, ids)
    if rival := rival or _rival_of_partial_match(part, parts, ids):
        return f"they seem to number the recordings of the subjects {_listed(rival.distinct)}"
    for token in parts:
        if token.position == part.position and (pair := _differently_prefixed(part, token)):
            return f"{pair} would become one subject"
    return None


def _unmatched_id(part: PathPart, parts: Sequence[PathPart], ids: set[str]) -> PathPart | None:
    """Return another piece of the paths that looks more like the subject ID, or None. The IDs 1, 2,
    3 match the end of ``pat07_2.wav``, for example, but the subject is pat07."""
    is_take = part.kind == "not_subject" or part.word in ("v", "t")
    is_weak = part.is_counter or 2 * len(part.distinct) < len(ids)
    for rival in parts if part.kind != "subject" else ():
        numbers = [re.findall(r"\d+", value) for value in rival.values]
        pairs = zip(part.values, numbers, strict=True)
        if all(_unpadded(value) in map(_unpadded, each) for value, each in pairs if value):
            continue  # Same number as in ``part`` (7 and P07), so it is no alternative.
        if rival.kind == "subject":
            return rival
        if rival.kind == "number" and not rival.is_counter:
            is_earlier = rival.position < part.position
            if is_take or (is_weak and is_earlier and len(rival.distinct) >= len(part.distinct)):
                return rival
    return None


def _rival_of_partial_match(
    part: PathPart, parts: Sequence[PathPart], ids: set[str]
) -> PathPart | None:
    """Return another piece of the paths that may be the real subject ID, or None.

    This applies if ``part`` counts 1, 2, 3, like the end of ``anna_2.wav``, and a quarter or more
    of the files have a number that is not among the table's ``ids``.
    """
    covered = _covered(part, ids)
    if part.kind == "subject" or not part.is_counter or covered > 0.75 * len(part.values):
        return None
    is_unique = len(part.distinct) == len(part.values)
    for rival in parts:
        if rival.kind not in ("subject", "number", "text") or len(rival.distinct) < 2:
            continue
        if is_unique and (part.numbers_files_of(rival) or _covered(rival, ids) > covered):
            return rival
        is_id = rival.position < part.position or (rival.kind != "text" and not rival.is_counter)
        could_be_takes = len(part.distinct) <= MOST_TAKES and part.recurs_across(rival.values)
        if (
            is_id
            and could_be_takes
            and rival.position != part.position
            and len(rival.distinct) < len(rival.values)
            and not likelier_subject(rival, parts)
        ):
            return rival
    return None


def _covered(part: PathPart, ids: set[str]) -> int:
    return sum(_unpadded(value) in ids for value in part.values)


def _differently_prefixed(number: PathPart, token: PathPart) -> str | None:
    """Return two IDs, as in "HF01 and N01", that share a number but may be different people."""
    prefixes: dict[str, dict[str, str]] = defaultdict(dict)
    for digits, text in zip(number.values, token.values, strict=True):
        prefix = re.match(r"[^\W\d_]+(?=\d)", text)
        if digits and prefix and not re.fullmatch(vocabulary.POSITIONS, prefix[0].lower()):
            prefixes[digits][prefix[0].lower()] = text
    shared = (sorted(texts.values()) for texts in prefixes.values() if len(texts) > 1)
    return next((" and ".join(texts[:2]) for texts in shared), None)


def _competes(rival: PathPart, best: PathPart, ids: set[str]) -> bool:
    """Return whether it is unclear which of two pieces of the paths is the subject ID, as in
    ``3_5.wav`` if the table of subjects has both 3 and 5."""
    rows, rival_rows = (
        [key if (key := _unpadded(value)) in ids else "" for value in part.values]
        for part in (best, rival)
    )
    if all(one == other or not other for one, other in zip(rows, rival_rows, strict=True)):
        return False
    if best.numbers_files_of(rival) and rival.is_counter:
        return True
    if best.kind == "subject" or (
        best.kind == "number" and rival.kind in ("not_subject", "record")
    ):
        return False
    subjects, rival_subjects = (len(set(keys) - {""}) for keys in (rows, rival_rows))
    surplus = _covered(rival, ids) - _covered(best, ids)
    if surplus < 0 and 2 * rival_subjects <= subjects:
        return False
    if best.position < rival.position:  # The subject ID usually comes first in a path.
        return surplus > 0 or (surplus == 0 and rival_subjects == subjects)
    return subjects < max(0.9 * len(ids), 2 * rival_subjects, 5)


def _ids_in(sheet: ParsedTable, column: int) -> set[str]:
    return {_unpadded(cells[column]) for _, cells in sheet.rows if column < len(cells)} - {""}


def _unpadded(subject: str) -> str:
    key = subject_key(subject)
    return key.lstrip("0") or key[:1]


def _listed(names: Iterable[str]) -> str:
    return some_of(sorted(names, key=natural_order), most=3)
