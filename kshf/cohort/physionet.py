"""Reading the CinC 2016 and CirCor data sets in their published layouts."""

import re
from collections import defaultdict
from pathlib import Path

from kshf.cohort.columns import column_key, find_column, role_counter
from kshf.cohort.files import FileLocator, entry_for, files_under
from kshf.cohort.labels import is_blank, label_key
from kshf.cohort.subjects import join
from kshf.cohort.types import RecordingEntry, RecordingListing
from kshf.errors import KshfError
from kshf.io.tables.reading import ParsedTable, read_rows, read_sheet
from kshf.messages.wording import some_of

_CINC_LABELS = {"-1": "normal", "1": "abnormal"}
_CINC_APPENDIX = "[Oo]nline?[Aa]ppendix*[Tt]raining*.csv"
_CINC_COVARIATES = {"diagnosis": "diagnosis", "age": "ageyear", "sex": "gender"}
# CirCor's other columns describe the murmur or the outcome, so they would leak the label.
_CIRCOR_COVARIATES = ("Age", "Sex", "Height", "Weight", "Pregnancy status")
_CIRCOR_LOCATIONS = ("recordinglocations", "locations")


def cinc_references(root: Path) -> list[Path]:
    """Return the label files of CinC 2016, given its root or one of its folders.

    The root's ``validation`` folder is skipped, because it repeats training recordings.
    """
    if references := sorted(root.glob("training-[a-z]/REFERENCE.csv")):
        return references
    if references := sorted(root.glob("training/training-[a-z]/REFERENCE.csv")):
        return references
    own = root / "REFERENCE.csv"
    if own.is_file():
        with own.open("rb") as file:
            if re.match(rb"\W*[a-z]\d{4,5}\W*[,;]\W*1\b", file.readline(100)):
                return [own]
    return []


def list_cinc(root: Path, references: list[Path]) -> RecordingListing:
    """List CinC 2016 as normal or abnormal. The site is the first letter of a recording's name."""
    listing = RecordingListing("cinc2016", root, [], sound="heart")
    for reference in references:
        try:
            rows, _ = read_rows(reference, role_counter({}))
        except KshfError as error:
            raise KshfError(f"{reference}: {error}") from error
        locator = FileLocator(reference.parent)
        for _, (name, *rest) in rows:
            entry = entry_for(Path(locator.entry(f"{name}.wav").path), root)
            entry.label = _CINC_LABELS.get(label_key(rest[0]) if rest else "", "")
            entry.site = name[:1]
            if not Path(entry.path).exists():
                entry.fail("missing", f"it is listed in {reference.name} but is not there")
            listing.entries.append(entry)
    _apply_appendix(listing)
    return listing


def _apply_appendix(listing: RecordingListing) -> None:
    """Add subject, diagnosis, age and sex from CinC's Online Appendix, or warn if it is absent."""
    near = (listing.root, *listing.root.parents[:2])
    folders = (folder / below for folder in near for below in ("", "annotations"))
    path = next((p for folder in folders for p in sorted(folder.glob(_CINC_APPENDIX))), None)
    if path is None:
        listing.warnings.append(
            "CinC 2016 has several recordings of many people, so scores are too high without its "
            "subject IDs. Put 'Online Appendix_training set.csv', from the challenge's "
            f"annotations, into {listing.root.name}/annotations."
        )
        return
    try:
        sheet = read_sheet(path, lambda cells: "Challenge record name" in cells)
    except KshfError as error:
        raise KshfError(f"{path}: {error}") from error
    keys = [column_key(name) for name in sheet.header]
    rows = [defaultdict(str, zip(keys, cells, strict=False)) for _, cells in sheet.rows]
    by_name = {row["challengerecordname"]: row for row in rows}
    listing.covariates, listing.outcomes = tuple(_CINC_COVARIATES), ("diagnosis",)
    names = [Path(entry.path).stem for entry in listing.entries]
    for entry, name in zip(listing.entries, names, strict=True):
        row = by_name.get(name, defaultdict(str))
        entry.extras = {column: row[key] for column, key in _CINC_COVARIATES.items()}
        if row["subjectid"]:
            entry.subject = f"{entry.site}_{label_key(row['subjectid'])}"
        elif row["rawrecord"]:  # Hospital e cut long recordings up; their IDs restart per class.
            entry.subject = f"{entry.site}_{entry.label}_{label_key(row['rawrecord'])}"
        else:
            entry.subject = name
    if lacking := [name for name in names if name not in by_name]:
        listing.warnings.append(f"{path.name} has no subject for {some_of(lacking)}.")


