"""What ``kshf audit`` prints and writes."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from kshf.evaluation.caveats import caveats
from kshf.io.atomic import write_json
from kshf.messages.console import out, show_table
from kshf.report.canvas import FigureWriter, canvas, style
from kshf.report.pages import write_page
from kshf.report.score_text import marked, p_value
from kshf.representation import in_plain_words


def publish_audit(result: Mapping[str, Any], folder: Path) -> None:
    write_json(folder / "audit.json", result)
    rows = [
        (f"The sound, {result['protocol']}", result["auc"], p_value(result["p"])),
        (
            f"The sound, labels permuted (mean of {len(result['permuted_aucs'])})",
            result["permuted_auc"],
            "",
        ),
        ("The sound, paper's protocol (leaky; per sample)", result["paper_protocol_auc"], ""),
        *((f"No sound: {n}", c["auc"], p_value(c["p"])) for n, c in result["confounds"].items()),
    ]
    cells = [(name, f"{auc:.3f}", p) for name, auc, p in rows]
    with style():
        figure, axes = canvas(width=6, height=3.2)
        axes.hist(result["permuted_aucs"], 20, color="#b8c0ca", label="labels permuted")
        axes.axvline(result["auc"], color="C0", label="true labels")
        axes.axvline(
            result["paper_protocol_auc"], color="C1", ls="--", label="paper's protocol (leaky)"
        )
        axes.set(xlabel="AUC", ylabel="Permutations")
        figure.legend(loc="outside lower center", ncols=3)
        shown = FigureWriter(folder / "figures", caveats(result)).add("permutations", figure)
    page = {"result": result, "rows": cells, "figure": shown, "caveats": caveats(result)}
    write_page("audit", folder / "report.html", **page)
    title = marked(f"A linear probe on {in_plain_words(result['data'])}", caveats(result))
    show_table(title, ("What it sees", "AUC", "p"), cells)
    out.print(f"Report  {folder / 'report.html'}\n")
    out.print(f"Verdict: {result['verdict']}. {result['explanation']}", style="bold")
