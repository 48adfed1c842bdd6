"""The ``kshf`` command."""

import importlib
import sys
from collections.abc import Sequence

import kshf

VERBS = {
    "check": ("kshf.check", "look over a folder or manifest before training"),
    "train": ("kshf.train", "cross-validate a model on a cohort; -m sweeps"),
    "compare": ("kshf.compare", "tables, paired tests and plots across runs"),
    "audit": ("kshf.audit", "test whether a score could come from leakage or confounding"),
    "features": ("kshf.tabulate", "write a feature set as a table"),
    "predict": ("kshf.predict", "apply a run's model to new recordings"),
    "recalibrate": ("kshf.recalibrate", "copy a model, calibrated for another site"),
    "export": ("kshf.export", "write a network as ONNX"),
    "simulate": ("kshf.simulate", "write a synthetic cohort"),
    "cache": ("kshf.cache", "show or clear the cache"),
}


def main(argv: Sequence[str] | None = None) -> None:
    """Run the subcommand, such as ``train``, that the first argument names."""
    verb, *arguments = list(sys.argv[1:] if argv is None else argv) or ["--help"]
    if verb in VERBS:
        importlib.import_module(VERBS[verb][0]).main(arguments)
    elif verb in ("-h", "--help"):
        print(f"usage: kshf VERB [ARGUMENTS]\n\n{kshf.__doc__}\nIt is not a medical device.\n")
        print(*(f"  {name:<13}{summary}" for name, (_, summary) in VERBS.items()), sep="\n")
        print("\nkshf VERB --help says more.")
    elif verb == "--version":
        print(kshf.__version__)
    else:
        sys.exit(f"Error: unknown verb '{verb}'. Choose from: {', '.join(VERBS)}")


if __name__ == "__main__":
    main()
