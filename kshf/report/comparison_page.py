"""What ``kshf compare`` prints and writes."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any
from urllib.parse import quote

import pandas as pd

from kshf.analysis.comparison import (
    PairableRuns,
    pairable_blocks,
    small_class_warnings,
    why_unpaired,
)
from kshf.analysis.paired_tests import TESTS_OF_TASK, paired_tests
from kshf.cohort import write_table
from kshf.evaluation.caveats import caveats
from kshf.io.atomic import write_text
from kshf.io.outputs import COMPARE, CommandOutputFiles
from kshf.messages.console import out, show_table
from kshf.report.added_value_text import added_value_tables
from kshf.report.calibration_text import calibration_rows
from kshf.report.canvas import FigureWriter, style
from kshf.report.comparison_figures import comparison_figures
from kshf.report.comparison_verdict import best_first, comparison_verdict
from kshf.report.headline import report_title
from kshf.report.learning_curve import write_learning_curves
from kshf.report.pages import write_page
from kshf.report.score_text import (
    METRIC_NAMES,
    difference,
    interval,
    level_name,
    marked,
    new_site_notes,
    p_value,
    with_ends,
)
from kshf.representation import in_plain_words
from kshf.training.run import Run

_P_TITLES = {"delong_p": "DeLong p", "mcnemar_p": "McNemar p"}
_TESTS_PRINTED = 10
_LATEX = {
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"},
    **{"<": r"\textless{}", ">": r"\textgreater{}", "\N{EN DASH}": "--"},
    "\N{SUPERSCRIPT TWO}": "$^2$",
    **{character: f"\\{character}" for character in "&%$#_{}"},
}


def publish_comparison(runs: Sequence[Run], folder: Path) -> None:
    CommandOutputFiles(COMPARE, folder).check()
    blocks = pairable_blocks(runs)
    tests = [paired_tests(block) for block in blocks]
    sections = [_section(*pair, folder) for pair in zip(blocks, tests, strict=True)]
    notes = [*why_unpaired(blocks), *small_class_warnings(blocks)]
    curves = write_learning_curves(runs, folder)

    scores = [_row(block, name) for block in blocks for name in block.runs]
    write_table(pd.DataFrame(scores), folder / "comparison.csv")
    tagged = (
        t.assign(block=b.number, caveats="; ".join(b.caveats))
        for b, t in zip(blocks, tests, strict=True)
    )
    paired, last = pd.concat(tagged), ["block", "caveats"]
    # Keep block and caveats last: by them, kshf knows that it wrote this file and may overwrite it.
    write_table(paired[[*paired.columns.drop(last), *last]], folder / "paired_tests.csv")
    latex = (
        _latex(caption, s["header"], rows)
        for s in sections
        for caption, rows in s["tables"].items()
    )
    write_text(folder / "comparison.tex", "\n".join(latex))
    every_caveat = dict.fromkeys(caveat for block in blocks for caveat in block.caveats)
    write_page(
        "comparison",
        folder / "report.html",
        sections=sections,
        curves=curves,
        caveats=every_caveat,
        notes=notes,
    )

    for section in sections:
        for caption, rows in section["tables"].items():
            show_table(caption, section["header"], rows)
        for heading, (header, rows) in section["added_value"].items():
            title = f"Block {section['block'].number}: {heading}"
            show_table(marked(title, section["block"].caveats), header, rows)
        for heading, (header, pairs) in section["tests"].items():
            shown = f"the {min(len(pairs), _TESTS_PRINTED)} clearest of {len(pairs)}"
            title = f"Block {section['block'].number}: {heading}, {shown}"
            show_table(marked(title, section["block"].caveats), header, pairs[:_TESTS_PRINTED])
        for note in section["notes"]:
            out.print(note)
        out.print(section["verdict"], style="bold")
    for curve in curves:
        out.print(curve["title"], *curve["sentences"], sep="\n")
    out.print(*notes, f"Report  {folder / 'report.html'}", sep="\n")


def _section(block: PairableRuns, tests: pd.DataFrame, folder: Path) -> dict[str, Any]:
    by_level: dict[str, list[list[str]]] = {}
    shared = [c for c in block.caveats if all(c in caveats(r.metrics) for r in block.runs.values())]
    runs = {name: block.runs[name] for name in best_first(block)}
    for name, run in runs.items():
        metrics = run.metrics
        own = [caveat for caveat in caveats(metrics) if caveat not in shared]
        levels = {level_name(run.level, metrics): run.scores, "mean over new sites": run.new_sites}
        for level, scores in levels.items():
            if scores:
                row = [
                    marked(in_plain_words(name), own),
                    *(interval(scores[score]) for score in _score_names(run)),
                    f"{run.scores['coverage']['value']:.0%}",
                    f"{metrics['train_seconds']:.0f}",
                ]
                by_level.setdefault(level, []).append(row)
    gallery = FigureWriter(folder / "figures", block.caveats)
    with style():
        drawn = comparison_figures(block).items()
        figures = [gallery.add(f"block{block.number}_{name}", figure) for name, figure in drawn]
    new_sites = block.first.new_sites
    notes = new_site_notes(new_sites) if new_sites else []
    test_tables = {}
    if len(tests):
        notes.append(_how_tested(block, len(tests)))
        heading = "paired tests at these sites" if new_sites else "paired tests"
        test_tables[heading] = _test_table(block, tests, new_sites=False)
        if new_sites:
            test_tables["paired tests of the mean over new sites"] = _test_table(
                block, tests, new_sites=True
            )
    return {
        "block": block,
        "verdict": comparison_verdict(block, tests),
        "names": list(runs),
        "links": [_link(run, folder) for run in runs.values()],
        "scores": [*_score_names(block.first), "coverage"],
        "header": [
            "Model",
            *(METRIC_NAMES[n] for n in _score_names(block.first)),
            "Coverage",
            "Training (s)",
        ],
        "task": f"{report_title(metrics, metrics['sound'])}.",
        "levels": by_level,
        "tables": {
            marked(f"Block {block.number}: {block.title}, {level}", shared): rows
            for level, rows in by_level.items()
        },
        "calibration": calibration_rows([run.scores for run in runs.values()]),
        "figures": figures,
        "added_value": added_value_tables(
            {in_plain_words(name): run.metrics for name, run in block.runs.items()}
        ),
        "tests": test_tables,
        "notes": notes,
    }


def _link(run: Run, folder: Path) -> str:
    """Return a relative link to a run's report, or to its folder if it has no report."""
    target = (run.report_path if run.report_path.is_file() else run.folder).resolve()
    try:
        return quote(Path(os.path.relpath(target, folder.resolve())).as_posix())
    except ValueError:  # On Windows, no relative path leads to another drive.
        return target.as_uri()


