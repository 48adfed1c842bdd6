"""Makes ``python -m kshf.features`` run the ``features`` command."""

from kshf.tabulate import main

if __name__ == "__main__":
    main()
