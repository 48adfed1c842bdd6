"""Reading a manifest: a sheet whose rows each name one or more recordings."""

import math
import re
from collections.abc import Collection, Mapping
from dataclasses import replace
from pathlib import Path

from kshf.cohort.clips import clip_suffix, parse_time, split_clip
from kshf.cohort.columns import NamedColumns, column_key, find_column
from kshf.cohort.file_columns import find_file_columns
from kshf.cohort.files import FileLocator
from kshf.cohort.labels import is_blank, label_key
from kshf.cohort.redcap import is_redcap, record_column, rows_of_recordings
from kshf.cohort.types import RESERVED, RecordingEntry, RecordingListing
from kshf.errors import KshfError
from kshf.io.audio.limits import MAX_DURATION_S
from kshf.io.tables.reading import ParsedTable
from kshf.messages.wording import counted, some_of

CHECK_COLUMNS = (
    *("recording", "duration_s", "sample_rate", "status"),
    *("flags", "beats", "start_s", "end_s", "problem", "sound"),
)
"""Columns that ``kshf check`` writes; they are not read back as covariates."""

# Columns of a simulated cohort that describe the disease itself, and so are no confounders.
# Its `label` column is renamed `manifest_label` if cohort.label names another column.
_SIMULATED_OUTCOMES = ("lvef", "stage", "manifest_label")
_TOTAL = re.compile(
    r"((grand|sub) ?)?totals?\b.*|sum(me)?|mean|average|median|sd|std|count"
    r"|n ?=.*|合计|总计|平均值?|gesamt"
)
_UNIT = re.compile(r"[(\[].*[)\]]|units?|%|-|years?|yrs?|kg|c?m|mmhg|bpm|hz|m?s|sec|days?|岁")


def list_manifest(
    sheet: ParsedTable, named: NamedColumns, *, labelled: bool, root: Path | None = None
) -> RecordingListing:
    """List the recordings that a sheet names, relative to ``root`` or to the sheet's folder."""
    header, root = sheet.header, root or sheet.path.parent
    is_check_table = {"path", *CHECK_COLUMNS} <= set(header)
    from_check = {name: header.index(name) for name in CHECK_COLUMNS if is_check_table}
    header = ["" if name in from_check else name for name in header]
    files = find_file_columns(replace(sheet, header=header), named, root)
    roles = _role_columns(header, named, labelled=labelled)
    if not sheet.rows:
        raise KshfError("it has a header but no rows")
    listing = RecordingListing(
        "manifest", root, [], label_column=header[roles["label"]] if "label" in roles else ""
    )
    listing.has_guessed_subjects = named.get("subject") is None and (
        "subject" in roles and column_key(header[roles["subject"]]) in ("id", "编号")
    )
    if is_redcap(header):
        sheet, unrecorded = rows_of_recordings(sheet, files, roles.get("label"))
        listing.notes.append(
            f"{sheet.path.name} is read as a REDCap export: a row that names a file takes its "
            "empty cells from the other rows of its record."
        )
        if unrecorded:
            count = counted(len(unrecorded), "record")
            listing.notes.append(f"{count} of the export named no file: {some_of(unrecorded)}.")
    rows = [(number, cells + [""] * (len(header) - len(cells))) for number, cells in sheet.rows]
    _drop_clock_times(listing, sheet, roles, named)
    synthetic = [k for k, name in enumerate(header) if column_key(name) == "synthetic"]
    covariates = name_covariates(header, used={*roles.values(), *synthetic, *files})
    listing.covariates = (*covariates, "file_column") if len(files) > 1 else tuple(covariates)
    locator = FileLocator(root)
    for k, (number, cells) in enumerate(rows):
        written = {
            i: cells[i] for i in files if cells[i] and not (len(files) > 1 and is_blank(cells[i]))
        }
        entries = {index: _locate(locator, name) for index, name in written.items()}
        has_no_file = all(entry.status == "missing" for entry in entries.values())
        if has_no_file and is_summary(cells, is_first=k == 0):
            listing.notes.append(f"Skipped row {number} of {sheet.path.name}: totals or units.")
            continue
        if not entries:
            entries = {files[0]: RecordingEntry(f"{sheet.path.name} row {number}", "")}
            entries[files[0]].fail("missing", "the row names no file")
        values = {role: cells[index] for role, index in roles.items()}
        for index, entry in entries.items():
            if any(cells[len(header) :]) and sheet.path.suffix.lower() not in (".xlsx", ".xlsm"):
                entry.fail(
                    "bad_row", f"row {number} has more cells than the header; check its quotes"
                )
            entry.label, entry.subject, entry.site = (
                values.get(role, "") for role in ("label", "subject", "site")
            )
            if len(files) > 1 and "subject" not in roles:
                entry.subject = f"row {number}"
            entry.extras = {name: cells[i] for name, i in covariates.items()}
            if len(files) > 1:
                entry.extras["file_column"] = header[index]
            _apply_clip(entry, values, {role: header[i] for role, i in roles.items()})
            if is_check_table and cells[from_check["recording"]]:
                entry.recording = cells[from_check["recording"]]
                listing.sound = "heart" if cells[from_check["sound"]] == "heart" else "korotkoff"
            listing.entries.append(entry)
        listing.synthetic |= any(label_key(cells[i]) in ("true", "1", "yes") for i in synthetic)
    if listing.synthetic:
        listing.outcomes = tuple(name for name in _SIMULATED_OUTCOMES if name in covariates)
    note_guesses(listing, sheet, {"file": files[0], **roles} if len(files) == 1 else roles, named)
    if len(files) > 1 and named.get("file") is None:
        names = some_of((header[index] for index in files), most=12)
        listing.notes.append(
            f"The files are read from the columns {names} (cohort.file changes that)."
        )
    if "label" not in roles:
        listing.label_hint = label_hint(sheet, used={*roles.values(), *files, *from_check.values()})
    use_decimal_points(listing)
    return listing


