"""However a table was saved, it reads as the clean one does; and what is wrong is told with its place."""

import csv
import datetime
import io
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fishopt as fo
from fishopt.fishery.values import TableBy
from fishopt.tables import limits
from fishopt.tables.formats import workbook

STOCK = "age,numbers,weight\n3,70000,0.536\n4,1363,1.25\n5,452,2\n"
CATCH = "length,2.5,38\n20-25,2,0\n25-30,1,3\n30-35,0,1\n"


@pytest.fixture
def saved(tmp_path):
    def save(content, name="table.csv", **keys):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return {"file": str(tmp_path / name), **keys}

    return save


def stock(reference):
    columns = {key: reference | {"column": key} for key in ("numbers", "weight")}
    species = fo.Species("cod", ages=reference | {"column": "age"}, **columns)
    return species.ages, species.numbers, species.weight


def catch(given, across="mesh"):
    return TableBy(("length", "age"), f"a {across}").read(given)


def refusal(read, *arguments, **keys):
    with pytest.raises(fo.InputError) as raised:
        read(*arguments, **keys)
    return str(raised.value)


def xlsx(**sheets):
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        page = book.create_sheet(name)
        for row in rows:
            page.append(row)
    book.save(content)
    return content.getvalue()


STOCK_ROWS = [["age", "numbers", "weight"], [3, 70000, 0.536], [4, 1363, 1.25], [5, 452, 2]]
AS_SAVED = {
    "clean": STOCK,
    "mark": STOCK.encode("utf-8-sig"),
    "utf-16": STOCK.encode("utf-16"),
    "utf-16 unmarked": STOCK.encode("utf-16-be"),
    "windows-1252": f"Morue pêchée \u2013 1993\n{STOCK}".encode("cp1252"),
    "crlf": STOCK.replace("\n", "\r\n"),
    "cr": STOCK.replace("\n", "\r").rstrip(),
    "tabs": STOCK.replace(",", "\t"),
    "spaces": STOCK.replace(",", "   "),
    "semicolons": STOCK.replace(",", ";"),
    "decimal commas": STOCK.replace(",", ";").replace(".", ","),
    "quoted decimal commas": 'age,numbers,weight\n3,70000,"0,536"\n4,1363,"1,25"\n5,452,2',
    "thousands": "age;numbers;weight\n3;70\xa0000;0,536\n4;1'363;1,25\n5;452;2",
    "title": f"Cod, by age\nAge\n\n{STOCK}",
    "separator line": "sep=;\n" + STOCK.replace(",", ";"),
    "comments": f"# age, numbers in thousands, weight in kg, of 1993\n{STOCK}# checked\n",
    "as numpy writes": f"# {STOCK}",
    "gaps": ",,,,\n,age,,numbers,weight\n,3,,70000,0.536\n,,,,\n,4,,1363,1.25\n,5,,452,2,,\n",
    "row names": '"","age","numbers","weight"\n"1",3,70000,0.536\n"2",4,1363,1.25\n"3",5,452,2',
    "total": f"{STOCK}Total,71815,\n",
    "foot note": f"{STOCK}Source: the survey\n",
    "case and units": " AGE (yr) ,Numbers ('000), Weight_kg\n" + STOCK.partition("\n")[2],
    "row of units": STOCK.replace("\n", "\n-,thousands,kg\n", 1),
    "any order": "weight,age,numbers\n2,5+,452\n0.536,3.0,7e4\n1.25, 4 ,1363\n",
    "xlsx": xlsx(stock=STOCK_ROWS),
    "xlsx among notes": xlsx(notes=[["Read me"]], stock=[["Cod"], [], *([None, *r] for r in STOCK_ROWS)]),
}


@pytest.mark.parametrize("way", AS_SAVED)
def test_a_value_by_age_however_saved(saved, way):
    assert stock(saved(AS_SAVED[way])) == ((3, 4, 5), (70000, 1363, 452), (0.536, 1.25, 2))


