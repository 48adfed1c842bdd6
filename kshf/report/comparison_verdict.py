"""The sentences that open a comparison: which run scored best, and whether that is chance."""

import pandas as pd

from kshf.analysis.comparison import PairableRuns
from kshf.analysis.paired_tests import TESTS_OF_TASK
from kshf.evaluation.added_value import SIGNIFICANCE
from kshf.messages.wording import counted
from kshf.report.score_text import in_sentence, p_in_sentence
from kshf.representation import in_plain_words


def best_first(block: PairableRuns) -> list[str]:
    """Return the runs' names from best to worst: by AUC, stage error or mean absolute error."""
    test = TESTS_OF_TASK[block.first.task.name][0]
    scores = pd.Series({name: test.value(run) for name, run in block.runs.items()}, dtype=float)
    return list(scores.sort_index().sort_values(ascending=test.is_loss, kind="stable").index)


def comparison_verdict(block: PairableRuns, tests: pd.DataFrame) -> str:
    """Say whether the best run is significantly better than the second, given the paired tests."""
    best, *others = best_first(block)
    if not others:
        return f"{_quoted(best)} shares its folds with no other run, so it is not tested."
    test = TESTS_OF_TASK[block.first.task.name][0]
    column, p_column = test.columns()
    own = tests[(tests["first"] == best) | (tests["second"] == best)]
    own = own.set_axis(own["first"].where(own["first"] != best, own["second"]))
    if own[p_column].isna().all():
        return "Too few subjects were tested to say which run is better."
    first, second = (test.value(block.runs[name]) for name in (best, others[0]))
    within = " within sites" if block.first.level == "within_site" else ""
    score = in_sentence(test.score) + within
    winner, runner_up = _quoted(best), _quoted(others[0])
    if first == second:
        return f"{winner} and {runner_up} tie, each with the {score} {first:.3f}."
    corrected = own[f"{p_column}_holm"]
    ends = own.loc[others[0], [f"{column}_low", f"{column}_high"]].astype(float)
    low, high = sorted(ends * (1 if own[column][others[0]] > 0 else -1))
    p = p_in_sentence(corrected[others[0]])
    meaning = "is unlikely to be" if corrected[others[0]] < SIGNIFICANCE else "could be"
    correction = f", corrected for {len(tests)} pairs" if len(tests) > 1 else ""
    sentences = [
        f"{winner} scored best, and its lead over {runner_up} {meaning} chance.",
        f"The {score} is {first:.3f} against {second:.3f}: a lead of {abs(first - second):.3f} "
        f"(95% interval {low:.3f} to {high:.3f}; p {p}{correction}).",
    ]
    if len(others) > 1:
        beaten = int((corrected < SIGNIFICANCE).sum()) or "none"
        sentences.append(f"It is clearly ahead of {beaten} of the {counted(len(others), 'other')}.")
    if len({run.with_covariates for run in block.runs.values()}) > 1:
        sentences.append("These tests do not hold where one model only adds inputs to another.")
    return " ".join(sentences)


def _quoted(name: str) -> str:
    return f'"{in_plain_words(name)}"'
