"""Settings for public data sets (``benchmark=hfref``), and how the user's settings alter them."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import Field

from kshf.config.sections import IN_MEMORY, CohortConfig
from kshf.config.values import ConfigSection, Names, OptionalText, Text, TypeDescription
from kshf.errors import KshfError

DOWNLOADED = " (downloaded)"
"""If kshf downloads a benchmark itself, ``cohort.path`` reads like "hfref (downloaded)"."""

DOWNLOAD_SETTINGS = ("folder", "url", "file_path", "record_path", "files", "checksums")

_Checksums = Annotated[
    list[Annotated[str, Field(pattern=r"^(md5|sha256):[0-9a-fA-F]+$")] | None],
    TypeDescription("a list of md5:HEX, sha256:HEX or null"),
]


class BenchmarkConfig(ConfigSection):
    """A public cohort: where it is published, and the settings of its official task."""

    name: Text
    description: Text
    folder: OptionalText
    licence: Text
    url: Text
    file_path: Text
    record_path: OptionalText
    files: Names
    checksums: _Checksums
    layout: Literal["circor", "cinc2016", "hfref"]
    label: OptionalText
    classes: Any
    weights: Any
    fold_column: OptionalText

    def check_cohort(self, cohort: CohortConfig) -> None:
        if cohort.path == IN_MEMORY:
            raise KshfError(f"benchmark={self.name} reads its own cohort; pass None, or its folder")
        if cohort.sources:
            raise KshfError(
                f"benchmark={self.name} scores one cohort, so it cannot take cohort.sources. "
                "Leave benchmark out, and give its folder as one of the sources"
            )
        if len(self.files) != len(self.checksums):
            raise KshfError("benchmark.checksums needs one item for each of benchmark.files")

    def keeps_classes(self, cohort: Mapping[str, Any]) -> bool:
        """Return whether these ``cohort`` settings leave the benchmark's classes as they are."""
        label, classes = cohort.get("label"), cohort.get("classes")
        has_same_label = label is None or str(label).casefold() == str(self.label).casefold()
        has_same_classes = classes is None or _names(classes) == _names(self.classes)
        is_relabelled = cohort.get("negative") is not None or cohort.get("label_map")
        return has_same_label and has_same_classes and not is_relabelled


def is_downloaded(cohort: CohortConfig) -> bool:
    return str(cohort.path).endswith(DOWNLOADED)


def with_benchmark_defaults(values: dict[str, Any]) -> dict[str, Any]:
    """Fill in a benchmark's ``cohort.path`` if unset, and drop class weights that do not fit.

    Its official ``decision.weights`` are dropped if the user chose other classes, or a target
    sensitivity or specificity. Weights that the user gave are never dropped.
    """
    try:
        benchmark, cohort = BenchmarkConfig(**values["benchmark"]), dict(values["cohort"])
    except (KeyError, TypeError, ValueError):  # No benchmark, or a bad one (reported later).
        return values
    if cohort.get("path") is None or str(cohort["path"]).endswith(DOWNLOADED):
        values = values | {"cohort": cohort | {"path": benchmark.name + DOWNLOADED}}
    if "benchmark.weights" in values.get("interpolations", {}).get("decision.weights", ""):
        decision = values["decision"]
        has_target = decision.get("sensitivity") or decision.get("specificity")
        if has_target or not benchmark.keeps_classes(cohort):
            values = values | {"decision": decision | {"weights": None}}
    return values


def _names(classes: Any) -> set[str]:
    return {str(name).casefold() for name in (classes if isinstance(classes, list) else [classes])}