CATCHES = {
    "dashes": CATCH.replace("-", "\u2013"),
    "a decimal short": "length,2.5,38\n20-24.9,2,0\n25-29.9,1,3\n30-34.9,0,1",
    "a decimal over": "length,2.5,38\n20.1-25,2,0\n25.1-30,1,3\n30.1-35,0,1",
    "inclusive": "length,2.5,38\n20-24,2,0\n25-29,1,3\n30-34,0,1",
    "intervals": 'length,2.5,38\n"[20,25)",2,0\n"[25,30)",1,3\n"[30,35)",0,1',
    "units": "Length (cm);2,5 mm;38mm\n20 - 25 cm;2;0\n25 to 30;1;3\n30-34,9;0;1",
    "from R": CATCH.replace("2.5,38", "X2.5,X38"),
    "units from R": CATCH.replace("length", "Length..cm."),
    "in words": "length,2.5-mm,38 mesh,Row total\n20-25,2,0,2\n25-30,1,3,4\n30-35,0,1,1\nAll lengths,3,4,7",
    "corner": CATCH.replace("length", "Length / mesh"),
    "spanning heading": CATCH.replace("length,2.5,38", "Length,Mesh size (mm),\n,2.5,38"),
    "totals": "length,2.5,38,Total,notes\n30-35,0,1,1,\n20-25,2,0,2,torn\n25-30,1,3,4,\nTOTAL,3,4,7,",
    "long": "mesh,length,count\n38,25-30,3\n2.5,20-25,2\n2.5,25-30,1\n38.0,30-35,1\n38,20-25,0",
    "long, no zeros": "length,Mesh size (mm),n\n20-25,2.5,2\n25-30,2.5,1\n25-30,38,3\n30-35,38,1\nTotal,,7",
    "a row a fish": "id,sex,length,mesh\n1,f,20-25,2.5\n2,f,20-25,2.5\n3,m,25-30,2.5\n7,m,30-35,38\n"
    + "4,f,25-30,38\n" * 3,
}


@pytest.mark.parametrize("way", CATCHES)
def test_a_catch_table_however_shaped(saved, way):
    expected = {"length": ["20-25", "25-30", "30-35"], "2.5": [2, 1, 0], "38": [0, 3, 1]}
    assert catch(saved(CATCHES[way])).plain() == expected


def test_half_units_that_stop_a_decimal_short(saved):
    table = catch(saved("length,2,3\n7.5-7.9,1,0\n8-8.4,2,1\n8.5-8.9,0,2\n9-9.4,0,1"))
    assert table.plain()["length"] == ["7.5-8", "8-8.5", "8.5-9", "9-9.5"]


@pytest.mark.parametrize("way", [CATCH.replace("2,0", "2,-"), "length,mesh,n\n20,38,-\n21,38,4"])
def test_a_dash_in_a_gillnet_catch_is_not_guessed(saved, way):
    said = refusal(catch, saved(way))
    assert "row 2" in said and "'-' could mean no fish" in said


def test_numbered_fish_in_any_order_are_counted(saved):
    rows = "".join(f"{100 + k * 5 % 12},7,{20 + k % 2},38\n" for k in range(12))
    assert catch(saved(f"fish,Net ID,length,mesh\n{rows}")).rows == ((6,), (6,))


def test_single_fish_are_put_into_classes(saved):
    fish = saved("length,fleet,vekt\n20,a,1\n24.9,a,1\n31.2,b,3\n", one_row_a_fish=True, class_width=5)
    assert catch(fish, "fleet").plain() == {
        "length": ["20-25", "25-30", "30-35"],
        "a": [2, 0, 0],
        "b": [0, 0, 1],
    }


def test_a_column_that_may_be_counts_is_not_guessed(saved):
    table = "length,mesh,antall\n20,30,4\n21,32,5\n"
    assert "say which `column` holds the numbers, of 'antall'" in refusal(catch, saved(table))
    assert catch(saved(table, column="antall")).rows == ((4, 0), (0, 5))


def test_a_fleet_may_be_called_fleet(saved):
    assert catch(saved("length,fleet\n20,4\n21,5\n"), "fleet").plain() == {
        "length": [20, 21],
        "fleet": [4, 5],
    }


