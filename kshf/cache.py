"""Show what the cache holds, or clear it.

Entries that a running job uses are kept, and so is every file that kshf did not write.
"""

import argparse
from collections.abc import Sequence

from kshf.cli.guard import command
from kshf.errors import KshfError
from kshf.messages.wording import counted, some_of


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser("kshf cache", description=__doc__)
    parser.add_argument("action", nargs="?", choices=("show", "clear"), default="show")
    parser.add_argument("--dir", help="the cache_dir, if it is not the user's cache folder")
    parser.add_argument("--keep", type=float, metavar="GB", help="clear only down to this size")
    arguments = parser.parse_args(argv)
    with command():
        from kshf.data.array_cache import Cache
        from kshf.data.eviction import entries, other_files, trim

        cache = Cache(arguments.dir)
        if arguments.keep is not None and arguments.action != "clear":
            raise KshfError("--keep goes with: kshf cache clear")
        limit = (arguments.keep or 0) * 1e9
        if arguments.action == "clear" and trim(cache, limit) > limit:
            print("Running jobs are using some entries, and those are kept.")
        stored = entries(cache)
        cohorts = sum(entry.cohort is not None for entry in stored)
        print(
            f"{cache.folder}: {sum(entry.size for entry in stored) / 1e9:.2f} GB, in "
            f"{counted(len(stored) - cohorts, 'array')} and {counted(cohorts, 'simulated cohort')}"
        )
        if others := other_files(cache, stored):
            print(f"Left alone, as changed or not written by kshf: {some_of(others)}")


if __name__ == "__main__":
    main()
