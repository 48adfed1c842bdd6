"""Reading every recording once, to find all faults and copies before training."""

import hashlib
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from kshf.cohort.clips import split_clip
from kshf.cohort.copies import find_copies
from kshf.cohort.other_signals import leave_out_by_content
from kshf.cohort.stores import RecordingStore
from kshf.cohort.subjects import join
from kshf.cohort.types import OK, Cohort
from kshf.dsp.likeness import LANDMARKS_VERSION, bands, landmarks
from kshf.dsp.types import Array, Signal
from kshf.errors import KshfError, RecordingError
from kshf.io.audio.reading import dot_float64, mix_down
from kshf.messages.wording import counted, some_of

Remember = Callable[[str, Callable[[], Array]], Array]
FindMarks = Callable[[Signal, int], Array]


class _ScreeningResult(NamedTuple):
    status: str
    problem: str
    sha256: str = ""
    duration_s: float = np.nan
    sample_rate: int = 0
    loudness_db: float = np.nan
    clipped_share: float = np.nan
    choice: str = ""
    marks: Array = np.empty((0, 2), np.int32)


def screen(
    cohort: Cohort,
    *,
    workers: int = -1,
    min_duration_s: float = 0.5,
    progress: Callable[[], object] | None = None,
    copies: bool = True,
    remember: Remember | None = None,
) -> Cohort:
    """Read every recording, mark the faulty ones, and find which must share a fold.

    Parameters
    ----------
    cohort : from :func:`load_cohort` or :func:`from_arrays`.
    workers : the number of threads, or -1 for one for each core.
    min_duration_s : a shorter recording gets the status ``too_short``.
    progress : called once for each recording, from the calling thread.
    copies : also look for re-encoded, filtered and trimmed copies.
    remember : a cache for that search, called with a key and a function that computes its value.

    Returns
    -------
    The cohort with further columns. ``loudness_db`` is the RMS in dB of full scale. ``group`` is
    the unit for splitting: subjects who are joined through a shared file or a copy. A file that
    cannot be read has an empty ``sha256``, a ``sample_rate`` of 0 and NaN elsewhere.

    Examples
    --------
    >>> from kshf.cohort import load_cohort
    >>> from kshf.cohort.simulator import write_cohort
    >>> list(screen(load_cohort(write_cohort("study", subjects=2))).table.status)
    ['ok', 'ok']
    """
    if not isinstance(workers, int) or workers == 0:
        raise KshfError(f"workers={workers} must be a number of threads, or -1 for one per core")
    table, find_marks = cohort.table, partial(_landmarks, remember) if copies else None
    examine = delayed(partial(_screen_one, cohort.store, min_duration_s, find_marks))
    rows = table[["recording", "path", "status", "problem"]].itertuples(index=False)
    jobs, results = (examine(*row) for row in rows), []
    for result in Parallel(n_jobs=workers, backend="threading", return_as="generator")(jobs):
        results.append(result)
        if progress is not None:
            progress()
    columns = _ScreeningResult._fields[:-2]
    table = table.assign(**pd.DataFrame([result[:-2] for result in results], table.index, columns))
    table, notes = _mark_copies(table, cohort.kin)
    marks = [result.marks for result in results]
    table, altered, alike = _link_altered_copies(table, marks, cohort.store)
    choices = Counter(result.choice for result in results if result.choice).most_common(5)
    notes += [*alike, *(f"In {counted(n, 'recording')} the sound is {how}." for how, n in choices)]
    notes = list(dict.fromkeys((*cohort.notes, *notes)))
    sets = _sets_of_copies(table, altered)
    return leave_out_by_content(replace(cohort, table=table, notes=tuple(notes), copies=sets))


def _sets_of_copies(table: pd.DataFrame, altered: list[list[str]]) -> tuple[tuple[str, ...], ...]:
    """Return the sets of recordings with the same sound, be they identical files or re-encoded."""
    repeated = table[table.sha256.duplicated(keep=False) & (table.sha256 != "")]
    identical = [list(names) for _, names in repeated.groupby("sha256").recording]
    sets = defaultdict(list)
    for name, first in join([*identical, *altered]).items():
        sets[first].append(name)
    return tuple(sorted(tuple(sorted(names)) for names in sets.values()))


def clipped_share(channels: Array, *, min_run: int = 3) -> float:
    """Return the share of samples in runs of ``min_run`` or more at a channel's extreme values.

    ``channels`` has shape ``(channels, samples)``. The absolute level is ignored, so clipping is
    found after a change of gain, and float peaks above 1 do not count.
    """
    clipped = 0
    for channel in channels:
        for extreme in (channel.min(), channel.max()):
            at = np.flatnonzero(channel == extreme)
            breaks = np.flatnonzero(np.diff(at) > 1) + 1
            runs = np.diff(breaks, prepend=0, append=len(at))
            clipped += int(runs[runs >= min_run].sum())
    return clipped / channels.size


