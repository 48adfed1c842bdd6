"""Joining subject sheets (``cohort.sheet``), with one row per subject, to the recordings."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from kshf.cohort.columns import NamedColumns, find_column, role_counter
from kshf.cohort.file_columns import offer_file_columns
from kshf.cohort.label_conflicts import find_path_conflicts, mark_contradictions
from kshf.cohort.labels import is_blank, label_key
from kshf.cohort.manifest import (
    is_summary,
    label_hint,
    name_covariates,
    note_guesses,
    use_decimal_points,
)
from kshf.cohort.subject_matching import match_subjects, other_id_column, row_finder
from kshf.cohort.subjects import subject_key
from kshf.cohort.types import RecordingListing
from kshf.errors import KshfError
from kshf.io.tables.reading import ParsedTable
from kshf.messages.wording import counted, some_of

Rows = dict[str, list[dict[str, str]]]
"""{subject ID: that subject's rows in the table, each as {column name: cell}}."""


def with_header(sheet: ParsedTable, named: NamedColumns) -> ParsedTable:
    """Return the sheet, with columns named 1, 2, 3 if its first row is data and not a header."""
    by_number = {role: name for role, name in named.items() if not str(name).isdecimal()}
    firsts = [cells[0] for _, cells in sheet.rows]
    is_like_the_rest = any(map(str.isdigit, sheet.header[0])) or sheet.header[0] in firsts
    recurs = any(set(sheet.header[1:]) & set(cells[1:]) - {""} for _, cells in sheet.rows)
    if role_counter(by_number)(sheet.header) or not (is_like_the_rest or recurs):
        return sheet
    rows = [*sheet.above, *sheet.rows]
    header = [str(k + 1) for k in range(max(len(cells) for _, cells in rows))]
    return replace(sheet, header=header, rows=rows)


def join_sheets(
    listing: RecordingListing, sheets: Sequence[ParsedTable], named: NamedColumns
) -> None:
    """Copy each subject's label, site and covariates from the tables to their recordings."""
    rows: Rows = defaultdict(list)
    ids = [""] * len(listing.entries)
    for sheet in sheets:
        try:
            new_ids = _add_rows(listing, sheet, named, rows)
        except KshfError as error:
            raise type(error)(f"{sheet.path}: {error}") from error
        find = row_finder(rows, new_ids)
        ids = [new if find(new) else old or new for old, new in zip(ids, new_ids, strict=True)]
    keys = list(map(row_finder(rows, ids), ids))
    merged = []
    for entry, subject, key in zip(listing.entries, ids, keys, strict=True):
        subject_rows = rows[key] if key else []
        merged.append(
            {"subject": subject} | {n: v for row in subject_rows for n, v in row.items() if v}
        )
        labels = {
            label_key(x): x for row in subject_rows if not is_blank(x := row.get("label", ""))
        }
        if len(labels) > 1:
            several = some_of(sorted(labels.values()))
            entry.fail("label_conflict", f"its subject has the labels {several}")
        elif labels:
            merged[-1]["label"] = next(iter(labels.values()))
        elif not subject_rows and not entry.label:
            entry.fail("no_label", f"the sheet has no row for its subject, {subject or '(none)'}")
    if any(entry.status == "label_conflict" for entry in listing.entries):
        listing.notes += filter(None, (offer_file_columns(sheet, listing.root) for sheet in sheets))
    names = list(dict.fromkeys(name for each in rows.values() for row in each for name in row))
    source = some_of(sheet.path.name for sheet in sheets)
    labels_of_sheet = [row.get("label", "") for row in merged]
    if "label" in names and not _take_labels(listing, labels_of_sheet, source, named):
        names.remove("label")
    for name in names:
        before = [vars(entry).get(name, entry.extras.get(name, "")) for entry in listing.entries]
        listing.add_column(
            name, [row.get(name, old) for row, old in zip(merged, before, strict=True)]
        )
    used = set(keys)
    if absent := [each[0]["subject"] for key, each in rows.items() if key not in used]:
        listing.notes.append(
            f"{counted(len(absent), 'subject')} of the sheet had no recording: {some_of(absent)}."
        )
    use_decimal_points(listing)


def _take_labels(
    listing: RecordingListing, labels: Sequence[str], source: str, named: NamedColumns
) -> bool:
    """Return whether the subject sheet's ``labels`` should replace those already in ``listing``.

    A recording is marked as faulty if its path or its existing label contradicts the sheet.
    """
    user_named, earlier = named["label"] is not None, listing.labels
    if not any(earlier):
        conflicts, advice = find_path_conflicts(listing, labels, user_named=user_named)
        for entry, in_path, label in conflicts:
            entry.fail("label_conflict", f"its path says {in_path}, but {source} says {label}")
        if conflicts:
            listing.warnings.append(
                f"{source} contradicts the class in some paths. Correct one of them or, if the "
                f"sheet is right, set {advice}"
            )
        return True
    is_pattern = "label" in listing.pattern_fields
    other = "cohort.pattern" if is_pattern else "the cohort's own table"
    wrong = mark_contradictions(listing, other, earlier, source, labels, same_words_only=user_named)
    if wrong is not None:
        return True
    if is_pattern and not user_named:
        listing.notes.append(f"The labels come from cohort.pattern, and not from {source}.")
        listing.label_column = ""
        return False
    listing.notes.append(f"The labels come from {source}, and not from {other}.")
    return True


def _add_rows(
    listing: RecordingListing, sheet: ParsedTable, named: NamedColumns, rows: Rows
) -> list[str]:
    """Add the sheet's rows to ``rows`` by subject, and return each recording's subject ID."""
    header, is_headerless = sheet.header, sheet.header[0] == "1"
    find_column(header, "subject", named, required=False)
    key, ids = match_subjects(listing, sheet, named)
    if not ids:
        shown = some_of((cells[key] for _, cells in sheet.rows if key < len(cells)), most=3)
        advice = other_id_column(listing, sheet, key) or (
            " cohort.pattern says where {subject} stands in a path, and cohort.subject names the "
            "column."
        )
        raise KshfError(
            f"none of its IDs ({shown}) matches a recording such as "
            f"{listing.entries[0].recording}.{advice}"
        )
    if is_headerless and len(header) == 2 and named["label"] is None:
        named = {**named, "label": header[1 - key]}
    roles = {"subject": key}
    for role in ("label", "site"):
        if (index := find_column(header, role, named, required=False)) is not None:
            roles[role] = index
    if "label" in roles:
        listing.label_column = header[roles["label"]]
    else:
        listing.label_hint = label_hint(sheet, used=roles.values())
    titles = [f"column_{name}" for name in header] if is_headerless else header
    columns = roles | name_covariates(titles, used=roles.values())
    recorded = set(map(subject_key, ids))
    for k, (number, cells) in enumerate(sheet.rows):
        cells = cells + [""] * (len(header) - len(cells))
        subject = subject_key(cells[key])
        if is_blank(subject) or (subject not in recorded and is_summary(cells, is_first=k == 0)):
            listing.notes.append(f"Skipped row {number} of {sheet.path.name}: it has no subject.")
        else:
            rows[subject].append({name: cells[i] for name, i in columns.items()})
    note_guesses(listing, sheet, roles, named)
    return ids
