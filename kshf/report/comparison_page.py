"""What ``kshf compare`` prints and writes."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from kshf.analysis.comparison import (
    PairableRuns,
    data_set,
    pairable_blocks,
    paired_tests,
    small_class_warnings,
    why_unpaired,
)
from kshf.cohort import write_table
from kshf.evaluation.caveats import caveats
from kshf.io.atomic import write_text
from kshf.io.outputs import COMPARE, CommandOutputFiles
from kshf.messages.console import out, show_table
from kshf.report.canvas import SvgFigureWriter, style
from kshf.report.comparison_figures import comparison_figures
from kshf.report.pages import write_page
from kshf.report.score_text import LEVEL_NAMES, METRIC_NAMES, interval, marked, p_value
from kshf.representation import in_plain_words
from kshf.training.run import Run

_SCORES = ("accuracy", "sensitivity", "specificity", "auc", "coverage")
_HEADER = ("Model", *(METRIC_NAMES[name] for name in _SCORES), "Training (s)")
_TEST_HEADER = ("First", "Second", "AUC diff.", "DeLong p", "Accuracy diff.", "McNemar p")
_TESTS_PRINTED = 10
_LATEX = {
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"},
    **{"<": r"\textless{}", ">": r"\textgreater{}", "\N{EN DASH}": "--"},
    **{character: f"\\{character}" for character in "&%$#_{}"},
}


def publish_comparison(runs: Sequence[Run], folder: Path) -> None:
    CommandOutputFiles(COMPARE, folder).check()
    blocks = pairable_blocks(runs)
    tests = [paired_tests(block) for block in blocks]
    sections = [_section(*pair, folder) for pair in zip(blocks, tests, strict=True)]
    notes = [*why_unpaired(blocks), *small_class_warnings(blocks)]

    scores = [_row(block, name) for block in blocks for name in block.runs]
    write_table(pd.DataFrame(scores), folder / "comparison.csv")
    tagged = (
        t.assign(block=b.number, caveats="; ".join(b.caveats))
        for b, t in zip(blocks, tests, strict=True)
    )
    write_table(pd.concat(tagged), folder / "paired_tests.csv")
    tables = {caption: rows for section in sections for caption, rows in section["tables"].items()}
    write_text(folder / "comparison.tex", "\n".join(_latex(*table) for table in tables.items()))
    every_caveat = dict.fromkeys(caveat for block in blocks for caveat in block.caveats)
    write_page(
        "comparison",
        folder / "report.html",
        sections=sections,
        caveats=every_caveat,
        notes=notes,
        header=_HEADER,
        test_header=_TEST_HEADER,
    )

    for section in sections:
        for caption, rows in section["tables"].items():
            show_table(caption, _HEADER, rows)
        if pairs := section["tests"]:
            shown = f"the {min(len(pairs), _TESTS_PRINTED)} clearest of {len(pairs)}"
            title = f"Block {section['block'].number}: paired tests with Holm's correction, {shown}"
            show_table(
                marked(title, section["block"].caveats), _TEST_HEADER, pairs[:_TESTS_PRINTED]
            )
    out.print(*notes, f"Report  {folder / 'report.html'}", sep="\n")


def _section(block: PairableRuns, tests: pd.DataFrame, folder: Path) -> dict[str, Any]:
    tables: dict[str, list[list[str]]] = {}
    shared = [c for c in block.caveats if all(c in caveats(r.metrics) for r in block.runs.values())]
    for name, run in sorted(block.runs.items(), key=lambda item: (data_set(item[1]), item[0])):
        metrics, data = run.metrics, data_set(run)
        own = [caveat for caveat in caveats(metrics) if caveat not in shared]
        cells = [interval(run.scores[score]) for score in _SCORES[:-1]]
        cells.append(f"{run.scores['coverage']['value']:.0%}")
        row = [
            marked(name.replace(f" on {data}", "", 1), own),
            *cells,
            f"{metrics['train_seconds']:.0f}",
        ]
        heading = f"Block {block.number}: {in_plain_words(data)} on {block.title}"
        caption = marked(f"{heading}, {LEVEL_NAMES[run.level]}", shared)
        tables.setdefault(caption, []).append(row)
    gallery = SvgFigureWriter(folder / "figures", block.caveats)
    with style():
        figures = {
            name: gallery.add("_".join([f"block{block.number}", *re.findall(r"\w+", name)]), figure)
            for name, figure in comparison_figures(block).items()
        }
    cells_of_tests = [
        (
            *map(in_plain_words, (t.first, t.second)),
            *(f"{t.auc_difference:+.3f}", p_value(t.delong_p_holm)),
            *(f"{t.accuracy_difference:+.3f}", p_value(t.mcnemar_p_holm)),
        )
        for t in tests.sort_values("delong_p").itertuples()
    ]
    return {"block": block, "tables": tables, "figures": figures, "tests": cells_of_tests}


def _row(block: PairableRuns, name: str) -> dict[str, Any]:
    run = block.runs[name]
    row = {"block": block.number, "name": name, "level": run.level}
    row |= {key: run.metrics[key] for key in ("model", "data", "protocol")}
    for score in _SCORES:
        estimate = run.scores[score]
        row |= {
            score: estimate["value"],
            f"{score}_low": estimate["low"],
            f"{score}_high": estimate["high"],
        }
    return row | {
        "train_seconds": run.metrics["train_seconds"],
        "seed": run.config["seed"],
        "caveats": "; ".join(caveats(run.metrics)),
        "run": run.folder.name,
    }


def _latex(caption: str, rows: Sequence[Sequence[str]]) -> str:
    escapes = str.maketrans(_LATEX)
    head, *body = (
        " & ".join(cell.translate(escapes) for cell in row) + r" \\" for row in (_HEADER, *rows)
    )
    lines = [
        *(
            r"\begin{table}",
            r"\centering\footnotesize",
            rf"\caption{{{caption.translate(escapes)}}}",
        ),
        *(r"\begin{tabular}{lcccccr}", r"\toprule", head, r"\midrule", *body, r"\bottomrule"),
        *(r"\end{tabular}", r"\end{table}", ""),
    ]
    return "\n".join(lines)
