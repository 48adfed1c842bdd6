"""Validating a run externally, on the hospital that the HFrEF data set reserves for testing."""

from dataclasses import replace

from kshf.analysis.prediction import CohortPredictions
from kshf.analysis.validation import ExternalValidation, validate
from kshf.cohort import Cohort, write_table
from kshf.cohort.hfref import SECOND_HOSPITAL, has_second_hospital
from kshf.config.schema import TrainConfig
from kshf.inference.inputs import list_inputs
from kshf.inference.saved import SavedModel
from kshf.messages.console import warn
from kshf.messages.wording import counted, some_of
from kshf.training.run import Run


def validate_on_second_hospital(
    config: TrainConfig, cohort: Cohort, run: Run
) -> ExternalValidation | None:
    """Write the saved model's predictions as ``kshf predict`` would, and score them.

    Return ``None`` if the cohort has no second hospital, or the run is not finished.
    """
    if not (has_second_hospital(cohort) and run.finished):
        return None
    inputs = list_inputs([cohort.root], config.cohort.loading_options())
    table = inputs.table[inputs.table.part == SECOND_HOSPITAL].reset_index(drop=True)
    model = SavedModel(
        run.folder,
        plugins=config.plugins,
        device="cpu" if config.trainer.accelerator == "cpu" else "auto",
    )
    prediction = CohortPredictions(model, replace(inputs, table=table))
    write_table(prediction.recordings, path := run.second_hospital_path)
    write_table(prediction.subjects, path.with_suffix(".subjects.csv"))
    validation = validate(prediction, config.decision.prevalence)
    if validation is None:
        warn("No recording of the second hospital could be scored.")
    elif problems := [row["problem"] for row in validation.metrics["left_out"]]:
        count = counted(len(problems), "recording")
        warn(f"The second hospital's scores leave out {count}: {some_of(problems)}")
    return validation
