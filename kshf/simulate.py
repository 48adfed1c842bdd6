"""Write a synthetic cohort as WAV files, a manifest and the true beat times."""

import argparse
from collections.abc import Sequence
from pathlib import Path

import yaml

from kshf.cli.catalogue import CONF
from kshf.cli.guard import command


def main(argv: Sequence[str] | None = None) -> None:
    """The command. Its options are the settings of ``cohort.synthetic``."""
    parser = argparse.ArgumentParser(
        "kshf simulate", description=__doc__, formatter_class=argparse.ArgumentDefaultsHelpFormatter
    )
    parser.add_argument("folder", type=Path, help="a new or empty folder")
    defaults = yaml.safe_load((CONF / "simulator.yaml").read_text()) | {"kind": "korotkoff"}
    for name, default in defaults.items():
        switch = {"nargs": "?", "const": True} if isinstance(default, bool) else {}
        parser.add_argument(
            f"--{name.replace('_', '-')}",
            type=yaml.safe_load if switch else type(default),
            default=default,
            help="korotkoff, murmurs or staging" if name == "kind" else " ",
            **switch,  # type: ignore[arg-type]
        )
    settings = vars(parser.parse_args(argv))
    with command():
        from kshf.cohort.simulator import write_cohort

        print(f"Synthetic cohort: {write_cohort(**settings)}")


if __name__ == "__main__":
    main()
