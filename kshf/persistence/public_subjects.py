"""Finding a cohort's CirCor and CinC recordings, and people repeated across combined cohorts."""

from dataclasses import replace
from weakref import WeakKeyDictionary

from kshf.cohort import Cohort
from kshf.messages.wording import counted, some_of
from kshf.persistence.public_sets import is_public, public_person

_PUBLIC: WeakKeyDictionary[Cohort, frozenset[str]] = WeakKeyDictionary()


def public_recordings(cohort: Cohort) -> frozenset[str]:
    """Return the names of the recordings that come from CirCor or CinC 2016."""
    if cohort not in _PUBLIC:  # Cached, since every fold needs it and it may read recordings.
        _PUBLIC[cohort] = frozenset(
            recording
            for source, rows in cohort.by_source()
            for recording in rows.recording[is_public(rows, cohort.store, [source.layout])]
        )
    return _PUBLIC[cohort]


def link_public_subjects(cohort: Cohort) -> Cohort:
    """Keep a CirCor or CinC subject in one fold, if several of the combined cohorts hold them."""
    if len(cohort.sources) < 2:
        return cohort
    table = cohort.table.assign(person=public_person(cohort.table.recording))
    is_named = table.person != ""
    spread = cohort.source_names[is_named].groupby(table.person[is_named]).nunique()
    table = table[table.person.isin(spread.index[spread > 1])]
    if table.empty:
        return cohort
    public = table.person[table.recording.isin(public_recordings(cohort))]
    people = table[table.person.isin(public)].groupby("person").subject.unique()
    if people.empty:
        return cohort
    note = (
        f"Several cohorts hold the same {counted(len(people), 'subject')} of a public data set "
        f"({some_of(people.index)}); each stays in one fold."
    )
    return replace(cohort, kin=(*cohort.kin, *map(tuple, people)), notes=(*cohort.notes, note))
