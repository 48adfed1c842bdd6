"""Writing a run's Table 1, participant flow diagram and TRIPOD+AI checklist, for a paper."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from kshf.analysis.table_one import TableOne, table_one
from kshf.cohort import write_table
from kshf.cohort.types import SCORED, VISIT_ORDER
from kshf.cohort.visits import matching_column
from kshf.report.canvas import FigureWriter, style
from kshf.report.flow import flow_figure, flow_table, scored_details
from kshf.report.tripod import tripod_items
from kshf.training.run import Run

_LENGTH = "Length of a recording in seconds"


def write_paper_parts(
    run: Run, gallery: FigureWriter, *, subgroups: Sequence[str]
) -> dict[str, Any]:
    """Write Table 1, the participant flow and the TRIPOD checklist; return them for the report."""
    characteristics = run_table_one(run)
    write_table(characteristics.cells, run.folder / "table_one.csv")
    answered, left = tripod_items(run, subgroups)
    checklist = pd.concat([answered, left.assign(**{"The authors add": "All of it"})])
    write_table(checklist, run.folder / "tripod.csv")
    parts = {"table_one": characteristics, "answered": answered, "left": left}
    if not (flow := run.metrics.get("flow")):  # Older kshf versions recorded no exclusions.
        return parts
    write_table(table := flow_table(flow), run.folder / "flow.csv")
    with style():
        figure = gallery.add("flow", flow_figure(flow, scored_details(run)))
    return parts | {"flow": table, "flow_figure": figure}


def run_table_one(run: Run) -> TableOne:
    """Return Table 1 for the subjects with a usable recording, each at their first usable visit."""
    table, task = run.recordings[run.recordings.status.isin(SCORED)], run.task
    columns = [*run.metrics["covariates"], *(["site"] if (table.site != "").any() else [])]
    notes = ["The table describes all subjects with a usable recording."]
    if VISIT_ORDER in table:
        table = table[table[VISIT_ORDER] == table.groupby("subject")[VISIT_ORDER].transform("min")]
        visit = matching_column(run.metrics["visit"], columns)
        columns = [name for name in columns if name != visit]
        notes.append("Each is described at their first usable visit.")
    measurements = {_LENGTH: table.duration_s}
    if not task.classes:
        measurements = {task.label or "label": table.label, **measurements}
    summary = table_one(
        table.assign(**measurements),
        list(dict.fromkeys([*columns, *measurements])),
        task.outcome_groups(table),
        measurements=measurements,
    )
    return TableOne(summary.cells, [*notes, *summary.notes])
