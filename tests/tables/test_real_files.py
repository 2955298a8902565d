"""Files as people in the trade keep them are read as they were meant, or refused with the cause."""

import zipfile

import numpy as np
import openpyxl
import pytest

import fishopt as fo
from fishopt.tables.source import whole_table

LENGTHS, MESHES = range(14, 44, 2), (40, 50, 60, 70)


def count(length, mesh, effort=1):
    """From a lognormal curve that peaks at 0.45 times the mesh: 18 in the smallest."""
    return round(effort * 200 * np.exp(-0.1 * (length - 14) - np.log(length / (0.45 * mesh)) ** 2 / 0.045))


def wide(header):
    return [header, *([length, *(count(length, mesh) for mesh in MESHES)] for length in LENGTHS)]


def peaks(result):
    return result.tables["meshes"]["peak"].to_numpy()


@pytest.fixture
def file(tmp_path):
    def write(rows, **keys):
        text = rows if isinstance(rows, str) else "".join(",".join(map(str, row)) + "\n" for row in rows)
        (tmp_path / "table.csv").write_text(text)
        return {"file": str(tmp_path / "table.csv"), **keys}

    return write


def by_length(linf=24):
    return fo.Fishery(
        fo.Species(
            "s", natural_mortality=1, growth={"linf": linf, "k": 0.6}, length_weight={"a": 1e-5}, recruits=1
        ),
        fo.Fleet("a", mesh=4),
        fo.Harvest("a", "s", f_max=2, selection={"factor": 2.5, "l75_ratio": 1.1}),
    )


def mesh(landings, linf=24):
    return fo.EffectiveMesh(by_length(linf), landings={"s": landings}).solve()


def test_an_effort_column_is_used(file):
    rows = [[x, m, e, count(x, m, e)] for m, e in zip(MESHES, (6, 4, 2, 1), strict=True) for x in LENGTHS]
    result = fo.Gillnet(file([["length", "mesh", "effort", "count"], *rows])).solve()
    assert peaks(result)[0] == pytest.approx(18, abs=0.02)


def test_numbered_nets_are_not_sizes(file):
    catch = file(wide(["length", "net1", "net2", "net3", "net4"]))
    with pytest.raises(fo.InputError, match="meshes"):
        fo.Gillnet(catch).solve()
    assert peaks(fo.Gillnet(catch, meshes=MESHES).solve())[0] == pytest.approx(18, abs=0.02)


def test_merged_cells_hold_their_value_throughout(tmp_path):
    sheet = (book := openpyxl.Workbook()).active
    sheet.append(["species", "length", "mesh"])
    fish = [(x, m) for m in MESHES for x in LENGTHS for _ in range(count(x, m, 0.1))]
    for m in MESHES:
        first = sheet.max_row + 1
        for row in fish:
            if row[1] == m:
                sheet.append(["perch", *row])
        sheet.merge_cells(f"A{first}:A{sheet.max_row}")
    book.save(tmp_path / "fish.xlsx")
    catch = {"file": str(tmp_path / "fish.xlsx"), "where": {"species": "perch"}, "class_width": 2}
    assert fo.Gillnet(catch).solve().tables["meshes"]["catch"].sum() == len(fish)


def test_formulas_that_were_never_calculated_are_not_zero(tmp_path):
    """XlsxWriter, which pandas uses, stores 0 for every formula and asks for a calculation on loading."""
    sheet = (book := openpyxl.Workbook()).active
    for row in [["age", "m"], [1, 0.2], [2, "=B2"]]:
        sheet.append(row)
    book.save(tmp_path / "plain.xlsx")
    with zipfile.ZipFile(tmp_path / "plain.xlsx") as old, zipfile.ZipFile(tmp_path / "m.xlsx", "w") as new:
        for name in old.namelist():
            text = old.read(name)
            for empty in (b"<v />", b"<v/>", b"<v></v>"):
                text = text.replace(empty, b"<v>0</v>")
            new.writestr(name, text)
    with pytest.raises(fo.InputError, match="formula"):
        fo.Species("s", natural_mortality={"file": str(tmp_path / "m.xlsx"), "column": "m"})


