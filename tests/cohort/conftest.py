import pytest


@pytest.fixture
def study(tmp_path):
    """Write empty recordings into tmp_path/study, and tables whose names are relative to it."""

    def write(names, tables=None):
        root = tmp_path / "study"
        for name, text in {**dict.fromkeys(names, ""), **(tables or {})}.items():
            (root / name).parent.mkdir(parents=True, exist_ok=True)
            (root / name).write_text(text, encoding="utf-8")
        return root

    return write
