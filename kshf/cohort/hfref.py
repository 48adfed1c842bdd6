"""Reading the Multi-Channel ECG and PCG Dataset for HFrEF Detection in its published layout.

Each part is a folder ``NAME`` of files such as ``ID_APEX_PCG.wav``, beside ``NAME_label.csv``. That
has no header, and gives the LVEF as a fraction for ``ID_APEX`` or for ``ID``.
"""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from kshf.cohort.columns import column_key
from kshf.cohort.files import entry_for, files_under, is_clutter
from kshf.cohort.labels import is_blank
from kshf.cohort.listing_settings import ListingSettings
from kshf.cohort.manifest import is_summary
from kshf.cohort.pooled_labels import parse_number, parse_threshold
from kshf.cohort.subjects import subject_key
from kshf.cohort.types import Cohort, Exclusion, RecordingEntry, RecordingListing
from kshf.errors import KshfError
from kshf.io.tables.reading import read_rows
from kshf.messages.wording import counted, some_of

SECOND_HOSPITAL = "second hospital"
"""The value of the column ``part`` for the external test set. The others are fold numbers."""

REDUCED, NOT_REDUCED = "reduced", "not reduced"

_CUT = 0.4
DEFAULT_CUT = f"<={_CUT}"
_PART = re.compile(r"fold_(\d+)|test_set")
_POSITION = "APEX|LLSB|LUSB|RUSB"
_FILE = re.compile(rf"(.+)_({_POSITION})_(PCG|ECG)\.wav", re.IGNORECASE)
_THOUSANDS = re.compile(r"[1-9]\d{0,2}([,.\s]\d{3})+")  # An ID as a spreadsheet may format it.
_ROW = re.compile(rf"(.+?)(?:_({_POSITION}))?", re.IGNORECASE)


def hfref_parts(root: Path) -> list[Path]:
    """Find the HFrEF data set's folders (``fold_1``, ..., ``test_set``) at or below ``root``."""
    below = ("", "HFrEF*/", "HFrEF*/HFrEF*/")
    folders = [root, *(p for top in below for p in sorted(root.glob(f"{top}*_*")))]
    parts = [
        folder
        for folder in folders
        if _PART.fullmatch(folder.name)
        and folder.is_dir()
        and any(_FILE.fullmatch(p.name) and not is_clutter(p.name) for p in folder.iterdir())
    ]
    return parts if any(_label_file(part).is_file() for part in parts) else []


def list_hfref(root: Path, parts: Sequence[Path], settings: ListingSettings) -> RecordingListing:
    """List the HFrEF data set's heart sounds, labelled "reduced" if the ejection fraction is 0.40
    or less. With ``cohort.label=lvef``, the label is the ejection fraction itself."""
    label = settings.named["label"]
    if label is not None and column_key(label) != "lvef" and not settings.sheets:
        raise KshfError(f"cohort.label={label} is not a label of this data set, which has: lvef")
    listing = RecordingListing(
        "hfref", root, [], ("lvef", "position", "part"), "heart", outcomes=("lvef",)
    )
    for folder in parts:
        _list_part(listing, folder, settings.encoding)
    for entry in listing.entries:
        if lvef := entry.extras["lvef"]:
            entry.label = REDUCED if float(lvef) <= _CUT else NOT_REDUCED
    if label is not None and column_key(label) == "lvef":
        _label_by_lvef(listing)
    _separate_hospitals(listing)
    if len({part.name for part in parts}) < len(parts):
        copies = some_of(sorted({str(part.parent.relative_to(root)) for part in parts}))
        raise KshfError(f"{root} holds the data set more than once, in {copies}; remove a copy")
    if listing.exclusions:
        count = counted(len(listing.exclusions), "ECG file")
        listing.notes.append(f"Passed over, because kshf reads only the sounds: {count}.")
    return listing


def apply_cut(listing: RecordingListing, rule: Any) -> Any:
    """If ``rule`` is a threshold such as ``<=50``, label the recordings by ejection fraction, and
    return it in the data set's unit (``<=0.5``). Return any other rule unchanged."""
    if (threshold := parse_threshold(rule)) is None:
        return rule
    if set(listing.labels) <= {"", REDUCED, NOT_REDUCED}:
        _label_by_lvef(listing)
    return as_fraction(*threshold) if listing.label_column == "lvef" else rule


def labels_at_cut(table: pd.DataFrame, classes: Sequence[str]) -> pd.Series:
    """Relabel the HFrEF data set at a model's own ejection-fraction threshold, if its classes are
    named like ``<=0.5`` and ``>0.5``. Otherwise return the labels unchanged."""
    thresholds = [parse_threshold(name) for name in classes]
    labels, is_default = table.label.copy(), table.label.isin([REDUCED, NOT_REDUCED])
    for name, threshold in zip(classes, thresholds, strict=True):
        if threshold is not None:
            sign, limit = parse_threshold(as_fraction(*threshold)) or threshold
            lvef = pd.to_numeric(table.lvef, errors="coerce")
            compare = {"<=": lvef.le, "<": lvef.lt, ">=": lvef.ge, ">": lvef.gt}[sign]
            labels[is_default & compare(limit)] = name
    return labels


def has_second_hospital(cohort: Cohort) -> bool:
    return cohort.layout == "hfref" and bool((cohort.table.part == SECOND_HOSPITAL).any())