@pytest.mark.parametrize("heading", ["lgth", "lenclass", "FLEN", "TLEN"])
def test_the_trades_names_for_length(file, heading):
    assert peaks(fo.Gillnet(file(wide([heading, *MESHES]))).solve())[0] == pytest.approx(18, abs=0.02)


def test_any_column_can_be_named(file):
    catch = file(wide(["Lengde", *MESHES]), columns={"length": "Lengde"})
    assert peaks(fo.Gillnet(catch).solve())[0] == pytest.approx(18, abs=0.02)


def test_meshes_in_fractions_of_an_inch(file):
    result = fo.Gillnet(file(wide(["length", "2", "2 1/2", "3", "3 1/2"]))).solve()
    assert result.tables["meshes"]["mesh"].tolist() == [2, 2.5, 3, 3.5]


def test_fish_that_were_not_measured_are_counted_in_a_warning(file):
    fish = [[m, x] for m in MESHES for x in LENGTHS for _ in range(count(x, m, 0.1))]
    result = fo.Gillnet(file([["mesh", "length"], *[[40, "NA"]] * 7, *fish], class_width=2)).solve()
    assert any("7" in warning for warning in result.warnings)


def test_a_column_a_year(file):
    years = "length,2019,2020\n9,4,8\n11,30,50\n13,80,90\n15,20,30\n"
    pooled = mesh({"length": [9, 11, 13, 15], "a": [12, 80, 170, 50]}).values["mesh"]
    assert mesh(file(years, years=[2019, 2020])).values["mesh"] == pytest.approx(pooled)


@pytest.mark.parametrize(
    "text",
    [
        '"","1","2","3"\n"2024",900,500,300\n',
        '"","2024"\n"1",900\n"2",500\n"3",300\n',
        "Year,1,2,+gp\n2024,900,500,300\n",
    ],
)
def test_tables_as_r_and_ices_write_them(file, text):
    assert list(fo.Species("s", numbers=file(text, years=2024)).numbers) == [900, 500, 300]


def reloaded(problem, folder):
    problem.save(folder / "saved.toml")
    return fo.load(folder / "saved.toml")


EFFORTS = {1: (6, 4, 2, 1), 2: (1, 1, 3, 5)}


def test_effort_may_differ_by_haul_and_is_saved(file, tmp_path):
    rows = [
        [h, x, m, e, count(x, m, e)]
        for h in EFFORTS
        for m, e in zip(MESHES, EFFORTS[h], strict=True)
        for x in LENGTHS
    ]
    problem = fo.Gillnet(file([["haul", "length", "mesh", "effort", "n"], *rows]))
    assert peaks(problem.solve())[0] == pytest.approx(18, abs=0.02)
    assert reloaded(problem, tmp_path) == problem


def test_effort_in_a_row_is_the_same_as_the_key(file):
    rows = [["length", *MESHES], *([x, *map(count, [x] * 4, MESHES, EFFORTS[1])] for x in LENGTHS)]
    by_key = fo.Gillnet(file(rows), effort=EFFORTS[1]).solve()
    with_row = file([*rows, ["Effort", *EFFORTS[1]]])
    assert peaks(fo.Gillnet(with_row).solve()) == pytest.approx(peaks(by_key))
    over = fo.Gillnet(file([["Lake survey"], ["Net nights", *EFFORTS[1]], *rows])).solve()
    assert peaks(over) == pytest.approx(peaks(by_key)) and over.warnings == by_key.warnings
    with_row = file([*rows, ["Effort", *EFFORTS[1]]])
    twice = fo.Gillnet(with_row, effort=EFFORTS[1]).solve()
    assert peaks(twice) == pytest.approx(peaks(by_key))
    assert any("own effort is not used" in warning for warning in twice.warnings)


