"""Problem files: includes, tables of components, and all faults together, each in its place."""

import shutil

import pytest
from hypothesis import given
from hypothesis import strategies as st

import fishopt as fo
from fishopt.io import documents
from fishopt.io.library import library
from tests.support import results

COD = library()["cod-4tvn"]
SPECIES = '[[species]]\nname = "cod"\nages = [1, 2]\nnumbers = 100\nweight = 2\nnatural_mortality = 0.2\n'
FLEET = '[[fleet]]\nname = "a"\n'
HARVEST = '[[harvest]]\nfleet = "a"\nspecies = "cod"\nf_at_age = 0.1\n'
PROBLEM = '[problem]\nkind = "quota"\ntac = { cod = 10 }\n'
WHOLE = f"format = 1\n{SPECIES}{FLEET}{HARVEST}{PROBLEM}"


@pytest.fixture
def write(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def write(name, text):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_bytes(text.encode() if isinstance(text, str) else text)
        return name

    return write


def faults(file):
    with pytest.raises(fo.InputError) as raised:
        fo.load(file)
    return [str(fault).replace("\\", "/") for fault in raised.value.faults]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_as_windows_saves_it(write, encoding):
    text = f'title = "Morue pêchée"\n{WHOLE}'
    assert fo.load(write("a.toml", text.replace("\n", "\r\n").encode(encoding))) == fo.load(
        write("b.toml", text)
    )


def test_paths_are_relative_to_their_own_file_and_a_file_counts_once(write):
    write("data/n.csv", "age,n\n2,100\n1,100\n")
    write("data/cod.toml", "format = 1\n" + SPECIES.replace("100", '{ file = "n.csv" }'))
    write("gear/a.toml", f'format = 1\ninclude = "../data/cod.toml"\n{FLEET}{HARVEST}')
    file = write("p.toml", f"format = 1\ninclude = ['gear\\a.toml', 'data/cod.toml']\n{PROBLEM}")
    assert fo.load(file) == fo.load(write("q.toml", WHOLE.replace("100", "[100, 100]")))


def test_a_cycle_is_named(write):
    write("a.toml", 'format = 1\ninclude = ["b.toml"]')
    write("b.toml", 'format = 1\ninclude = ["a.toml"]')
    found = faults(write("p.toml", f'include = ["a.toml"]\n{WHOLE}'))
    assert found == ["b.toml: include: the includes form a cycle: a.toml -> b.toml -> a.toml"]


def test_includes_nest_only_so_deep(write):
    for depth in range(documents.MOST_INCLUDE_DEPTH + 2):
        write(f"{depth}.toml", f'format = 1\ninclude = ["{depth + 1}.toml", "{depth + 1}.toml"]')
    assert "nests deeper than the limit of 20" in faults(write("p.toml", f'include = "0.toml"\n{WHOLE}'))[0]


def test_components_from_tables(write):
    write("data/n.csv", "age,n\n1,100\n2,100\n")
    write("data/s.csv", "Name;numbers.file;Weight (kg);natural mortality;notes\ncod;n.csv;2;0,2;checked\n")
    write("f.csv", "area,name,cost.Fuel,gear,effort\nnorth,a,3,NA,\nsouth,b,4,NA,1\n")
    write("h.csv", 'fleet,species,f_at_age\na,cod,"[0.1, 0.2]"\n')
    top = 'species = "data/s.csv"\nfleet = { file = "f.csv", where = { area = "north" } }\nharvest = "h.csv"'
    assert fo.load(write("p.toml", f"format = 1\n{top}\n{PROBLEM}")).fishery == fo.Fishery(
        fo.Species("cod", ages=[1, 2], numbers=[100, 100], weight=2, natural_mortality=0.2),
        fo.Fleet("a", cost={"Fuel": 3}),
        fo.Harvest("a", "cod", f_at_age=[0.1, 0.2]),
    )


def test_all_faults_are_told_together_and_once(write):
    write("f.csv", "name,efort,mesh\na,1,1O\nb,1,-3\n")
    write(
        "cod.toml", "format = 1\n" + SPECIES.replace("weight", "wieght").replace("100", '{ file = "f.cs" }')
    )
    harvests = HARVEST + HARVEST.replace('"a"', '"bb"').replace("0.1", "-1")
    text = f'format = 1\ninclude = "cod.toml"\nfleet = "f.csv"\n{harvests}{PROBLEM.replace("cod", "cdo")}'
    assert faults(write("p.toml", text)) == [
        "cod.toml: species.cod.numbers: f.cs: no such file; did you mean 'f.csv'?",
        "cod.toml: species.cod.wieght: unknown key; did you mean 'weight'?",
        "f.csv: row 1, column 'efort': unknown key; did you mean 'effort'?",
        "f.csv: row 2, column 'mesh': '1O' is not a number",
        "f.csv: row 3, fleet.b.mesh: must be a number above 0, not -3.0",
        "p.toml: harvest.bb.cod.f_at_age: must be a number, 0 or more, not -1",
        "p.toml: harvest.bb.cod.fleet: there is no fleet 'bb'; did you mean 'b'?",
        "p.toml: problem.tac.cdo: there is no species 'cdo'; did you mean 'cod'?",
    ]


@pytest.mark.parametrize(("name", "count"), [("north", 1), ("nowhere", 2)])
def test_beside_a_fault_in_the_fishery_only_a_name_that_it_has_nowhere_is_unknown(write, name, count):
    fleet = f'{FLEET}sector = "north"\nefort = 1\n'
    problem = f'[problem]\nkind = "rent"\nmin_rent = {{ {name} = 1 }}\n'
    found = faults(write("p.toml", f"format = 1\n{SPECIES}{fleet}{HARVEST}{problem}"))
    assert len(found) == count and "fleet.a.efort" in found[0]


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("format = 1", "format = 2", "format: is 2, and this version of fishopt reads format 1"),
        ("format = 1", "", "format: is required"),
        ('"quota"', '"qouta"', "problem.kind: 'qouta' is not a kind of problem; did you mean 'quota'?"),
        ("[[species]]", "[species]", "species: must be [[species]] tables"),
        ('name = "a"', "", "[[fleet]] 1, fleet.name: is required"),
        ("tac =", 'include = "x"\ntac =', "problem.include: belongs at the top of the file"),
        ("0.2", "0,2", "write a number with a decimal point"),
        ("0.2", ".2", "put a 0 before the decimal point"),
        ('"a"', "\u201ca\u201d", "use straight quotes"),
        ('"quota"', "quota", "put text in quotes"),
        ("100", '{ file = "C:\\Users\\n.csv" }', "write a path with /"),
        ("100", '{ file = "n.csv", colum = "n" }', "numbers.colum: unknown key; did you mean 'column'?"),
        ("100", '"n.csv"', "as a list or { file, column }, not 'n.csv'"),
    ],
)
def test_one_slip_is_one_fault_and_exits_2(write, cli, old, new, said):
    code, out, err = cli("check", write("p.toml", WHOLE.replace(old, new)))
    assert (code, out) == (2, "")
    assert err.startswith("error: p.toml: ") and err.count("\n") == 1 and said in err


