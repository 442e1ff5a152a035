"""Workbooks and archives as Python's own writers make them, read by the command."""

import bz2
import datetime
import gzip
import io
import lzma
import subprocess
import tarfile
import warnings
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlsxwriter

from helpers import COMMAND, command

MATRIX, STALE = b"2,0\n0,4\n", b"8,0\n0,8\n"
FIT = "minimize lasso book.xlsx --target y"


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def result(words):
    return command(Path.cwd(), words)[1].tolist()


def refusal(words):
    done = subprocess.run([*COMMAND, *words.split()], check=False, capture_output=True, text=True)
    assert done.returncode == 2, done.stderr
    return done.stderr


def book(*rows):
    made = openpyxl.Workbook()
    for row in rows:
        made.active.append(row)
    made.save("book.xlsx")


def test_numbers_typed_as_text_show_their_decimal_mark_or_are_refused():
    book(["x", "y"], ["1,250", 5], ["2,500", 10], ["3,750", 15])
    assert "cell A2" in refusal(FIT)
    assert result(f"{FIT} --decimal comma") == pytest.approx([4])
    assert result(f"{FIT} --decimal point") == pytest.approx([0.004])
    book(["x", "y"], ["1,250", 5], ["2,5", 10], [0.125, 0.5])
    assert result(FIT) == pytest.approx([4])


def test_a_formula_with_no_saved_value_is_refused_where_it_is_used():
    book(["x", "y"], [1, 2], [2, 4], [3, 6], ["=A4+1", "=B4+9"])
    for words in (FIT, f"{FIT} --missing drop"):
        assert "formula in cell A5" in refusal(words) or "formula in cell B5" in refusal(words)
    assert result(f"{FIT} --rows 1-4") == pytest.approx([2])


def test_the_zero_that_a_script_leaves_is_no_value():
    squares = [f"=A{row}^2" for row in range(2, 5)]
    table = pd.DataFrame({"x": [1, 2, 3], "square": squares, "y": [2, 4, 6]})
    table.to_excel("book.xlsx", index=False, engine="xlsxwriter")
    assert "formula in cell B2" in refusal(FIT)
    assert result(f"{FIT} --drop square") == pytest.approx([2])

    with xlsxwriter.Workbook("book.xlsx") as made:
        sheet = made.add_worksheet()
        sheet.write_column(0, 0, ["y", 0, 3, 12])
        sheet.write(0, 1, "x")
        for row, value in enumerate([0, 1, 4], 1):
            sheet.write_formula(row, 1, f"=A{row + 1}/3", None, value)
    assert result(FIT) == pytest.approx([3])


@pytest.mark.parametrize(
    "times",
    [
        [datetime.timedelta(hours=hours) for hours in (-2, -1, 0, 1, 25)],
        [datetime.time(9, 0, 0, 1000 * milliseconds) for milliseconds in (0, 1, 2, 999)],
        [pd.Timestamp(2024, 1, 1, 9, 0, 0, 1000 * milliseconds) for milliseconds in (0, 1, 500)],
    ],
)
def test_times_stay_apart(times):
    book(["t", "y"], *([time, number] for number, time in enumerate(times)))
    assert len(result(f"{FIT} --categorical t --intercept")) == len(times)


@pytest.mark.parametrize("below", [[], [["End of"], [None, None, None, "the", "list"]]])
def test_remarks_in_several_cells_around_the_table(below):
    above = [
        ["Sales"],
        ["draft", None, None, None, "May"],
        ["not", "yet", "checked", None, "by us"],
    ]
    rows = ([f"shop {k}", "Ely", k, 2 * k, "the council"] for k in range(1, 9))
    book(*above, ["shop", "town", "x", "y", "owner"], *rows, *below)
    assert result(f"{FIT} --features x") == pytest.approx([2])
    by_place = "minimize lasso book.xlsx --target 4 --features 3 --header-row 4 --rows 6-9"
    assert result(by_place) == pytest.approx([2])


def tar(path, *members):
    with tarfile.open(path, "w") as archive:
        for name, text in members:
            member = tarfile.TarInfo(name)
            member.size = len(text)
            archive.addfile(member, io.BytesIO(text))


def zipped(path, *members, method=zipfile.ZIP_DEFLATED):
    with warnings.catch_warnings(), zipfile.ZipFile(path, "w", method) as archive:
        warnings.filterwarnings("ignore", "Duplicate name")
        for name, text in members:
            archive.writestr(name, text)


def python_2_npy(path):
    np.save(saved := io.BytesIO(), np.diag([2.0, 4.0]))
    Path(path).write_bytes(saved.getvalue().replace(b"(2, 2), }  ", b"(2L, 2L), }"))


def padded(module):
    return lambda path: Path(path).write_bytes(module.compress(MATRIX).ljust(10240, b"\0"))


CONTAINERS = {
    "updated.tar": lambda path: tar(path, ("A.csv", STALE), ("./A.csv", MATRIX)),
    "parent.tar": lambda path: tar(path, ("../A.csv", MATRIX)),
    "updated.zip": lambda path: zipped(path, ("A.csv", STALE), ("A.csv", MATRIX)),
    "parent.zip": lambda path: zipped(path, ("../A.csv", MATRIX)),
    "bzip2.zip": lambda path: zipped(path, ("A.csv", MATRIX), method=zipfile.ZIP_BZIP2),
    "lzma.zip": lambda path: zipped(path, ("A.csv", MATRIX), method=zipfile.ZIP_LZMA),
    "padded.gz": padded(gzip),
    "padded.bz2": padded(bz2),
    "padded.xz": padded(lzma),
    "old.npy": python_2_npy,
    "coords.npz": lambda path: np.savez(
        path, format=b"coo", shape=(2, 2), data=[2.0, 4.0], coords=[[0, 1], [0, 1]], _is_array=True
    ),
}


@pytest.mark.parametrize("name", CONTAINERS)
def test_a_container_gives_what_python_reads_from_it(name):
    CONTAINERS[name](name)
    assert result(f"minimize quadratic {name}") == pytest.approx([0.5, 0.25])


@pytest.mark.parametrize("module", [gzip, bz2, lzma])
def test_data_behind_the_padding_is_not_lost(module):
    Path("A").write_bytes(module.compress(MATRIX) + bytes(100) + b"1,1\n")
    assert "corrupt" in refusal("minimize quadratic A")
