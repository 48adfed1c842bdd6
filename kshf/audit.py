"""Test whether a score on a cohort could come from leakage or confounding.

usage: kshf audit cohort.path=FOLDER_OR_MANIFEST [experiment=best] [out=DIR] [SETTING=VALUE ...]

A linear probe on frozen embeddings or features is scored by subject, on permuted labels and under
the paper's leaky protocol, and again on duration, sample rate, loudness, site and the manifest's
other columns alone. --cfg job prints every setting.
"""

from collections.abc import Sequence
from typing import Any

from kshf.cli.launch import launch
from kshf.cli.output_paths import output_folder
from kshf.config.checking import checked
from kshf.config.schema import AuditConfig
from kshf.io.outputs import AUDIT


def audit(config: Any) -> dict[str, Any]:
    """Test a cohort for confounding and leakage, and return the contents of ``audit.json``."""
    config = checked(config, AuditConfig)
    folder = output_folder(config.out, AUDIT)
    from kshf.cohort.hfref import without_second_hospital
    from kshf.training.cohorts import open_cohort, using_cache

    with using_cache(config) as cache:
        cohort = without_second_hospital(open_cohort(config, cache))

        from kshf.analysis.confounding import run_audit
        from kshf.report.audit_page import publish_audit

        result = run_audit(config, cohort)
    publish_audit(result, folder)
    return result


def main(argv: Sequence[str] | None = None) -> None:
    launch(
        lambda config: audit(config)["auc"],
        "audit",
        argv,
        usage=__doc__,
        groups=("data", "benchmark"),
    )


if __name__ == "__main__":
    main()