def test_new_overwrites_nothing(write, cli, tmp_path):
    write("mine/stock.csv", "my data")
    code, _, err = cli("new", "cod-4tvn", "mine")
    assert code == 2 and "stock.csv: is there already" in err
    assert [file.read_text() for file in (tmp_path / "mine").iterdir()] == ["my data"]


@pytest.mark.parametrize("name", library())
def test_a_copy_stands_alone(cli, tmp_path, name):
    assert cli("new", name, tmp_path / "copy")[0] == 0
    assert fo.load(tmp_path / "copy") == results.loaded(name)


VALUES = ["0", "-1", "1e400", "nan", "true", '""', '"cod"', "[]", "[[]]", "[1, 'a']", "{}", "1979-05-27"]
VALUES += ["{ file = 1 }", '{ file = "." }', '{ file = "stock.csv" }', "{ a = { b = [1] } }", "9" * 400]


@pytest.mark.slow
@given(st.lists(st.tuples(st.integers(0, 34), st.sampled_from([None, *VALUES])), min_size=1, max_size=3))
def test_any_values_give_a_problem_or_our_own_error(tmp_path_factory, changes):
    folder = tmp_path_factory.getbasetemp() / "cod"
    shutil.copytree(COD.parent, folder, dirs_exist_ok=True)
    lines = COD.read_text().splitlines()
    for place, value in changes:
        key = lines[place % len(lines)].partition("=")[0]
        lines[place % len(lines)] = "" if value is None else f"{key}= {value}"
    (folder / COD.name).write_text("\n".join(lines))
    try:
        assert isinstance(fo.load(folder), fo.Quota)
    except fo.InputError as error:
        assert all(fault.file and fault.cause for fault in error.faults)