@pytest.mark.parametrize("top", [["Hours", 12, 12, 24, 24], ["Part sampled", "", 0.5]])
def test_a_row_of_numbers_above_the_header_is_named(file, top):
    result = fo.Gillnet(file([["Year", 2020], top, *wide(["length", *MESHES])])).solve()
    assert [w for w in result.warnings if "above the header" in w] == [
        f"problem.catch: row 2 ('{top[0]}') stands above the header and is not used, "
        "and could change the answer"
    ]


def test_a_row_above_the_header_is_named_where_each_row_is_a_year(file):
    history = file([["raising", 2, 3], ["year", 1, 2], [2020, 5, 6], [2021, 7, 8]])
    (note,) = whole_table(history, ["age"], None, "year").notes
    assert note.startswith("row 1 ('raising') stands above the header")


def test_an_effort_above_the_header_is_used_and_only_the_other_row_is_named(file):
    rows = [["effort", 1, 2, 3, 4], ["raising", 2, 2, 2, 2], *wide(["length", *MESHES])]
    table = whole_table(file(rows), ["length"], None, "mesh")
    assert table.effort[0] == (1, 2, 3, 4)
    assert [note[:17] for note in table.notes] == ["row 2 ('raising')"]


def test_a_catch_with_a_row_for_each_mesh_is_told_to_be_transposed(file):
    with pytest.raises(fo.InputError, match="transpose it"):
        fo.Gillnet(file(list(zip(*wide(["Mesh size", *MESHES]), strict=True))))


def test_lengths_in_another_unit_are_not_told_to_make_a_plus_group(file):
    with pytest.raises(fo.InputError, match="the same unit"):
        mesh(file([["length", "a"], *([mm, 10] for mm in range(80, 200, 10))]))


def test_a_column_that_is_not_used_is_named(file):
    rows = [[x, m, m / 10, count(x, m)] for m in MESHES for x in LENGTHS]
    result = fo.Gillnet(file([["length", "mesh", "raising", "count"], *rows])).solve()
    assert any("'raising' is not used" in warning for warning in result.warnings)


@pytest.mark.parametrize("meshes", [MESHES, {f"net{k}": m for k, m in enumerate(MESHES, 1)}])
def test_labelled_nets_in_long_form(file, tmp_path, meshes):
    rows = [[x, f"net{k}", count(x, m)] for k, m in enumerate(MESHES, 1) for x in LENGTHS]
    catch = file([["length", "net", "count"], *rows[::-1]])
    with pytest.raises(fo.InputError, match="meshes"):
        fo.Gillnet(catch)
    problem = fo.Gillnet(catch, meshes=meshes)
    assert problem.catch == fo.Gillnet(file(wide(["length", *MESHES]))).catch
    assert reloaded(problem, tmp_path) == problem


def test_a_catch_with_no_header(file):
    rows = wide(["length", *MESHES])
    assert fo.Gillnet(file(rows[1:]), meshes=MESHES).catch == fo.Gillnet(file(rows)).catch


def test_two_lengths_are_not_chosen_between(file):
    rows = [["FLEN", "TLEN", "mesh"], *([x, x + 2, m] for m in MESHES for x in LENGTHS)]
    with pytest.raises(fo.InputError, match="could each be the length"):
        fo.Gillnet(file(rows))
    assert fo.Gillnet(file(rows, columns={"length": "TLEN"})).catch.labels[0].low == 16


@pytest.mark.parametrize(
    "text",
    [
        '"1" "2" "3"\n"2024" 900 500 300\n',
        '"2023" "2024"\n"1" 1 900\n"2" 1 500\n"3" 1 300\n',
        "age,2024\n1,900\n2,500\n+gp,300\n",
        "2023\nAge,N\n1,9\n2,-\n3,3\n\n2024\nAge,N\n1,900\n2,500\n3,300\n",
    ],
)
def test_other_layouts_by_year(file, text):
    assert fo.Species("s", numbers=file(text, years=2024)).numbers == (900, 500, 300)


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("9,1\n11,2\n13,1\n", {}),
        ("length\n9\n11\n11\n13\n", {}),
        ("id,sex,length\n1,f,9\n2,m,11\n3,f,11\n4,f,13\n", {}),
        ("2019,2020\n9,11\n11,\n13,\n", {"years": [2019, 2020]}),
        ("year,length,n\n2019,9,1\n2019,11,1\n2020,11,1\n2020,13,1\n", {"years": [2019, 2020]}),
    ],
)
def test_landings_that_name_no_fleet(file, tmp_path, text, keys):
    problem = fo.EffectiveMesh(by_length(), landings={"s": file(text, **keys)})
    assert problem.landings["s"].rows == ((1,), (2,), (1,))
    assert reloaded(problem, tmp_path) == problem


