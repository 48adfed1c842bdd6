"""``python -m kshf.features``. The verb shares its name with this package, so it lives elsewhere."""

from kshf.tabulate import main

if __name__ == "__main__":
    main()
