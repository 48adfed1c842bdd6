"""What ``kshf check`` prints and writes."""

import csv
import io
from collections.abc import Iterable, Sequence
from pathlib import Path

import pandas as pd

from kshf.cohort import Cohort
from kshf.cohort.files import entry_for
from kshf.io.tables.safe_csv import protect
from kshf.messages.console import out, show_table
from kshf.messages.wording import counted, some_of
from kshf.report.editable import write_editable_tables
from kshf.report.pages import data_uri, without_folders, write_page
from kshf.report.playback import place_sounds

_COLUMNS = [
    *("recording", "subject", "label", "duration_s", "sample_rate", "status"),
    *("flags", "beats", "start_s", "end_s", "problem"),
]
_PROBLEMS_PRINTED = 50


def publish_inspection(
    cohort: Cohort, table: pd.DataFrame, folder: Path, next_step: Sequence[str]
) -> None:
    table = table.assign(beats=table.beat_times.map(len))
    beats = [(row.recording, round(t, 3)) for row in table.itertuples() for t in row.beat_times]
    tables = {
        "recordings.csv": _manifest(cohort, table, folder.absolute()),
        "beats.csv": pd.DataFrame(beats, columns=["recording", "time_s"]),
    }
    write_editable_tables(tables, folder)

    facts, kept = _facts(cohort, table), _manifest(cohort, table, cohort.root)
    kept["problem"] = kept.problem.map(without_folders)
    header, *lines = map(_csv_line, [kept.columns, *kept.itertuples(index=False)])
    table = table.assign(line=lines, position=range(len(table)))
    copies = {
        name: (number, some_of(other for other in names if other != name))
        for number, names in enumerate(cohort.copies, 1)
        for name in names
    }
    worst_first = table.sort_values("badness", ascending=False, kind="stable")
    sounds = place_sounds([s if isinstance(s, str) else None for s in worst_first.sound], folder)
    rows = (
        row._asdict() | {"strip": row.strip and data_uri(row.strip, "image/webp"), "sound": sound}
        for row, sound in zip(worst_first.itertuples(), sounds, strict=True)
    )
    write_page(
        "check",
        folder / "report.html",
        name=", ".join(cohort.sources) or cohort.root.name,
        facts=facts,
        notes=cohort.notes,
        warnings=cohort.warnings,
        rows=rows,
        copies=copies,
        header=header,
        drawn=table.strip.notna().any(),
        sounds=any(sounds),
        is_whole=not any(sound and sound.endswith(".js") for sound in sounds),
        caveats=(),
    )

    show_table(", ".join(cohort.sources) or str(cohort.root), ("Cohort", ""), facts.items())
    problems = table[table.status != "ok"]
    for row in problems.head(_PROBLEMS_PRINTED).itertuples():
        out.print(f"[{row.status}] {row.problem}")
    if len(problems) > _PROBLEMS_PRINTED:
        out.print(f"recordings.csv lists {len(problems) - _PROBLEMS_PRINTED} more.")
    out.print(f"Report  {folder / 'report.html'}\nTables  {folder / 'recordings.csv'}, beats.csv")
    out.print("", *next_step, sep="\n")


def _manifest(cohort: Cohort, table: pd.DataFrame, folder: Path) -> pd.DataFrame:
    """Return the checked recordings as a manifest, with file paths for saving it in ``folder``."""
    rates = table.sample_rate.astype("Int64").replace(0, pd.NA)
    own = (
        table.assign(sample_rate=rates)[_COLUMNS]
        .round(4)
        .assign(
            path=[path and entry_for(Path(path), folder).recording for path in table.path],
            site=table.site,
            sound=cohort.sound,
        )
    )
    for name in cohort.covariates:
        column = name  # Rename a user's column that clashes with one of kshf's, such as "flags".
        while column in own or (column != name and column in cohort.covariates):
            column = f"manifest_{column}"
        own[column] = cohort.table[name].to_numpy()
    return own.assign(synthetic=True) if cohort.synthetic else own


def _csv_line(cells: Iterable[object]) -> str:
    text = io.StringIO()
    csv.writer(text).writerow("" if pd.isna(cell) else protect(cell) for cell in cells)
    return text.getvalue()


def _facts(cohort: Cohort, table: pd.DataFrame) -> dict[str, str]:
    read = table[table.sample_rate > 0]
    classes = [
        f"{name} ({table.subject[table.label == name].nunique()} subjects"
        f"{'; the positive class' if name == cohort.positive else ''})"
        for name in cohort.classes
    ]
    seconds = read.duration_s
    lengths = f"{seconds.min():.1f} to {seconds.max():.1f} s, median {seconds.median():.1f} s"
    sound = f"synthetic {cohort.sound}" if cohort.synthetic else cohort.sound
    return {
        "Layout": f"{cohort.layout}, {sound} sounds",
        **{f"Cohort {name}": _source_facts(cohort, name) for name in cohort.sources},
        "Subjects": str(table.subject.nunique()),
        "Recordings": str(len(table)),
        "Classes": some_of(classes, most=8) or "no labels",
        "Sample rates": _tally(read.sample_rate.map("{} Hz".format)),
        "Durations": lengths if len(read) else "none",
        "Problems": _tally(table.status[table.status != "ok"]),
        **({"Warnings": str(len(cohort.warnings))} if cohort.warnings else {}),
        "Quality flags": _tally(table["flags"].str.split().explode().dropna()),
    }


def _source_facts(cohort: Cohort, name: str) -> str:
    rows = cohort.table[cohort.source_names == name]
    classes = (
        f"{label} {n}" for label, n in rows.groupby("label").subject.nunique().items() if label
    )
    subjects = counted(rows.subject.nunique(), "subject")
    return f"{cohort.sources[name].layout}, {subjects} ({some_of(classes) or 'no labels'})"


def _tally(values: pd.Series) -> str:
    counts = (f"{value} ({count})" for value, count in values.value_counts().items())
    return some_of(counts, most=12) or "none"