def test_headings_take_the_spelling_of_known_names(saved):
    table = catch(saved("length,Fleet 1 (t),B\n20,4,1\n"), "fleet")
    assert table.headed_by(["b", "fleet_1"]).columns == ("fleet_1", "b")
    assert "did you mean 'fleet_2'" in refusal(table.headed_by, ["b", "fleet_2"])


def test_hauls_stay_apart_and_an_unset_mesh_is_no_zero(saved):
    wide = catch(saved("haul,length,30,32,34\n1,20,1,0,\n1,21,0,2,\n2,20,3,,0\n"))
    assert wide.rows == ((1, 0, None), (3, None, 0), (0, 2, None))
    rows = "haul,length,mesh,n\n1,20,30,1\n1,20,32,0\n1,21,32,2\n2,20,30,3\n2,20,34,0\n"
    assert catch(saved(rows)) == wide
    assert "haul '1' has no row for mesh 34" in refusal(catch, saved(rows.replace(",0\n", ",1\n")))


@pytest.mark.parametrize("name", ["trammel", "pike", "sockeye", "tilapia"])
def test_public_gillnet_tables_agree_with_pandas(public, name):
    file = public / "gillnet" / f"{name}.csv"
    frame = pd.read_csv(file).sort_values("length", kind="stable")
    table = catch({"file": file})
    assert [label.low for label in table.labels] == frame["length"].tolist()
    np.testing.assert_array_equal(table.array(), frame.iloc[:, 1:])
    assert catch(frame) == catch(frame.set_index("length")) == catch(table.plain()) == table


SPELLINGS = [["20-25", "25-30", "30-40"], ["20-24.9", "25-29.9", "30-39.9"], [22.5, 27.5, 35]]


@pytest.mark.parametrize("stated", SPELLINGS)
@pytest.mark.parametrize("written", SPELLINGS)
def test_a_length_class_matches_however_written(stated, written):
    price = {"length": written[::-1], "price": [3, 2, 1]}
    assert fo.Species("hake", lengths=stated, price=price).price == (1, 2, 3)


def test_an_open_class_matches_its_start_or_its_midpoint():
    for written in (["80-85", "85+"], ["80-85", "85-90"], [82.5, 87.5]):
        assert fo.Species("a", lengths=["80-85", "85+"], price={"length": written, "p": [1, 2]}).price == (
            1,
            2,
        )


@pytest.mark.parametrize("written", [[20, 25], ["20-22", "25-30"]])
def test_another_class_with_the_same_start_does_not_match(written):
    price = {"length": written, "price": [1, 2]}
    assert "no row for length 20-25" in refusal(fo.Species, "a", lengths=["20-25", "25-30"], price=price)


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("1363", '"1,363"', "row 3, column 'numbers': '1,363' could be 1363 or 1.363"),
        ("1363", "1,363", "row 3, column 4: '1.25' is under no heading"),
        ("1363", "1O", "row 3, column 'numbers': '1O' is not a number"),
        ("1363", "-7", "row 3, column 'numbers': must be a number, 0 or more, not '-7'"),
        ("1363", "", "row 3, column 'numbers': a number is needed"),
        ("1363,", "", "row 3, column 'weight': the row stops after 2 of 3 cells"),
        ("4,1363", "3,1363", "rows 2 and 3: the age '3' is given more than once"),
        ("4,1363", "#REF!,1363", "row 3, column 'age': '#REF!' is not a number"),
        ("4,1363", "4.5,1363", "row 3, column 'age': '4.5' is not a whole number of years"),
        ("4,1363", "4+,1363", "rows 3 and 4: '4+' and '5' overlap"),
        ("numbers", "nubmers", "has no column 'numbers'; did you mean 'nubmers'?"),
        ("weight", "numbers", "row 1: 2 columns are headed 'numbers'"),
    ],
)
def test_a_wrong_cell_is_told_with_its_place(saved, old, new, said):
    assert f"table.csv: {said}" in refusal(stock, saved(STOCK.replace(old, new)))


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("20-25", "Oct-15", "row 2, column 'length': 'Oct-15' is a date"),
        ("20-25", "10/15/2024", "row 2, column 'length': '10/15/2024' is a date"),
        ("20-25", "42278", "row 2, column 'length': '42278' is not a class"),
        ("20-25", "25-20", "row 2, column 'length': the class '25-20' does not run from low to high"),
        (",38", ",3B", "row 1, column '3B': '3B' is not a mesh size"),
        (",38", ",2.50", "row 1, column '2.50': is a second column for 2.5"),
        ("2.5,38", "2.5 in,38 mm", "mixes units, as in '2.5 in' and '38 mm'"),
        (",1,3", ",1", "row 3, column '38': the row stops after 2 of 3 cells"),
    ],
)
def test_a_wrong_catch_table_is_told_with_its_place(saved, old, new, said):
    assert f"table.csv: {said}" in refusal(catch, saved(CATCH.replace(old, new)))


