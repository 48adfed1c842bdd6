"""Tables of subjects that lie among the recordings, and that ``cohort.sheet`` does not name."""

import copy
from collections.abc import Sequence

from kshf.cohort.columns import Named, column_key, has_column
from kshf.cohort.label_conflicts import mark_contradictions
from kshf.cohort.redcap import is_redcap
from kshf.cohort.request import Request
from kshf.cohort.subject_matching import UnclearJoinError, match_subjects
from kshf.cohort.subject_sheet import join_sheets, with_header
from kshf.cohort.types import Listing
from kshf.errors import KshfError
from kshf.io.tables.reading import Sheet


def has_labels(sheet: Sheet, named: Named) -> bool:
    """Whether a sheet of subjects has a column that would be read as the label."""
    header = with_header(sheet, named).header
    return has_column(header, "label", named) or header == ["1", "2"]


def sheets_of_subjects(
    listing: Listing, sheets: Sequence[Sheet], request: Request, *, is_stated: bool = False
) -> list[Sheet]:
    """The sheets whose IDs are those of the recordings.

    One whose IDs may match by accident is an error if it ``is_stated`` as the cohort's path, and is
    otherwise left aside with a warning.
    """
    fitting = []
    for sheet in sheets:
        try:
            if _fits(listing, with_header(sheet, request.named), request):
                fitting.append(sheet)
        except UnclearJoinError as error:
            if is_stated:
                raise KshfError(f"{sheet.path}: {error}") from error
            if has_labels(sheet, request.named) and listing.layout != "class_folders":
                listing.warnings.append(f"{sheet.path.name} is not used: {error}")
    return fitting


def _fits(listing: Listing, sheet: Sheet, request: Request) -> bool:
    header = sheet.header
    is_keyed = (
        has_column(header, "subject", request.named)
        or column_key(header[0]) in ("1", "recordid")
        or is_redcap(header)
    )
    return is_keyed and (
        request.names_subjects or bool(match_subjects(listing, sheet, request.named)[1])
    )


def are_classes_despite(listing: Listing, sheets: Sequence[Sheet], request: Request) -> bool:
    """Whether the class folders stand, and are not the people of one of these labelled sheets.

    If they stand, each recording that a sheet contradicts becomes a fault.
    """
    folders = [entry.label for entry in listing.entries]
    for sheet in sheets:
        joined = copy.deepcopy(listing)
        joined.add_column("label", [""] * len(folders))
        try:
            join_sheets(joined, [with_header(sheet, request.named)], request.named)
        except KshfError:  # A note says already that the sheet is not used.
            continue
        labels = [entry.label for entry in joined.entries]
        # A sheet with another label for each folder may only explain the classes' codes.
        if [entry.subject for entry in joined.entries] == folders:
            if len(set(labels)) < len(set(folders)):
                return False
        elif mark_contradictions(listing, "its folder", folders, sheet.path.name, labels):
            listing.warnings.append(
                f"{sheet.path.name} contradicts the class folders. Correct one of them, or move "
                "the sheet away if the folders are right."
            )
    return True