def _role_columns(header: list[str], named: NamedColumns, *, labelled: bool) -> dict[str, int]:
    if is_redcap(header) and named.get("subject") is None:
        named = {**named, "subject": header[record_column(header)]}
    columns = {
        role: find_column(header, role, named, required=labelled and role == "label")
        for role in ("label", "subject", "site", "start", "end")
    }
    return {role: index for role, index in columns.items() if index is not None}


def label_hint(sheet: ParsedTable, *, used: Collection[int]) -> str:
    """Return advice that lists the columns which ``cohort.label`` could name, or ""."""
    names = some_of(
        (name for k, name in enumerate(sheet.header) if name and k not in used), most=30
    )
    return names and f"cohort.label can name a column of {sheet.path.name}: {names}."


def is_summary(cells: list[str], *, is_first: bool) -> bool:
    """Return whether a sheet's row holds totals or, if it is the first, units such as "mmHg"."""
    filled = [cell.casefold().rstrip(":") for cell in cells if cell]
    are_units = is_first and 2 * sum(bool(_UNIT.fullmatch(cell)) for cell in filled) > len(filled)
    return are_units or bool(_TOTAL.fullmatch(filled[0]))


def _locate(locator: FileLocator, written: str) -> RecordingEntry:
    file, *times = split_clip(written)
    entry, suffix = locator.entry(file), clip_suffix(*times)
    entry.recording, entry.path = entry.recording + suffix, entry.path + suffix
    return entry


def _apply_clip(
    entry: RecordingEntry, values: Mapping[str, str], columns: Mapping[str, str]
) -> None:
    start, end = (
        parse_time(values.get(role, ""), columns.get(role, ""), blank)
        for role, blank in (("start", 0), ("end", math.inf))
    )
    if not start < end:
        times = f"{values.get('start', '')} to {values.get('end', '')}"
        entry.fail("bad_row", f"its times, {times}, are not a valid range in seconds or m:ss")
    elif entry.path:
        entry.recording += clip_suffix(start, end)
        entry.path += clip_suffix(start, end)


def _drop_clock_times(
    listing: RecordingListing, sheet: ParsedTable, roles: dict[str, int], named: NamedColumns
) -> None:
    """Stop using a "start" or "end" column to cut recordings if it holds dates or times of day. A
    column that the user named in ``cohort.start`` or ``cohort.end`` is always kept."""
    for role in [role for role in ("start", "end") if role in roles and named.get(role) is None]:
        name, index = sheet.header[roles[role]], roles[role]
        times = [
            parse_time(cells[index], name, math.nan)
            for _, cells in sheet.rows
            if index < len(cells)
        ]
        if not any(seconds <= MAX_DURATION_S for seconds in times):
            del roles[role]
            listing.notes.append(f"The column {name} holds no clip times, so it cuts no clips.")


def name_covariates(header: list[str], *, used: Collection[int]) -> dict[str, int]:
    """Return {name: index} of the covariates, which are the columns not in ``used``. A name that is
    repeated, or that kshf uses itself, gets a prefix: ``fold`` becomes ``manifest_fold``."""
    positions: dict[str, int] = {}
    for index, name in enumerate(header):
        if name and index not in used:
            while name in RESERVED or name in positions:
                name = f"manifest_{name}"
            positions[name] = index
    return positions


def use_decimal_points(listing: RecordingListing) -> None:
    """Rewrite 55,5 as 55.5 in covariates, unless all commas may mark thousands, as in 1,250."""
    for name in listing.covariates:
        cells = {entry.extras[name] for entry in listing.entries}
        numeric = all(is_blank(cell) or re.fullmatch(r"-?\d+(,\d+)?", cell) for cell in cells)
        if numeric and any(re.search(r",(?!\d{3}$)|^-?0,", cell) for cell in cells):
            for entry in listing.entries:
                entry.extras[name] = entry.extras[name].replace(",", ".")


def note_guesses(
    listing: RecordingListing, sheet: ParsedTable, roles: Mapping[str, int], named: NamedColumns
) -> None:
    """Note the encoding and the columns that were guessed, so that the user can spot a mistake."""
    if sheet.code_page:
        listing.notes.append(
            f"{sheet.path.name} was read as {sheet.code_page}; "
            "if its text looks wrong, set cohort.encoding=..."
        )
    for role, index in roles.items():
        name = sheet.header[index]
        is_plain = column_key(name) in (role, "path", "filename") and role not in ("start", "end")
        if named.get(role) is None and not is_plain:
            what = f"{role} of each clip" if role in ("start", "end") else role
            listing.notes.append(
                f"The {what} is read from the column {name} (cohort.{role} changes that)."
            )
