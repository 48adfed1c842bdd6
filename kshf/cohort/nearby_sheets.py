"""Using a table of subjects that lies in the cohort's folder, though the user did not name it."""

import copy
from collections.abc import Sequence

from kshf.cohort.columns import NamedColumns, column_key, has_column
from kshf.cohort.label_conflicts import mark_contradictions
from kshf.cohort.listing_settings import ListingSettings
from kshf.cohort.redcap import is_redcap
from kshf.cohort.subject_matching import AmbiguousSubjectMatchError, match_subjects
from kshf.cohort.subject_sheet import join_sheets, with_header
from kshf.cohort.types import RecordingListing
from kshf.errors import KshfError
from kshf.io.tables.reading import ParsedTable


def has_labels(sheet: ParsedTable, named: NamedColumns) -> bool:
    header = with_header(sheet, named).header
    return has_column(header, "label", named) or header == ["1", "2"]


def sheets_of_subjects(
    listing: RecordingListing,
    sheets: Sequence[ParsedTable],
    settings: ListingSettings,
    *,
    is_cohort_path: bool = False,
) -> list[ParsedTable]:
    """Return the sheets whose subject IDs match the recordings.

    If the IDs may match only by accident, skip the sheet, or raise if it is ``cohort.path`` itself.
    """
    fitting = []
    for sheet in sheets:
        try:
            if _fits(listing, with_header(sheet, settings.named), settings):
                fitting.append(sheet)
        except AmbiguousSubjectMatchError as error:
            if is_cohort_path:
                raise KshfError(f"{sheet.path}: {error}") from error
            if has_labels(sheet, settings.named) and listing.layout != "class_folders":
                listing.warnings.append(f"{sheet.path.name} is not used: {error}")
    return fitting


def _fits(listing: RecordingListing, sheet: ParsedTable, settings: ListingSettings) -> bool:
    header = sheet.header
    is_keyed = (
        has_column(header, "subject", settings.named)
        or column_key(header[0]) in ("1", "recordid")
        or is_redcap(header)
    )
    return is_keyed and (
        settings.pattern_has_subject or bool(match_subjects(listing, sheet, settings.named)[1])
    )


def folders_are_classes(
    listing: RecordingListing, sheets: Sequence[ParsedTable], settings: ListingSettings
) -> bool:
    """Return whether the folders are classes, rather than subjects listed in one of the sheets.

    If they are classes, mark each recording that a sheet contradicts as faulty.
    """
    folders = listing.labels
    for sheet in sheets:
        joined = copy.deepcopy(listing)
        joined.add_column("label", [""] * len(folders))
        try:
            join_sheets(joined, [with_header(sheet, settings.named)], settings.named)
        except KshfError:  # Skip it; another note already says that this table is not used.
            continue
        # If the folder names are the table's IDs, they are people when several share a label.
        if joined.subjects == folders:
            if len(set(joined.labels)) < len(set(folders)):
                return False
        elif mark_contradictions(listing, "its folder", folders, sheet.path.name, joined.labels):
            listing.warnings.append(
                f"{sheet.path.name} contradicts the class folders. Correct one of them, or move "
                "the sheet away if the folders are right."
            )
    return True
