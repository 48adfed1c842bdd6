"""Write a synthetic cohort as WAV files, a manifest and the true beat times."""

import argparse
import re
from collections.abc import Sequence
from pathlib import Path

import yaml

from kshf.cli.guard import command
from kshf.config.sources import CONF


def main(argv: Sequence[str] | None = None) -> None:
    """Run ``kshf simulate``. Its options are the settings of ``cohort.synthetic``."""
    parser = argparse.ArgumentParser(
        "kshf simulate", description=__doc__, formatter_class=argparse.ArgumentDefaultsHelpFormatter
    )
    parser.add_argument("folder", type=Path, help="a new or empty folder")
    settings_file = (CONF / "simulator.yaml").read_text(encoding="utf-8")
    comments = dict(re.findall(r"^(\w+):.*# (.*)", settings_file, re.MULTILINE))
    defaults = yaml.safe_load(settings_file) | {"kind": "korotkoff"}
    for name, default in defaults.items():
        switch = {"nargs": "?", "const": True} if isinstance(default, bool) else {}
        parser.add_argument(
            f"--{name.replace('_', '-')}",
            type=yaml.safe_load if switch else type(default),
            default=default,
            help=comments.get(name, " "),
            **switch,  # type: ignore[arg-type]
        )
    settings = vars(parser.parse_args(argv))
    with command():
        from kshf.cohort.simulator import write_cohort

        print(f"Synthetic cohort: {write_cohort(**settings)}")


if __name__ == "__main__":
    main()
