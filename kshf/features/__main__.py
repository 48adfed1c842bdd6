"""``python -m kshf.features``. This package has the verb's name, so its code lives elsewhere."""

from kshf.tabulate import main

if __name__ == "__main__":
    main()