def _score_names(run: Run) -> list[str]:
    return [name for name in run.task.headline if name != "balanced_accuracy"]


def _test_table(
    block: PairableRuns, tests: pd.DataFrame, *, new_sites: bool
) -> tuple[list[str], list[list[str]]]:
    """Return the header and rows of the table of tests between pairs of runs, smallest p first."""
    header, columns, rows = ["First", "Second"], {}, []
    for kind in TESTS_OF_TASK[block.first.task.name]:
        name, p = kind.columns(new_sites=new_sites)
        columns[name] = p
        header += [f"{METRIC_NAMES[kind.score]} diff.", _P_TITLES.get(p, "p")]
    for test in tests.sort_values(list(columns.values())).to_dict("records"):
        cells = [in_plain_words(test["first"]), in_plain_words(test["second"])]
        for name, p in columns.items():
            has_holm = len(tests) > 1 and pd.notna(test[p])
            corrected = f" (Holm {p_value(test[f'{p}_holm'])})" if has_holm else ""
            cells.append(difference(test[name], test[f"{name}_low"], test[f"{name}_high"]))
            cells.append(p_value(test[p]) + corrected)
        rows.append(cells)
    return header, rows


def _how_tested(block: PairableRuns, pairs: int) -> str:
    sentences = ["Differences are first minus second, with 95% intervals."]
    if block.first.metrics["folds"] > 1:
        sentences.append("Intervals and p-values allow for the folds sharing their subjects.")
    else:
        sentences.append("One split compares these fitted models; retrained ones may differ.")
    if any(run.with_covariates for run in block.runs.values()):
        sentences.append("They do not hold where one model only adds inputs to the other.")
    if pairs > 1:
        sentences.append(f"Holm's p corrects for testing {pairs} pairs, and the intervals do not.")
    return " ".join(sentences)


def _row(block: PairableRuns, name: str) -> dict[str, Any]:
    run = block.runs[name]
    row = {"block": block.number, "name": name, "level": run.level}
    row |= {key: run.metrics[key] for key in ("model", "data", "protocol")}
    for score in (*_score_names(run), "coverage"):
        row |= with_ends(score, run.scores[score])
    if run.new_sites:
        for score in _score_names(run):
            row |= with_ends(f"new_sites_{score}", run.new_sites[score])
    if added := run.metrics.get("added_value"):
        row["covariates"] = " ".join(added["columns"])
        row |= {f"{name}_alone": added[name]["value"] for name in ("covariates", "sound")}
        row |= with_ends("added_value", added["difference"]) | {"added_value_p": added["p"]}
    return row | {
        "train_seconds": run.metrics["train_seconds"],
        "seed": run.config["seed"],
        "caveats": "; ".join(caveats(run.metrics)),
        "run": run.folder.name,
        "train_share": run.train_share,
    }


def _latex(caption: str, header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    escapes = str.maketrans(_LATEX)
    head, *body = (
        " & ".join(cell.translate(escapes) for cell in row) + r" \\" for row in (header, *rows)
    )
    lines = [
        *(
            r"\begin{table}",
            r"\centering\footnotesize",
            rf"\caption{{{caption.translate(escapes)}}}",
        ),
        *(
            rf"\begin{{tabular}}{{l{'c' * (len(header) - 2)}r}}",
            r"\toprule",
            head,
            r"\midrule",
            *body,
            r"\bottomrule",
        ),
        *(r"\end{tabular}", r"\end{table}", ""),
    ]
    return "\n".join(lines)