def without_second_hospital(cohort: Cohort) -> Cohort:
    """Drop the HFrEF data set's external test hospital before training; other cohorts are kept."""
    if not has_second_hospital(cohort):
        return cohort
    is_external = cohort.table.part == SECOND_HOSPITAL
    if is_external.all():
        raise KshfError(
            f"{cohort.root} holds only the second hospital, which is never trained on. Set "
            "cohort.path to the folder that holds HFrEF_5_folds, or give this one to kshf predict"
        )
    count = counted(cohort.table.subject[is_external].nunique(), "subject")
    note = f"The second hospital ({count}) is kept out of the folds, and is never trained on."
    table = cohort.table[~is_external].reset_index(drop=True)
    external = cohort.table.loc[is_external, ["path", "subject", "status"]].to_numpy()
    exclusions = (*cohort.exclusions, *(Exclusion("second_hospital", *row) for row in external))
    return replace(cohort, table=table, notes=(*cohort.notes, note), exclusions=exclusions)


def as_fraction(sign: str, limit: float) -> str:
    return f"{sign}{limit / 100 if limit > 1 else limit:g}"


def _label_by_lvef(listing: RecordingListing) -> None:
    listing.label_column = "lvef"
    listing.add_column("label", [entry.extras["lvef"] for entry in listing.entries])


def _label_file(folder: Path) -> Path:
    return folder.with_name(f"{folder.name}_label.csv")


def _list_part(listing: RecordingListing, folder: Path, encoding: str | None) -> None:
    sheet = _label_file(folder)
    rows, unused = _read_lvefs(sheet, encoding)
    part = folder.name.removeprefix("fold_") if folder.name != "test_set" else SECOND_HOSPITAL

    def add(entry: RecordingEntry, subject: str, position: str) -> None:
        keys = [(subject_key(subject), position), (subject_key(subject), "")]
        values = sorted(set().union(*(rows.get(key, ()) for key in keys)))
        for key in keys:
            unused.pop(key, None)
        if len(values) > 1:
            entry.fail("label_conflict", f"{sheet.name} gives it the LVEFs {some_of(values)}")
        lvef = values[0] if len(values) == 1 else ""
        entry.subject, entry.extras = subject, {"lvef": lvef, "position": position, "part": part}
        listing.entries.append(entry)

    for path in files_under(folder):
        if name := _FILE.fullmatch(path.name):
            if name[3].upper() == "ECG":
                listing.exclusions.append(Exclusion("other_signal", str(path)))
            else:
                add(entry_for(path, listing.root), name[1], name[2].upper())
    for (_, position), subject in list(unused.items()):
        entry = entry_for(folder / f"{subject}_{position or '*'}_PCG.wav", listing.root)
        entry.fail("missing", f"it is listed in {sheet.name} but is not there")
        add(entry, subject, position)


_Key = tuple[str, str]  # (subject ID, chest position such as APEX, or "" for all positions)


def _read_lvefs(path: Path, encoding: str | None) -> tuple[dict[_Key, set[str]], dict[_Key, str]]:
    """Read a label file as two dicts by (subject, position): the LVEFs, and the ID as written."""
    lvefs: dict[_Key, set[str]] = defaultdict(set)
    subjects: dict[_Key, str] = {}
    try:
        rows, _ = read_rows(path, _is_data_row, encoding=encoding)
        first = next((k for k, (_, cells) in enumerate(rows) if _starts_data(cells)), None)
        if first is None:
            raise KshfError("no row holds an ID and an LVEF")
        for number, cells in rows[first:]:  # A title or a header may have been added above.
            if is_summary(cells, is_first=False):
                continue
            name, *values = filter(None, cells)
            match = _ROW.fullmatch(re.sub(r"\D", "", name) if _THOUSANDS.fullmatch(name) else name)
            if match is None or len(values) > 1 or not (values or cells[0]):
                raise KshfError(f"row {number} must hold an ID and an LVEF, not {cells}")
            key = (subject_key(match[1]), (match[2] or "").upper())
            subjects[key] = match[1]
            lvefs[key] |= {_fraction(value, number) for value in values if not is_blank(value)}
    except KshfError as error:
        raise KshfError(f"{path}: {error}") from error
    return lvefs, subjects


def _starts_data(cells: list[str]) -> bool:
    """Return whether a row has a number or an ID with a position, unlike a title or a header."""
    has_number = any(parse_number(cell) is not None for cell in cells)
    return has_number or bool(re.search(rf"_({_POSITION})$", cells[0], re.IGNORECASE))


def _is_data_row(cells: list[str]) -> int:
    """Return 1 if a row split into an ID and a number, else 0, to choose the file's delimiter."""
    filled = list(filter(None, cells))
    has_one_id = len(filled) == 2 and not re.search(r"[;\t|]", filled[0])
    return int(has_one_id and parse_number(filled[1]) is not None)


def _fraction(text: str, row: int) -> str:
    value = parse_number(text)
    if value is not None and text.endswith("%"):
        value /= 100
    if value is None or not 0 < value < 1:
        raise KshfError(f"row {row} gives the LVEF {text}; write it as a fraction, such as 0.35")
    return f"{value:.10g}"


def _separate_hospitals(listing: RecordingListing) -> None:
    """Rename the second hospital's subjects whose IDs the first hospital uses too."""
    external = [entry for entry in listing.entries if entry.extras["part"] == SECOND_HOSPITAL]
    internal = {e.subject for e in listing.entries if e.extras["part"] != SECOND_HOSPITAL}
    if shared := {entry.subject for entry in external} & internal:
        listing.warnings.append(
            f"Both hospitals use {counted(len(shared), 'ID')}: {some_of(sorted(shared))}. They are "
            "taken for different people; if they are the same, the external scores are too high."
        )
    for entry in external:
        if entry.subject in shared:
            entry.subject += f" ({SECOND_HOSPITAL})"
