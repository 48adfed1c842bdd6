"""Words in file and folder names that indicate a subject, visit, site, position or split."""

import re

SUBJECT_WORDS = (
    r"pt|pid|id|sub(j(ect)?)?|pat(ient)?|participant|person|case|child|volunteer|患者|病人|受试者"
)
VISIT_WORDS = r"vis(it)?|ses(s(ion)?)?|day|week|wk|month|take|trial|run|rep(eat)?|meas(urement)?"
RECORD_WORDS = r"rec(ord(ing)?)?"
SITE_WORDS = r"site|hospital|cent(re|er)|clinic|device"
PART_WORDS = r"batch|fold|part|seg(ment)?|clip|chunk|cycle|beat|ch(an(nel)?)?|pos(ition)?|age"
POSITIONS = (
    r"ape?x|base|mit(ral)?|aor(tic)?|tri(cuspid)?|pul(m(onary|onic)?)?|erb'?s?|[aptm]v"
    r"|phc|[lr][lu]sb|left|right|(left|right)[-_ ]?arm|pos(ition)?[-_ ]?\d|sup(ine)?|sit(ting)?"
)

_SPLITS = {
    "train": r"train(ing)?|学习|训练集?",
    "val": r"val(id(ation|ate)?)?|dev(el(opment)?)?|验证集?",
    "test": r"test(ing)?|eval(uation)?|hold[-_ ]?out|held[-_ ]?out|测试集?",
}
_KINDS = {
    "position": POSITIONS,
    "visit": rf"({VISIT_WORDS}|{RECORD_WORDS})[-_ ]?\d+|before|after|pre|post|baseline"
    r"|follow[-_ ]?up|admission|discharge|(19|20)\d\d[-_.]\d\d([-_.]\d\d)?",
    "site": rf"({SITE_WORDS})[-_ ]?\w{{1,3}}",
    "part": r"(batch|fold|part)[-_ ]?\d+",
    "subject": rf"(p|s|no|{SUBJECT_WORDS})[-_ #]?\d+|\D{{0,8}}\d{{2,}}\w?",
}


def split_name(name: str) -> str | None:
    """Return ``train``, ``val`` or ``test`` for a name such as ``Test set``, or else None."""
    bare = re.sub(
        r"(^|[\W_]*)(data(set)?|set|files|audio|wavs?|split|labels)\b[\W_]*|[\W_]*\d$",
        "",
        name.lower(),
    )
    return next((part for part, words in _SPLITS.items() if re.fullmatch(words, bare)), None)


def kind_of_names(names: set[str]) -> str | None:
    """Guess what folder or file names stand for: "split" for {train, test}, "visit" for {day1,
    day2}, or "position", "site", "part" or "subject". Return None if nothing fits them all."""
    if all(map(split_name, names)):
        return "split"
    kinds = (k for k, words in _KINDS.items() if all(re.fullmatch(words, n.lower()) for n in names))
    return next(kinds, None)