def _screen_one(
    store: RecordingStore,
    min_duration_s: float,
    find_marks: FindMarks | None,
    recording: str,
    path: str,
    status: str,
    problem: str,
) -> _ScreeningResult:
    if status in ("missing", "ambiguous"):
        return _ScreeningResult(status, problem)
    try:
        result = _measure(path, store, min_duration_s, find_marks)
    except RecordingError as error:
        result = _ScreeningResult(error.status, str(error))
    if status != OK and result.status != "not_sound":
        # Report both the earlier fault (say, no label) and the audio's, so both get fixed at once.
        both = f"{problem}; also, {result.problem}" if result.problem else problem
        return result._replace(status=status, problem=both)
    return result._replace(problem=result.problem and f"{recording}: {result.problem}")


def _measure(
    path: str, store: RecordingStore, min_duration_s: float, find_marks: FindMarks | None
) -> _ScreeningResult:
    channels, rate, choice = store.channels(path)
    digest = store.sha256(path)
    signal = mix_down(channels)
    duration_s = len(signal) / rate
    power = max(dot_float64(signal, signal) / len(signal), np.finfo(float).tiny)
    result = _ScreeningResult(
        OK, "", digest, duration_s, rate, 10 * np.log10(power), clipped_share(channels), choice
    )
    if duration_s < min_duration_s:
        problem = f"it is too short: {duration_s:.3g} s, where {min_duration_s:g} s are needed"
        return result._replace(status="too_short", problem=problem)
    return result._replace(marks=find_marks(signal, rate)) if find_marks else result


def _landmarks(remember: Remember | None, signal: Signal, rate: int) -> Array:
    def compute() -> Array:
        return landmarks(bands(signal, rate))

    if remember is None:
        return compute()
    key = hashlib.sha256(f"landmarks {LANDMARKS_VERSION} {rate} ".encode() + signal.tobytes())
    return remember(key.hexdigest(), compute)


def _link_altered_copies(
    table: pd.DataFrame, marks: list[Array], store: RecordingStore
) -> tuple[pd.DataFrame, list[list[str]], list[str]]:
    """Find re-encoded, filtered or trimmed copies, and give them one ``group`` so that they share a
    fold. Return the updated table, the sets of copies, and notes for the user."""
    paths, groups, names = (list(table[name]) for name in ("path", "group", "recording"))
    pairs = find_copies(marks, groups, lambda k: bands(*store.read(paths[k])))
    if not pairs:
        return table, [], []
    merged, sets = join((groups[a], groups[b]) for a, b in pairs), defaultdict(list)
    for name, first in join((names[a], names[b]) for a, b in pairs).items():
        sets[first].append(name)
    label = dict(zip(names, table.label, strict=True))
    mixed = [each for each in sets.values() if len({label[name] for name in each} - {""}) > 1]
    notes = [
        f"{counted(len(copies), 'set')} of recordings ({sum(map(len, copies)):,} in all) {remark}: "
        f"{some_of(f'[{some_of(sorted(each))}]' for each in copies)}."
        for copies, remark in (
            (
                list(sets.values()),
                "hold the same sound, re-encoded, filtered or trimmed. Each set stays in one fold",
            ),
            (mixed, "hold the same sound under different labels"),
        )
        if copies
    ]
    table = table.assign(group=[merged.get(group, group) for group in groups])
    return table, list(sets.values()), notes


def _mark_copies(
    table: pd.DataFrame, kin: Iterable[Iterable[str]]
) -> tuple[pd.DataFrame, list[str]]:
    """Add the column ``group``, which keeps subjects who share a file in one fold.

    Byte-identical files are marked as faulty if their labels differ; the others get a note.
    """
    by_content = defaultdict(list)
    repeated = table["sha256"].duplicated(keep=False) & (table["sha256"] != "")
    columns = ["recording", "subject", "label", "status", "sha256"]
    for row in table.loc[repeated, columns].itertuples():
        by_content[row.sha256].append(row)
    by_file = defaultdict(set)
    for path, subject in zip(table.path, table.subject, strict=True):
        by_file[split_clip(path)[0] or subject].add(subject)
    sharing = ({row.subject for row in copies} for copies in by_content.values())
    groups = join([*sharing, *by_file.values(), *kin])
    table = table.assign(group=[groups.get(subject, subject) for subject in table["subject"]])
    across: list[str] = []
    within: list[str] = []
    for copies in by_content.values():
        if len({row.label for row in copies} - {""}) < 2:
            several = len({row.subject for row in copies}) > 1
            (across if several else within).append(some_of(row.recording for row in copies))
            continue
        names = some_of(f"{row.recording} ({row.label})" for row in copies)
        for row in copies:
            if row.status == OK:
                problem = f"{row.recording}: byte-identical files have different labels: {names}"
                table.loc[row.Index, ["status", "problem"]] = "label_conflict", problem
    outcomes = ((across, "different subjects, who are kept in one fold"), (within, "one subject"))
    return table, [
        f"{counted(len(sets), 'set')} of byte-identical recordings under {whom}: "
        f"{some_of(f'[{names}]' for names in sets)}."
        for sets, whom in outcomes
        if sets
    ]
