import csv

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from kshf.cohort import read_table, write_table
from kshf.errors import KshfError


def test_formulas_stay_text_and_numbers_stay_numbers(tmp_path):
    risky = ["=1+1", "+x", "-x", "@x", " =1", "\t=1", "-1+1"]
    plain = ["-1", "+2.5e-3", "a=b", "<script>", "心衰"]
    write_table(pd.DataFrame({"label": risky + plain, "=p": -0.5}), tmp_path / "new/t.csv")
    with (tmp_path / "new/t.csv").open(encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file))
    assert [row["label"] for row in rows] == [f"'{cell}" for cell in risky] + plain
    assert {row["'=p"] for row in rows} == {"-0.5"}


@pytest.mark.slow
def test_any_table_reads_back_as_written(tmp_path):
    text = (
        st.text("'=+-@ \t\r\n\",;1.e")
        | st.text(st.characters(codec="utf-8", exclude_characters="\0"))
        | st.sampled_from(["007", "NA", "nan", "", "1.0", "True", "'-1", "''=x"])
    )

    @given(st.lists(st.tuples(text, st.floats(), st.integers(-9, 9)), min_size=1))
    def check(rows):
        frame = pd.DataFrame(rows, columns=["=name", "p", "fold"])
        for written in (frame, frame[["=name"]], frame[["p"]]):
            write_table(written, tmp_path / "t.csv")
            read = read_table(tmp_path / "t.csv", text_columns=["=name"])
            pd.testing.assert_frame_equal(read, written, check_exact=True)

    check()


def test_a_failed_write_leaves_the_old_table(tmp_path):
    class DiskFull:
        def __str__(self):
            raise OSError(28, "No space left on device")

    write_table(pd.DataFrame({"label": ["old"]}), tmp_path / "t.csv")
    with pytest.raises(KshfError, match="No space"):
        write_table(pd.DataFrame({"label": ["new", DiskFull()]}), tmp_path / "t.csv")
    assert list(read_table(tmp_path / "t.csv").label) == ["old"]
    assert [path.name for path in tmp_path.iterdir()] == ["t.csv"]
