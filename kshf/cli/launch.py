"""Running a command under Hydra."""

import argparse
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import hydra
from hydra.core.hydra_config import HydraConfig
from hydra.experimental.callback import Callback
from hydra.types import RunMode
from omegaconf import DictConfig

from kshf.cli.guard import command, describe_error
from kshf.config.checking import checked
from kshf.config.overrides import PreparedOverrides, prepare_overrides
from kshf.config.repeating import REPEATED, is_run_config, register_run_config
from kshf.config.schema import SCHEMAS, CommandConfig
from kshf.config.sources import (
    CONF,
    HYDRA_ERRORS,
    ConfigSearchPath,
    choices,
    config_folder,
    from_hydra_error,
)
from kshf.messages.wording import shell_quote
from kshf.runtime.memory import defer_garbage_collection


class PointToCompare(Callback):
    """A Hydra callback that prints, after a sweep, the command that compares its runs."""

    def on_multirun_end(self, config: DictConfig, **kwargs: Any) -> None:
        print(f"\nCompare the runs: kshf compare {shell_quote(config.runs_dir)} --out comparison")


def launch(
    task: Callable[[Any], float | None],
    verb: str,
    argv: Sequence[str] | None,
    *,
    usage: str,
    groups: Sequence[str] = (),
) -> None:
    """Build and check the config from the command line, and run ``task`` once per Hydra job."""
    arguments = list(sys.argv[1:] if argv is None else argv)
    if {"-h", "--help"} & set(arguments):
        print(usage, *(f"{group}: {', '.join(choices(group))}" for group in groups), sep="\n")
        return
    with command():
        sources, arguments = _parse_sources(verb, arguments)
        overrides = [a for a in arguments if a.startswith("~") or ("=" in a and a[0] != "-")]
        flags = [argument for argument in arguments if argument not in overrides]
        if flags and not flags[0].startswith("-"):
            sys.exit(
                f"Error: cannot read '{flags[0]}'; a setting looks like cohort.path={flags[0]}"
            )
        launched = any(text.startswith("launcher=") for text in overrides)
        sweep = launched or bool({"-m", "--multirun"} & set(flags))
        prepared = prepare_overrides(overrides, sources, SCHEMAS[verb], sweep=sweep)

        def job(config: DictConfig) -> float | None:
            if HydraConfig.get().mode == RunMode.MULTIRUN:
                return _sweep_job(task, config, SCHEMAS[verb], prepared)
            with command():
                return task(checked(config, SCHEMAS[verb]))

        sources = prepared.sources
        os.environ["HYDRA_FULL_ERROR"] = "1"  # Hydra then raises errors instead of printing them.
        sys.argv = [sys.argv[0], *sources.search_path(), *prepared.overrides, *flags]
        try:
            with _lazy_help_allowed():
                hydra.main(str(sources.primary_folder), sources.name, version_base="1.3")(job)()
        except HYDRA_ERRORS as error:
            raise from_hydra_error(error) from error


@contextmanager
def _lazy_help_allowed() -> Iterator[None]:
    """Let Hydra pass argparse a help text that is not a string, which Python 3.14 would reject."""
    parser: Any = argparse.ArgumentParser
    check = getattr(parser, "_check_help", None)
    if check:
        parser._check_help = lambda self, action: (
            isinstance(action.help, str) and check(self, action)
        )
    try:
        yield
    finally:
        if check:
            parser._check_help = check


def compose(config_name: str = "train", overrides: Sequence[str] = ()) -> DictConfig:
    """Compose a command's config, as in ``train(compose("train", ["model=bo_svm"]))``."""
    schema = SCHEMAS.get(config_name, CommandConfig)
    return prepare_overrides(
        overrides, ConfigSearchPath(config_name), schema, sweep=False
    ).compose()


def _parse_sources(verb: str, arguments: Sequence[str]) -> tuple[ConfigSearchPath, list[str]]:
    """Return where Hydra should look for YAML files, and the remaining command-line arguments.

    That is set by flags such as ``--config-dir``, or by the path of an earlier run to repeat.
    """
    parser = argparse.ArgumentParser(f"kshf {verb}", add_help=False, allow_abbrev=False)
    parser.add_argument("--config-name", "-cn", default=verb)
    parser.add_argument("--config-path", "-cp", default=CONF)
    parser.add_argument("--config-dir", "-cd", action="append", default=[])
    parser.add_argument("--cfg", "-c")  # Otherwise argparse takes -c for short for -cn or -cp.
    options, others = parser.parse_known_args(arguments)
    sources = ConfigSearchPath(
        options.config_name.removesuffix(".yaml"), (config_folder(options.config_path),)
    )
    others += ["--cfg", options.cfg] if options.cfg else []
    sources = sources.with_folders([CONF, *options.config_dir])
    if verb != "train":
        return sources, others
    primary = sources.primary_folder / f"{sources.name}.yaml"
    if runs := [text for text in others if _names_a_run(text)][:1]:
        others.remove(runs[0])
        primary = Path(runs[0]) / "config.yaml" if Path(runs[0]).is_dir() else Path(runs[0])
    elif sources.primary_folder == CONF or not is_run_config(primary):
        return sources, others
    register_run_config(primary)
    return ConfigSearchPath(REPEATED).with_folders(sources.folders), others


def _names_a_run(text: str) -> bool:
    is_yaml = text.endswith((".yaml", ".yml")) and "=" not in text
    return is_yaml or ("=" not in text and (Path(text) / "config.yaml").is_file())


def _sweep_job(
    task: Callable[[Any], float | None],
    config: DictConfig,
    schema: type[CommandConfig],
    prepared: PreparedOverrides,
) -> float | None:
    # A Hydra launcher may run this job in a new process, where garbage collection is not yet tuned.
    defer_garbage_collection()
    state = HydraConfig.get()
    overrides = list(state.overrides.task)
    name = f"Job {state.job.num + 1} ({' '.join(text.lstrip('+') for text in overrides)})"
    print(f"\n{name}", file=sys.stderr)
    try:
        if inapplicable := prepared.inapplicable(overrides):
            listed = ", ".join(text.lstrip("+") for text in inapplicable)
            print(f"Note: only other jobs of this sweep have {listed}.", file=sys.stderr)
            config = prepared.sources.compose(
                [text for text in overrides if text not in inapplicable]
            )
        return task(checked(config, schema, in_sweep=True))
    except Exception as error:
        # Hydra continues the sweep, but at its end reports only the first failure.
        print(f"{name} failed: {describe_error(error)}", file=sys.stderr)
        raise