def test_years_are_not_pooled_unasked(file):
    for text in ("length,2019,2020\n9,4,8\n11,30,50\n", "2019,2020\n9,11\n11,13\n"):
        with pytest.raises(fo.InputError, match="years = 2020"):
            mesh(file(text))


def test_a_few_fish_beyond_linf_join_the_last_class():
    classes = ["8-12", "12-16", "16-20", "20-24", "24-28"]
    result = mesh({"length": classes, "a": [90, 300, 60, 5, 2]})
    joined = mesh({"length": [*classes[:3], "20+"], "a": [90, 300, 60, 7]})
    assert result.values["mesh"] == pytest.approx(joined.values["mesh"])
    assert any("2 fish" in warning and "linf" in warning for warning in result.warnings)


def test_a_row_of_units_in_a_table_of_components(file, tmp_path):
    file("name,mesh\n,(mm)\na,4\n")
    (tmp_path / "p.toml").write_text(
        'format = 1\nfleet = "table.csv"\n[[species]]\nname = "s"\nages = [1, 2]\nnumbers = 9\nweight = 1\n'
        'natural_mortality = 0.2\n[[harvest]]\nfleet = "a"\nspecies = "s"\nf_at_age = 0.1\n'
        '[problem]\nkind = "quota"\ntac = { s = 1 }\n'
    )
    assert list(fo.load(tmp_path / "p.toml").fishery.fleets) == ["a"]


def test_stock_synthesis_output_is_refused_by_name(file):
    with pytest.raises(fo.InputError, match=r"Report\.sso.*export"):
        fo.Species("s", numbers=file("#V3.30.21.00;_safe;_Stock_Synthesis_by_Richard_Methot\nage 1 2\n"))


def test_too_many_length_classes():
    with pytest.raises(fo.InputError, match="limit is 10,000"):
        mesh({"length": list(range(1, 20_000)), "a": [1] * 19_999})


def test_public_files_are_read_unedited(public):
    herring = {"file": public / "celtic-sea-herring" / "input.csv", "years": 2016}
    species = fo.Species(
        "s", numbers=herring | {"column": "N"}, weight=herring | {"column": "CWt", "years": "each"}
    )
    assert species.ages == tuple(range(1, 10)) and species.numbers[0] == 537900
    folder = public / "length-frequencies"
    for landings in (
        {"file": folder / "LFreq_SingYr.csv"},
        {"file": folder / "LFreq_MultiYrHead.csv", "years": [2010, 2015]},
        {"file": folder / "LRaw_MultiYrHead.csv", "years": 2012, "class_width": 5},
    ):
        assert fo.EffectiveMesh(by_length(130), landings={"s": landings}).landings["s"].array().sum() > 100


def test_meshes_do_not_shuffle_the_sizes_that_a_catch_states(file):
    with pytest.raises(fo.InputError, match="in the order 40, 50"):
        fo.Gillnet(file(wide(["length", *MESHES])), meshes=MESHES[::-1])


def test_a_workbook_with_merged_headings(file, tmp_path):
    sheet = (book := openpyxl.Workbook()).active
    rows = wide(["length", *MESHES])
    for row in [["Catch of perch"], ["Length", "Mesh size"], [None, *MESHES], *rows[1:]]:
        sheet.append(row)
    for span in ("A1:E1", "A2:A3", "B2:E2"):
        sheet.merge_cells(span)
    book.save(tmp_path / "catch.xlsx")
    assert fo.Gillnet({"file": tmp_path / "catch.xlsx"}).catch == fo.Gillnet(file(rows)).catch
