"""Finding which column of a user's table holds the file names, labels, subject IDs and so on."""

import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from fnmatch import fnmatchcase
from typing import Any, cast

from kshf.errors import KshfError
from kshf.messages.wording import setting, some_of

NamedColumns = Mapping[str, Any]
"""The user's column names, as in {"label": "Diagnosis", "site": None}; "file" may have a list."""

# Usual headers of the file, label, subject and other columns, from most to least specific.
# If a table has several, the most specific wins ("label" over "group"); a tie is an error.
_USUAL_NAMES = {
    "file": (
        "path filepath relativepath audiopath wavpath 路径 文件路径",
        "file filename fname audiofile audiofilename wavfile soundfile recordingfile "
        "文件 文件名 文件名称 录音文件 datei dateiname fichier archivo",
        "recording recordingname audio wav 录音 音频",
        "record recordname recordingid recordid fileid files recordings",
    ),
    "label": (
        "label labels classlabel 标签",
        "diagnosis class classname dx 诊断 诊断结果 类别 diagnose diagnostic diagnóstico",
        "group category condition outcome target disease 分组 组别",
    ),
    "subject": (
        "subject subjectid",
        "patient patientid patientno patientnumber patientnr patientcode participant "
        "participantid subjectno subjectnumber subjectcode subj subjid person personid pid ptid "
        "mrn 患者 患者编号 患者id 病人 病人编号 受试者 受试者编号 住院号 paciente",
        "id caseid studyid patientname 编号 姓名",
    ),
    "site": ("site siteid", "hospital centre center clinic institution 医院 中心"),
    "start": (
        "start starttime starts startsec startseconds startms starttimes starttimems tstart",
    ),
    "end": (
        "end endtime ends endsec endseconds endms endtimes endtimems tend stop stoptime stops",
    ),
}
_RANKS = {
    role: {name: rank for rank, names in enumerate(tiers) for name in names.split()}
    for role, tiers in _USUAL_NAMES.items()
}


def column_key(name: str) -> str:
    """Normalise a header by removing case, spaces and punctuation."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", name).casefold())


def candidates(header: Sequence[str], role: str, named: NamedColumns) -> list[int]:
    """Return the indices of the columns that could hold ``role``, such as "label": those that the
    user named, or else those with the best-fitting usual header, such as "diagnosis"."""
    keys = [column_key(name) for name in header]
    if (wanted := named.get(role)) is not None:
        return [index for name in _as_list(wanted) for index in _matching(header, name)]
    taken = {column_key(name) for names in named.values() for name in _as_list(names)}
    ranks = {}
    for index, (name, key) in enumerate(zip(header, keys, strict=True)):
        bare = column_key(re.split(r"[(\[\uff08]", name)[0])  # Drop a remark in brackets
        if key not in taken and (rank := _RANKS[role].get(key, _RANKS[role].get(bare))) is not None:
            ranks[index] = rank
    return [index for index, rank in ranks.items() if rank == min(ranks.values())]


def _as_list(names: str | list[str] | None) -> list[str]:
    return [] if names is None else [names] if isinstance(names, str) else names


def _matching(header: Sequence[str], wanted: str) -> list[int]:
    if exact := [index for index, name in enumerate(header) if name == wanted]:
        return exact
    if "*" in wanted:
        return [i for i, name in enumerate(header) if fnmatchcase(name.lower(), wanted.lower())]
    return [i for i, name in enumerate(header) if column_key(name) == column_key(wanted) != ""]


def file_columns(header: Sequence[str], named: NamedColumns) -> list[int]:
    """Return the indices of the columns that hold file names.

    There are several if ``cohort.file`` is a list or has a ``*``, or for headers like file1, file2.
    """
    wanted = _as_list(named.get("file"))
    if len(wanted) > 1 or any("*" in name for name in wanted):
        for name in wanted:
            if not _matching(header, name):
                find_column(header, "file", {"file": name}, required=True)
        return sorted(set(candidates(header, "file", named)))
    if not wanted and not candidates(header, "file", named) and _numbered_files(header):
        return _numbered_files(header)
    return [cast(int, find_column(header, "file", named, required=True))]


def _numbered_files(header: Sequence[str]) -> list[int]:
    bare = [re.sub(r"\d+$", "", column_key(name)) for name in header]
    return [index for index, key in enumerate(bare) if key in _RANKS["file"]]


def has_column(header: Sequence[str], role: str, named: NamedColumns) -> bool:
    is_numbered = role == "file" and named.get(role) is None and _numbered_files(header)
    return bool(candidates(header, role, named) or is_numbered)


def role_counter(named: NamedColumns) -> Callable[[Sequence[str]], int]:
    """Return a function that counts a row's cells like "file" or "label", to find the header."""
    return lambda row: sum(has_column(row, role, named) for role in _RANKS)


def find_column(
    header: Sequence[str], role: str, named: NamedColumns, *, required: bool
) -> int | None:
    """Return the index of the column for ``role``, such as "label", or None if there is none.

    Raise if several fit equally well, or if a missing one is required or was named by the user.
    """
    indices = candidates(header, role, named)
    if len(indices) > 1:
        names = [header[index] for index in indices]
        options = " or ".join(setting(f"cohort.{role}", name) for name in names)
        advice = f"set {options}" if len(set(names)) == len(names) else "rename all but one"
        raise KshfError(f"the {role} could be in any of the columns {some_of(names)}; {advice}")
    if indices:
        return indices[0]
    columns = some_of(filter(None, header), most=30)
    if named.get(role) is not None:
        raise KshfError(f"cohort.{role}={named[role]} is not among its columns: {columns}")
    if required:
        raise KshfError(f"no {role} column was recognised; set cohort.{role} to one of: {columns}")
    return None