@pytest.mark.parametrize(
    ("separator", "thousands", "decimal"), [(";", ".", ","), ("\t", ".", ","), (";", ",", ".")]
)
def test_thousands_are_read_once_the_decimal_mark_is_given(saved, separator, thousands, decimal):
    content = f"age;numbers;weight\n3;70{thousands}000;1\n4;452;2\n".replace(";", separator)
    assert "could be 70000 or 70" in refusal(stock, saved(content))
    assert stock(saved(content, decimal=decimal))[1] == (70000, 452)


def test_rows_are_chosen_by_where(saved):
    table = "fleet,age,f\nA,1,0.1\nA,2,0.2\nB,1,0.3\nB,2,0.4\n"
    assert fo.Species("a", numbers=saved(table, where={"fleet": "b"})).numbers == (0.3, 0.4)
    assert 'where = { "fleet" = "A" }' in refusal(fo.Species, "a", numbers=saved(table))
    assert "no row whose fleet is 'C'" in refusal(fo.Species, "a", numbers=saved(table, where={"fleet": "C"}))


def test_the_columns_that_chose_the_rows_are_not_fleets(saved):
    table = saved(
        "year,area,length,a\n1990,4,20,1\n1991,4,20,2\n1991,7,20,3\n", years=1991, where={"area": 4}
    )
    assert catch(table, "fleet").plain() == {"length": [20], "a": [2]}


def test_two_species_are_not_pooled(saved):
    assert "holds pike and perch" in refusal(catch, saved("species,length,mesh\npike,20,30\nperch,20,32\n"))


def test_another_code_page_is_refused_and_not_garbled(saved):
    content = "length,Траулеры\n20,1\n"
    assert catch(saved(content), "fleet").columns == ("Траулеры",)
    assert "line 1: is not text in UTF-8" in refusal(catch, saved(content.encode("cp1251")), "fleet")


def test_a_sheet_is_chosen_by_name_or_number(saved):
    book = xlsx(cod=STOCK_ROWS, Haddock=[STOCK_ROWS[0], [1, 5, 1.234]])
    assert "say which `sheet` to read, of 'cod' and 'Haddock'" in refusal(stock, saved(book))
    for name in ("haddock", 2):
        assert stock(saved(book, sheet=name, decimal=",")) == ((1,), (5,), (1.234,))
    assert "did you mean 'Haddock'" in refusal(stock, saved(book, sheet="hadock"))


@pytest.mark.parametrize(
    ("row", "said"),
    [
        ([datetime.datetime(2015, 10, 1), 1], "column 'length': '2015-10-01' is a date"),
        (["20-25", "=1+1"], "column '30': the formula '=1+1' has no value"),
    ],
)
def test_what_a_spreadsheet_did_to_a_cell(saved, row, said):
    assert f"sheet 'nets': row 2, {said}" in refusal(catch, saved(xlsx(nets=[["length", 30], row])))


def test_limits(saved, tmp_path, monkeypatch):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(limits.MOST_BYTES + 1_000_000)
    assert "the limit is 50 MB" in refusal(catch, {"file": tmp_path / "huge.csv"})
    assert "limit of 1,000,000 rows" in refusal(catch, saved(CATCH + "1,1,1\n" * (limits.MOST_ROWS + 100)))
    assert "limit of 2,000 columns" in refusal(catch, saved("length" + ",1" * 3000 + "\n1,1"))
    assert "limit of 1,000,000 rows" in refusal(catch, saved("length,mesh\n1,3\n9e9,3", class_width=1))
    monkeypatch.setattr(workbook, "MOST_UNPACKED_BYTES", 1000)
    assert "unpacks to more than the limit" in refusal(catch, saved(xlsx(big=STOCK_ROWS)))


