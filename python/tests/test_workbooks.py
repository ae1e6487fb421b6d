"""Workbooks as openpyxl and XlsxWriter write them. In each, the one policy has the mean 2."""

import datetime

import openpyxl
import plp_mv
import pytest
import xlsxwriter
from plp_mv import Model

pytestmark = pytest.mark.filterwarnings("ignore")

HEADER = ["state", "action", "next_state", "probability", "reward"]
ROWS = [["a", "go", "a", 0.5, 0], ["a", "go", "a", 0.5, 4]]


@pytest.fixture
def read(tmp_path):
    def read(rows, change=lambda sheet: None, **options):
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        change(book.active)
        book.save(tmp_path / "m.xlsx")
        return Model.read(tmp_path / "m.xlsx", **options)

    return read


def mean(model):
    return plp_mv.solve(model, 0).mean


@pytest.mark.parametrize(("cell", "cause"), [("=1+3", "formula"), ("#N/A", "#N/A")])
@pytest.mark.parametrize("column", "ACE")
def test_a_cell_without_a_value_is_refused_where_it_is_used(read, cell, cause, column):
    with pytest.raises(plp_mv.InputError, match=f"line 3.*{cause}"):
        read([HEADER, *ROWS], lambda sheet: sheet.__setitem__(f"{column}3", cell))
    assert mean(read([[*HEADER, "note"], *ROWS, [None] * 5 + ["=1+3"]])) == 2


def test_a_stored_zero_counts_only_if_it_was_calculated(tmp_path):
    def write(awaits_calculation):
        with xlsxwriter.Workbook(tmp_path / "m.xlsx") as book:
            book.calc_on_load, sheet = awaits_calculation, book.add_worksheet()
            for at, row in enumerate([HEADER, *ROWS]):
                sheet.write_row(at, 0, row)
            sheet.write_formula("E2", "=1-1", value=0)
        return tmp_path / "m.xlsx"

    assert mean(Model.read(write(False))) == 2
    with pytest.raises(plp_mv.InputError, match="formula"):
        Model.read(write(True))


def test_a_merged_cell_holds_for_all_its_rows(read):
    assert mean(read([HEADER, *ROWS], lambda sheet: [sheet.merge_cells(cells) for cells in ("A2:A3", "D2:D3")])) == 2


def test_a_hidden_sheet_is_read_only_by_its_name(read):
    def hide_another(sheet):
        old = sheet.parent.create_sheet("old", 0)
        old.sheet_state, sheet.parent.active = "hidden", 1
        old.append(HEADER)
        old.append(["a", "go", "a", 1, 9])

    assert mean(read([HEADER, *ROWS], hide_another)) == 2
    assert mean(read([HEADER, *ROWS], hide_another, sheet="old")) == 9
    with pytest.raises(plp_mv.InputError, match="hidden"):
        read([[*HEADER[:3], "chance", "reward"], *ROWS], hide_another)


@pytest.mark.parametrize("epoch", [datetime.datetime(1899, 12, 30), datetime.datetime(1904, 1, 1)])
def test_dates_are_labels_and_stored_policies_still_name_them(read, epoch):
    day, noon = datetime.datetime(2024, 2, 29), datetime.datetime(2100, 3, 1, 12)
    rows = [HEADER, [day, "go", noon, 1, 0], [noon, "go", day, 1, 4]]
    model = read(rows, lambda sheet: setattr(sheet.parent, "epoch", epoch))
    assert model.states == ("2024-02-29", "2100-03-01 12:00:00")
    assert plp_mv.evaluate(model, {f"date {(day - epoch).days}": "go"}).mean == 2


def test_rewards_on_a_second_sheet(read, tmp_path):
    def add_rewards(sheet):
        rewards = sheet.parent.create_sheet("pay")
        rewards.append(["state", "reward"])
        rewards.append(["a", 2])

    assert mean(read([HEADER[:4], ["a", "go", "a", 1]], add_rewards, reward_file=tmp_path / "m.xlsx")) == 2
