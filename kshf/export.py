"""Write a run's network as ONNX, with test vectors and its settings as metadata."""

import argparse
from collections.abc import Sequence
from pathlib import Path

import kshf
from kshf.cli.guard import command
from kshf.cli.options import add_plugin_option, one_run
from kshf.cli.output_paths import output_file
from kshf.errors import KshfError
from kshf.io.outputs import EXPORT
from kshf.messages.console import warn
from kshf.messages.wording import listed

_LARGEST_GAP = 0.02


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser("kshf export", description=__doc__)
    add = parser.add_argument
    add("run", type=Path, metavar="RUN", help="a run folder, or its model folder")
    add("--out", type=Path, required=True, metavar="FILE.onnx")
    add(
        "--waveform",
        action="store_true",
        help="take a heart sound at 4 kHz, and give the recording's calibrated answer",
    )
    add("--fold", type=int, help="export this fold's model alone")
    add_plugin_option(parser)
    add("--int8", action="store_true", help="store weights in 8 bits, for a quarter of the size")
    arguments = parser.parse_args(argv)
    with command():
        path = output_file(arguments.out, ".onnx", EXPORT)
        model = kshf.load(
            one_run(arguments.run), fold=arguments.fold, plugins=arguments.plugin, device="cpu"
        )
        if model.covariates:
            raise KshfError(
                f"this model also needs {listed(model.covariates)}, and the graph would hold the "
                "sound's network alone. To export that, train without covariates"
            )
        try:
            from kshf.inference.onnx_export import export_onnx, vectors_path
        except ModuleNotFoundError as error:
            raise KshfError(f"export needs {error.name}; install kshf's 'onnx' extra") from error

        gap = export_onnx(model, path, int8=arguments.int8, waveform=arguments.waveform)
        print(f"Graph         {path}\nTest vectors  {vectors_path(path)}")
        print(f"On the test vectors, ONNX Runtime is within {gap:.1g} of kshf.")
        if not gap <= _LARGEST_GAP:
            advice = "Try without --int8" if arguments.int8 else "Please report this"
            warn(f"The graph differs from kshf by over {_LARGEST_GAP}. {advice}.")


if __name__ == "__main__":
    main()