def cinc_noisy(root: Path) -> set[str] | None:
    """Return the recordings that CinC's organisers marked as noisy, or None without those marks."""
    near = (root, *root.parents[:2])
    updated = (p for top in near for p in top.glob("annotations/updated/*/REFERENCE_withSQI.csv"))
    own = (reference.with_name("REFERENCE-SQI.csv") for reference in cinc_references(root))
    paths = list(updated) or [path for path in own if path.is_file()]
    noisy: set[str] = set()
    for path in paths:  # The columns are the name, the label, and 0 for noisy or 1 for clean.
        try:
            rows, _ = read_rows(path, role_counter({}))
        except KshfError as error:
            raise KshfError(f"{path}: {error}") from error
        noisy |= {cells[0] for _, cells in rows if cells[2:3] == ["0"]}
    return noisy if paths else None


def is_circor(sheet: ParsedTable) -> bool:
    keys = set(map(column_key, sheet.header))
    return {"patientid", "murmur"} <= keys and not keys.isdisjoint(_CIRCOR_LOCATIONS)


def _circor_audio(root: Path) -> Path:
    return root / "training_data" if (root / "training_data").is_dir() else root


def circor_table(root: Path) -> ParsedTable | None:
    """Rebuild CirCor's patient table from the patients' text files, or return None without them."""
    folder = _circor_audio(root)
    patients = []
    for path in sorted(folder.glob("[0-9]*.txt")):
        with path.open(encoding="utf-8-sig", errors="replace") as file:
            text = file.read(10_000)
        fields = dict(re.findall(r"^#(.+?): *(.*?)\s*$", text, re.MULTILINE))
        if path.stem.isdecimal() and "Murmur" in fields:
            locations = re.findall(r"^(\w+) \S+\.hea ", text, re.MULTILINE)
            patients.append({"Patient ID": path.stem, "Locations": "+".join(locations), **fields})
    header = list(dict.fromkeys(name for patient in patients for name in patient))
    rows = [(k, [patient.get(name, "") for name in header]) for k, patient in enumerate(patients)]
    return ParsedTable(folder, header, rows, None) if rows else None


def list_circor(
    sheet: ParsedTable, root: Path, *, label: str | None, site: str | None
) -> RecordingListing:
    """List CirCor's WAV files. Two patient IDs of the same child become one subject."""
    keys = [column_key(name) for name in sheet.header]
    for role, name in (("label", label), ("site", site)):
        if name is not None:
            find_column(sheet.header, role, {role: name}, required=True)
    target = column_key(label or "Murmur")
    covariates = tuple(
        name for name in _CIRCOR_COVARIATES if column_key(name) in {*keys} - {target}
    )
    rows = (zip(keys, cells, strict=False) for _, cells in sheet.rows)
    patients = [defaultdict(str, {k: v for k, v in row if not is_blank(v)}) for row in rows]
    subjects = join(
        {label_key(row["patientid"]), label_key(row["additionalid"] or row["patientid"])}
        for row in patients
    )
    audio = _circor_audio(root)
    files = defaultdict(list)
    for path in files_under(audio):
        if path.suffix.lower() == ".wav":
            files[path.stem.partition("_")[0]].append(path)
    listing = RecordingListing("circor", root, [], covariates=covariates, sound="heart")
    if target == "murmur":
        listing.default_classes = ("Absent", "Present")
    for row in patients:
        patient = label_key(row["patientid"])
        locations = "".join(row[key] for key in _CIRCOR_LOCATIONS).split("+")
        for entry in _patient_entries(patient, locations, files[patient], audio, root):
            entry.subject, entry.label = subjects[patient], row[target]
            entry.site = row[column_key(site or "Campaign")]
            entry.extras = {"patient_id": patient}
            entry.extras |= {name: row[column_key(name)] for name in covariates}
            listing.entries.append(entry)
    return listing


def _patient_entries(
    patient: str, locations: list[str], files: list[Path], audio: Path, root: Path
) -> list[RecordingEntry]:
    """Return entries for a patient's files, and faulty entries for listed files that are absent."""
    entries = [entry_for(path, root) for path in files]
    stems = {path.stem.casefold() for path in files}
    for location in sorted(set(filter(None, locations))):
        takes = locations.count(location)
        numbers = [f"_{take + 1}" for take in range(takes)] if takes > 1 else [""]
        names = [f"{patient}_{location}{number}" for number in numbers]
        if sum(stem.startswith(f"{patient}_{location.casefold()}") for stem in stems) < takes:
            for name in names:
                if name.casefold() not in stems:
                    entries.append(entry_for(audio / f"{name}.wav", root))
                    entries[-1].fail(
                        "missing", "it is in the patient table, but its file is missing"
                    )
    return entries
