"""A sheet with one row per recording, or with several files in each row."""

import math
import re
from collections.abc import Collection, Mapping
from dataclasses import replace
from pathlib import Path

from kshf.cohort.clips import clip_suffix, parse_time, split_clip
from kshf.cohort.columns import Named, column_key, find_column
from kshf.cohort.file_columns import find_file_columns
from kshf.cohort.files import Locator
from kshf.cohort.labels import is_blank, label_key
from kshf.cohort.redcap import is_redcap, record_column, rows_of_recordings
from kshf.cohort.types import RESERVED, Entry, Listing
from kshf.errors import KshfError
from kshf.io.audio.limits import MAX_DURATION_S
from kshf.io.tables.reading import Sheet
from kshf.messages.wording import counted, some_of

CHECK_COLUMNS = (
    *("recording", "duration_s", "sample_rate", "status"),
    *("flags", "beats", "start_s", "end_s", "problem", "sound"),
)
"""What ``kshf check`` adds to its table, and what is no covariate when that is the manifest."""

_TOTAL = re.compile(
    r"((grand|sub) ?)?totals?\b.*|sum(me)?|mean|average|median|sd|std|count"
    r"|n ?=.*|合计|总计|平均值?|gesamt"
)
_UNIT = re.compile(r"[(\[].*[)\]]|units?|%|-|years?|yrs?|kg|c?m|mmhg|bpm|hz|m?s|sec|days?|岁")


def list_manifest(
    sheet: Sheet, named: Named, *, labelled: bool, root: Path | None = None
) -> Listing:
    """The recordings that a sheet names, relative to ``root`` or else to its own folder."""
    header, root = sheet.header, root or sheet.path.parent
    is_checked = {"path", *CHECK_COLUMNS} <= set(header)
    own = {name: header.index(name) for name in CHECK_COLUMNS if is_checked}
    header = ["" if name in own else name for name in header]
    files = find_file_columns(replace(sheet, header=header), named, root)
    roles = _role_columns(header, named, labelled=labelled)
    if not sheet.rows:
        raise KshfError("it has a header but no rows")
    listing = Listing(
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
    marks = [index for index, name in enumerate(header) if column_key(name) == "synthetic"]
    covariates = name_covariates(header, used={*roles.values(), *marks, *files})
    listing.covariates = (*covariates, *["file_column"] * (len(files) > 1))
    locator = Locator(root)
    for k, (number, cells) in enumerate(rows):
        written = {
            i: cells[i] for i in files if cells[i] and not (len(files) > 1 and is_blank(cells[i]))
        }
        entries = {index: _located(locator, name) for index, name in written.items()}
        if all(e.status == "missing" for e in entries.values()) and is_summary(
            cells, is_first=k == 0
        ):
            listing.notes.append(
                f"Row {number} of {sheet.path.name} holds totals or units, and is passed over."
            )
            continue
        if not entries:
            entries = {files[0]: Entry(f"{sheet.path.name} row {number}", "")}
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
            entry.extras |= {"file_column": header[index]} if len(files) > 1 else {}
            _clip(entry, values, {role: header[i] for role, i in roles.items()})
            if is_checked and cells[own["recording"]]:
                entry.recording = cells[own["recording"]]
                listing.sound = "heart" if cells[own["sound"]] == "heart" else "korotkoff"
            listing.entries.append(entry)
        listing.synthetic |= any(label_key(cells[index]) in ("true", "1", "yes") for index in marks)
    note_reading(listing, sheet, {"file": files[0], **roles} if len(files) == 1 else roles, named)
    if len(files) > 1 and named.get("file") is None:
        names = some_of((header[index] for index in files), most=12)
        listing.notes.append(
            f"The files are read from the columns {names} (cohort.file changes that)."
        )
    if "label" not in roles:
        listing.label_hint = label_hint(sheet, used={*roles.values(), *files, *own.values()})
    use_decimal_points(listing)
    return listing


def _role_columns(header: list[str], named: Named, *, labelled: bool) -> dict[str, int]:
    if is_redcap(header) and named.get("subject") is None:
        named = {**named, "subject": header[record_column(header)]}
    columns = {
        role: find_column(header, role, named, required=labelled and role == "label")
        for role in ("label", "subject", "site", "start", "end")
    }
    return {role: index for role, index in columns.items() if index is not None}


def label_hint(sheet: Sheet, *, used: Collection[int]) -> str:
    """A sentence that lists the columns which could be the label."""
    names = some_of(
        (name for k, name in enumerate(sheet.header) if name and k not in used), most=30
    )
    return names and f"cohort.label can name a column of {sheet.path.name}: {names}."


def is_summary(cells: list[str], *, is_first: bool) -> bool:
    """Whether a row holds totals or, right under the header, units."""
    filled = [cell.casefold().rstrip(":") for cell in cells if cell]
    are_units = is_first and 2 * sum(bool(_UNIT.fullmatch(cell)) for cell in filled) > len(filled)
    return are_units or bool(_TOTAL.fullmatch(filled[0]))


def _located(locator: Locator, written: str) -> Entry:
    file, *times = split_clip(written)
    entry, suffix = locator.entry(file), clip_suffix(*times)
    entry.recording, entry.path = entry.recording + suffix, entry.path + suffix
    return entry


def _clip(entry: Entry, values: Mapping[str, str], columns: Mapping[str, str]) -> None:
    start, end = (
        parse_time(values.get(role, ""), columns.get(role, ""), blank)
        for role, blank in (("start", 0), ("end", math.inf))
    )
    if not start < end:
        times = f"{values.get('start', '')} to {values.get('end', '')}"
        entry.fail("bad_row", f"its times, {times}, are no stretch in seconds or m:ss")
    elif entry.path:
        entry.recording += clip_suffix(start, end)
        entry.path += clip_suffix(start, end)


def _drop_clock_times(listing: Listing, sheet: Sheet, roles: dict[str, int], named: Named) -> None:
    """Dates and times of day say when a recording was made, and not which part of it is meant."""
    for role in [role for role in ("start", "end") if role in roles and named.get(role) is None]:
        name, index = sheet.header[roles[role]], roles[role]
        times = [
            parse_time(cells[index], name, math.nan)
            for _, cells in sheet.rows
            if index < len(cells)
        ]
        if not any(seconds <= MAX_DURATION_S for seconds in times):
            del roles[role]
            listing.notes.append(
                f"The column {name} holds no times within a recording, and cuts none."
            )


def name_covariates(header: list[str], *, used: Collection[int]) -> dict[str, int]:
    """The position of each other column, under a name that kshf does not use itself."""
    positions: dict[str, int] = {}
    for index, name in enumerate(header):
        if name and index not in used:
            while name in RESERVED or name in positions:
                name = f"manifest_{name}"
            positions[name] = index
    return positions


def use_decimal_points(listing: Listing) -> None:
    """Rewrite columns such as a weight of 71,5. Where 1,250 could be thousands, leave them."""
    for name in listing.covariates:
        cells = {entry.extras[name] for entry in listing.entries}
        numeric = all(is_blank(cell) or re.fullmatch(r"-?\d+(,\d+)?", cell) for cell in cells)
        if numeric and any(re.search(r",(?!\d{3}$)|^-?0,", cell) for cell in cells):
            for entry in listing.entries:
                entry.extras[name] = entry.extras[name].replace(",", ".")


def note_reading(listing: Listing, sheet: Sheet, roles: Mapping[str, int], named: Named) -> None:
    """Say what was inferred and not stated, so that a wrong inference is seen."""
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
