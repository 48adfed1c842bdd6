"""Reading REDCap exports, which give a subject one row per event and repeated form."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from kshf.cohort.columns import column_key
from kshf.cohort.labels import is_blank, label_key
from kshf.io.tables.reading import ParsedTable, Row

# An export's header has either REDCap's variable names or their display labels.
_EVENT = ("redcapeventname", "eventname")
_FORM = ("redcaprepeatinstrument", "repeatinstrument")
_INSTANCE = ("redcaprepeatinstance", "repeatinstance")


def is_redcap(header: Sequence[str]) -> bool:
    keys = list(map(column_key, header))
    is_labelled = "eventname" in keys and not {"recordid", "studyid", "complete"}.isdisjoint(keys)
    return is_labelled or not {_EVENT[0], *_FORM, *_INSTANCE}.isdisjoint(keys)


def record_column(header: Sequence[str]) -> int:
    """Return the index of the record ID column, which REDCap puts first under any name."""
    keys = list(map(column_key, header))
    if "recordid" in keys:
        return keys.index("recordid")
    others = (k for k, key in enumerate(keys) if key and key not in (*_EVENT, *_FORM, *_INSTANCE))
    return next(others, 0)


def rows_of_recordings(
    sheet: ParsedTable, files: Sequence[int], label: int | None
) -> tuple[ParsedTable, list[str]]:
    """Return a REDCap export's rows that name a file, and the IDs of subjects that have no file.

    Empty cells are filled from the subject's other rows. If those give several labels, the row is
    repeated with each, and later marked as a conflict. ``files`` and ``label`` are column indices.
    """
    width, keys = len(sheet.header), list(map(column_key, sheet.header))
    record = record_column(sheet.header)
    structure = [
        next((k for k, key in enumerate(keys) if key in names), None)
        for names in (_EVENT, _FORM, _INSTANCE)
    ]

    def event_form_instance(cells: list[str]) -> tuple[str, ...]:
        return tuple("" if k is None else cells[k] for k in structure)

    rows = [(number, cells + [""] * (width - len(cells))) for number, cells in sheet.rows]
    records, forms = defaultdict(list), defaultdict(set)
    for _, cells in rows:
        records[cells[record]].append(cells)
        for column in (k for k in range(width) if cells[k]):
            forms[column].add(event_form_instance(cells)[:2])

    def inherited(cells: list[str], column: int) -> list[str]:
        event, form, _ = event_form_instance(cells)
        if (event, form) in forms[column]:  # This row's form asked for it; leave it blank.
            return []
        # If this REDCap event (a visit) has the column, do not copy its value from another event.
        is_asked = any(other == event for other, _ in forms[column])
        sources = (
            o for o in records[cells[record]] if not is_asked or event_form_instance(o)[0] == event
        )
        return list(
            {label_key(o[column]): o[column] for o in sources if not is_blank(o[column])}.values()
        )

    completed: list[Row] = []
    for number, cells in rows:
        if all(is_blank(cells[k]) for k in files):
            continue
        empty = [k for k in range(width) if not cells[k] and k not in (*files, *structure)]
        values = {k: inherited(cells, k) for k in empty}
        filled = [values[k][0] if len(values.get(k, ())) == 1 else c for k, c in enumerate(cells)]
        if label is not None and len(values.get(label, ())) > 1:
            completed += [
                (number, [*filled[:label], v, *filled[label + 1 :]]) for v in values[label]
            ]
        else:
            completed.append((number, filled))
    recorded = {cells[record] for _, cells in completed}
    return replace(sheet, rows=completed), [name for name in records if name not in recorded]
