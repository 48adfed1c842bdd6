"""Which part of each recording's path is its ID in a sheet of subjects."""

import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Sequence

from kshf.cohort import vocabulary
from kshf.cohort.columns import Named, candidates
from kshf.cohort.places import MOST_TAKES, Place, find_places, likelier_subject
from kshf.cohort.redcap import is_redcap, record_column
from kshf.cohort.subjects import subject_key
from kshf.cohort.types import Listing
from kshf.errors import KshfError
from kshf.io.tables.reading import Sheet
from kshf.messages.wording import natural_order, setting, some_of


class UnclearJoinError(KshfError):
    """A sheet's IDs occur in the paths, but perhaps by accident."""


def match_subjects(listing: Listing, sheet: Sheet, named: Named) -> tuple[int, list[str]]:
    """The sheet's column of IDs, and each recording's ID: its own, or else one from its path.

    The list is empty if no recording has any of the sheet's IDs.
    """
    first = record_column(sheet.header) if is_redcap(sheet.header) else 0
    column = (candidates(sheet.header, "subject", named) or [first])[0]
    ids = _ids_in(sheet, column)
    if any(own := [entry.subject for entry in listing.entries]):
        return column, own if ids & set(map(_unpadded, own)) else []
    places = find_places([entry.recording for entry in listing.entries])
    matched = {place: len(ids & set(map(_unpadded, place.distinct))) for place in places}
    fitting = sorted(filter(matched.__getitem__, places), key=lambda place: -matched[place])
    if not fitting:
        return column, []
    doubts = {place: _doubt(place, places, ids) for place in fitting}
    best = next((place for place in fitting if not doubts[place]), None)
    if best is None:
        raise UnclearJoinError(
            f"its IDs ({_shown(ids)}) occur in the paths, but {doubts[fitting[0]]}. Correct the "
            f"sheet's IDs.{other_id_column(listing, sheet, column)} If they are right, and those "
            f"numbers are the subjects, set {setting('cohort.pattern', fitting[0].pattern)}"
        )
    for rival in fitting:
        if not doubts[rival] and _competes(rival, best, ids):
            options = (setting("cohort.pattern", place.pattern) for place in (best, rival))
            raise UnclearJoinError(
                f"its IDs ({_shown(ids)}) occur at two places in paths such as "
                f"{listing.entries[0].recording}. Say which is the subject: {' or '.join(options)}"
            )
    return column, best.values


def other_id_column(listing: Listing, sheet: Sheet, column: int) -> str:
    """A sentence that offers another of the sheet's columns, if it has every recording's ID."""
    places = find_places([entry.recording for entry in listing.entries])
    options = [own] if any(own := [entry.subject for entry in listing.entries]) else []
    options = options or [
        place.values
        for place in places
        if place.kind != "known_text" and not likelier_subject(place, places)
    ]
    wanted = [set(map(_unpadded, values)) for values in options]
    for index, name in enumerate(sheet.header):
        ids = _ids_in(sheet, index)
        if index != column and name and any(len(each) > 1 and each <= ids for each in wanted):
            offer = setting("cohort.subject", name)
            return f" Its column {name} fits the paths; to use it, set {offer} instead."
    return ""