def test_files_that_are_no_tables(saved, tmp_path):
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w") as other:
        other.writestr("content.xml", "<office/>")
    assert "cannot be read as an xlsx workbook" in refusal(catch, saved(archive.getvalue()))
    assert "old or password-protected Excel" in refusal(catch, saved(b"\xd0\xcf\x11\xe0\xa1\xb1"))
    assert "is not a regular file" in refusal(catch, {"file": tmp_path})
    assert "no such file; did you mean 'table.csv'?" in refusal(catch, {"file": tmp_path / "Tabel.csv"})


WORDS = ["age", "length", "year", "mesh", "fleet", "haul", "n", "data", "species", "Total", "all", "#", '"']
WORDS += [
    "",
    "NA",
    "0",
    "1",
    "2",
    "5",
    "1990",
    "1991",
    "-1",
    "1e999",
    "1,5",
    "1.234",
    "20-25",
    "85+",
    "<3",
    "²",
]
ROWS = st.lists(st.lists(st.sampled_from(WORDS) | st.text(max_size=3), max_size=4), max_size=6)
KEYS = st.fixed_dictionaries(
    {},
    optional={
        "column": st.sampled_from(WORDS),
        "years": st.sampled_from([1990, [1990, 1991], [], "x"]),
        "where": st.dictionaries(st.sampled_from(WORDS[:8]), st.sampled_from(WORDS), max_size=1),
    },
)


def read_in_every_way(given):
    """How many ways gave a result. Any error but our own fails the test."""
    ways = [lambda: catch(given), lambda: catch(given, "fleet")]
    ways += [
        lambda key=key: fo.Species("a", **{key: given}) for key in ("ages", "lengths", "weight", "total_f")
    ]
    results = 0
    for read in ways:
        try:
            results += read() is not None
        except fo.InputError as error:
            assert all(fault.cause for fault in error.faults)
    return results


@pytest.mark.slow
@given(
    header=st.lists(st.sampled_from(WORDS[:8]), max_size=3),
    rows=ROWS,
    keys=KEYS,
    mark=st.sampled_from(",;\t "),
)
def test_any_cells_give_a_result_or_our_own_error(tmp_path_factory, header, rows, keys, mark):
    file = tmp_path_factory.getbasetemp() / "cells.csv"
    file.write_text("\n".join(map(mark.join, [header, *rows])), encoding="utf-8", errors="replace")
    read_in_every_way({"file": file, **keys})
    read_in_every_way(dict(zip(header, rows, strict=False)))


@pytest.mark.slow
@given(
    sample=st.sampled_from([*AS_SAVED.values(), *CATCHES.values()]),
    at=st.floats(0, 1),
    junk=st.binary(max_size=4),
)
def test_any_damage_gives_a_result_or_our_own_error(tmp_path_factory, sample, at, junk):
    file = tmp_path_factory.getbasetemp() / "damaged.csv"
    content = sample.encode() if isinstance(sample, str) else sample
    file.write_bytes(content)
    assert read_in_every_way({"file": file})
    place = int(at * len(content))
    file.write_bytes(content[:place] + junk + content[place + 2 :])
    read_in_every_way({"file": file})


@given(
    numbers=st.lists(st.floats(0, 1e300), min_size=1, max_size=5),
    way=st.sampled_from([(",", "."), (";", "."), (";", ","), ("\t", ","), (",", ",")]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
)
def test_any_numbers_come_back_exactly(tmp_path_factory, numbers, way, encoding):
    file, (separator, decimal) = tmp_path_factory.getbasetemp() / "numbers.csv", way
    with file.open("w", encoding=encoding, newline="") as stream:
        rows = [(age, repr(number).replace(".", decimal)) for age, number in enumerate(numbers)]
        csv.writer(stream, delimiter=separator).writerows([("age", "n"), *reversed(rows)])
    assert fo.Species("a", numbers={"file": file, "decimal": decimal}).numbers == tuple(numbers)