def row_finder(keys: Collection[str], subjects: Iterable[str]) -> Callable[[str], str | None]:
    """A function from a recording's subject to its key among the sheet's, or to None.

    A spreadsheet drops leading zeros, so 007 may find the row 7. It does not if the sheet has kept
    such zeros elsewhere, or if another recording belongs to 7 or 07.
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


def _doubt(place: Place, places: Sequence[Place], ids: set[str]) -> str | None:
    """Why the match may be an accident. Only bare numbers match by accident."""
    if not all(map(str.isdecimal, ids & set(map(_unpadded, place.distinct)))):
        return None
    if place.is_date and place.token and max(map(len, place.distinct)) <= 4:
        return "there they are part of a date or a time"
    rival = likelier_subject(place, places) or _unmatched_id(place, places, ids)
    if rival := rival or _rival_of_partial_match(place, places, ids):
        return f"there they seem to number the recordings of the subjects {_shown(rival.distinct)}"
    for token in places:
        if token.position == place.position and (pair := _differently_prefixed(place, token)):
            return f"{pair} would become one subject"
    return None


def _unmatched_id(place: Place, places: Sequence[Place], ids: set[str]) -> Place | None:
    """Another number that looks more like an ID, though no two people would be joined."""
    is_take = place.kind == "not_subject" or place.word in ("v", "t")
    is_weak = place.is_counter or 2 * len(place.distinct) < len(ids)
    for rival in places if place.kind != "subject" else ():
        numbers = [re.findall(r"\d+", value) for value in rival.values]
        pairs = zip(place.values, numbers, strict=True)
        if all(_unpadded(value) in map(_unpadded, each) for value, each in pairs if value):
            continue  # It holds the same number.
        if rival.kind == "subject":
            return rival
        if rival.kind == "number" and not rival.is_counter:
            is_earlier = rival.position < place.position
            if is_take or (is_weak and is_earlier and len(rival.distinct) >= len(place.distinct)):
                return rival
    return None


def _rival_of_partial_match(place: Place, places: Sequence[Place], ids: set[str]) -> Place | None:
    """Another place that may be the subject, if the sheet has only some of these 1, 2, 3."""
    covered = _covered(place, ids)
    if place.kind == "subject" or not place.is_counter or covered > 0.75 * len(place.values):
        return None
    is_unique = len(place.distinct) == len(place.values)
    for rival in places:
        if rival.kind not in ("subject", "number", "text") or len(rival.distinct) < 2:
            continue
        if is_unique and (place.numbers_files_of(rival) or _covered(rival, ids) > covered):
            return rival
        is_id = rival.position < place.position or (rival.kind != "text" and not rival.is_counter)
        could_be_takes = len(place.distinct) <= MOST_TAKES and place.recurs_across(rival.values)
        if (
            is_id
            and could_be_takes
            and rival.position != place.position
            and len(rival.distinct) < len(rival.values)
            and not likelier_subject(rival, places)
        ):
            return rival
    return None


def _covered(place: Place, ids: set[str]) -> int:
    return sum(_unpadded(value) in ids for value in place.values)


def _differently_prefixed(number: Place, token: Place) -> str | None:
    """Two tokens such as HF01 and N01, which have one number and may well be two people."""
    prefixes: dict[str, dict[str, str]] = defaultdict(dict)
    for digits, text in zip(number.values, token.values, strict=True):
        prefix = re.match(r"[^\W\d_]+(?=\d)", text)
        if digits and prefix and not re.fullmatch(vocabulary.POSITIONS, prefix[0].lower()):
            prefixes[digits][prefix[0].lower()] = text
    shared = (sorted(texts.values()) for texts in prefixes.values() if len(texts) > 1)
    return next((" and ".join(texts[:2]) for texts in shared), None)


def _competes(rival: Place, best: Place, ids: set[str]) -> bool:
    """Whether ``rival`` fits the sheet's IDs about as well as ``best``, but joins other rows."""
    rows, rival_rows = (
        [key if (key := _unpadded(value)) in ids else "" for value in place.values]
        for place in (best, rival)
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
    if best.position < rival.position:  # The subject usually comes first.
        return surplus > 0 or (surplus == 0 and rival_subjects == subjects)
    return subjects < max(0.9 * len(ids), 2 * rival_subjects, 5)


def _ids_in(sheet: Sheet, column: int) -> set[str]:
    return {_unpadded(cells[column]) for _, cells in sheet.rows if column < len(cells)} - {""}


def _unpadded(subject: str) -> str:
    key = subject_key(subject)
    return key.lstrip("0") or key[:1]


def _shown(names: Iterable[str]) -> str:
    return some_of(sorted(names, key=natural_order), most=3)
