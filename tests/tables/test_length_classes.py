"""Classes are read as they were measured: empty ones, lower limits, open ones, and each fleet's own."""

from functools import partial

import numpy as np
import pytest
from scipy.optimize import minimize

import fishopt as fo
from fishopt.fishery.values import TableBy
from tests.support.length_samples import F, fit_of, landed, ogive, selection_from, stock, written

EDGES = np.arange(0, 101, 5.0)
landings = TableBy(("length", "age"), "a fleet").read


@pytest.fixture
def file(tmp_path):
    return partial(written, tmp_path)


def by_class(table, column=0):
    return {str(label): row[column] for label, row in zip(table.labels, table.rows, strict=True)}


@pytest.mark.slow
def test_a_length_at_which_no_fish_was_measured_counts_as_zero(file):
    fish = [18, 26, 29, 30, 31, 32, 33, 35, 35, 36, 37, 37, 38, 39, 40, 40, 41, 41, 41, 42, 43, 43, 43, 44]
    fish += [44, 44, 45, 45, 46, 46, 46, 46, 47, 47, 48, 50, 50, 50, 51, 51, 52, 52, 52, 53, 53, 53, 54]
    fish += [54, 54, 55, 55, 56, 56, 56, 59, 60, 60, 61, 61, 63, 63, 64, 65, 65, 67, 70, 70, 70, 78, 86]
    edges = np.arange(17.5, 87)
    counts = np.histogram(fish, edges)[0]

    def distance(x):
        expected = landed(edges, lambda length: F * ogive(length, *x))
        return ((expected / expected.sum() - counts / counts.sum()) ** 2).sum()

    right = minimize(distance, [40, 45], method="Nelder-Mead", options={"fatol": 1e-12}).x
    assert selection_from(file("length", [[x] for x in fish])) == pytest.approx(right, rel=1e-3)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("length\n20\n22\n22\n25", {"20": 1, "21": 0, "22": 2, "23": 0, "24": 0, "25": 1}),
        ("length,n\n12.5,1\n17.5,2\n32.5,3", {"12.5": 1, "17.5": 2, "22.5": 0, "27.5": 0, "32.5": 3}),
        ("length,n\n10-14,1\n15-19,2\n25-29,3", {"10-15": 1, "15-20": 2, "20-25": 0, "25-30": 3}),
        ("length,n\n10-15,1\n20+,3", {"10-15": 1, "15-20": 0, "20+": 3}),
        ("length,n\n<10,4\n13,1\n15,2\n18+,3", {"0-10": 4, "11": 0, "13": 1, "15": 2, "17": 0, "18+": 3}),
        ("fleet,length,n\na,0.1,1\na,0.2,2\na,0.4,3", {"0.1": 1, "0.2": 2, "0.3": 0, "0.4": 3}),
        ("age,n\n2,1\n4,2\n5+,3", {"2": 1, "3": 0, "4": 2, "5+": 3}),
        ("length,n\n1,1\n3,1\n5,1\n9,2\n15,2", {"1": 1, "3": 1, "5": 1, "9": 2, "15": 2}),  # which widen
    ],
)
def test_classes_with_no_row_have_no_fish(file, text, expected):
    assert by_class(landings(file(text))) == expected


def test_any_sample_reads_alike_as_fish_and_as_a_tally_with_or_without_its_zeros():
    random = np.random.default_rng(1)
    for _ in range(30):
        fish = np.round(random.gamma(12, 4, 150))
        lengths = np.arange(fish.min(), fish.max() + 1)
        counts = (fish == lengths[:, None]).sum(axis=1)
        whole = by_class(landings({"length": lengths, "n": counts}))
        assert by_class(landings({"length": fish})) == whole
        assert by_class(landings({"length": lengths[counts > 0], "n": counts[counts > 0]})) == whole


@pytest.mark.slow
def test_new_counts_may_have_only_the_rows_that_were_given():
    given = {"length": [62.5, 32.5, 37.5, 42.5, 47.5, 52.5], "trawl": [9, 2, 20, 45, 50, 30]}
    problem = fit_of(given)
    other = [4, 5, 30, 45, 40, 20]
    right = selection_from(given | {"trawl": other})
    compiled = problem.compile()
    for changes in (
        {"problem.landings.fish.trawl": other},
        {"problem.landings.fish": np.array(other)[:, None]},
        {"problem.landings.fish.trawl": [*other, 0]},
    ):
        assert compiled.solve(changes).tables["estimates"]["estimate"].tolist() == pytest.approx(right, 1e-5)
    assert any("57.5 has no row" in warning for warning in compiled.solve().warnings)


def test_fish_that_were_measured_finely_are_grouped_with_a_note():
    table = landings({"length": np.random.default_rng(0).uniform(20, 90, 500)})
    assert str(table.labels[0]) == "20-21" and table.array().sum() == 500
    assert "classes of 1;" in table.notes[0]


def test_a_heading_that_says_lower_limit_is_not_read_as_midpoints(file):
    table = file("Length (lower limit),count", zip(EDGES.astype(int), landed(EDGES), strict=False))
    assert selection_from(table) == pytest.approx([40, 45], rel=0.005)


@pytest.mark.parametrize(
    ("heading", "keys", "first"),
    [
        ("length_lower", {}, "20-25"),
        ("Lower length limit (cm)", {}, "20-25"),
        ("LengthLower", {}, "20-25"),
        ("TL (cm below)", {}, "20-25"),
        ("Length [lower bound]", {}, "20-25"),
        ("length", {"lower_limits": True}, "20-25"),
        ("Lower edge", {"columns": {"length": "Lower edge"}}, "20-25"),
        ("Length (upper limit)", {}, "15-20"),
        ("Length (lower limit)", {"lower_limits": False}, "20"),
        ("Length (lower jaw to fork)", {}, "20"),
        ("Length (from snout to fork)", {}, "20"),
        ("Length (to the nearest cm)", {}, "20"),
        ("Length (midpoint)", {}, "20"),
    ],
)
def test_every_kind_reads_the_limits_of_classes_alike(file, heading, keys, first):
    rows = [(20, 1, 9), (25, 5, 5), (30, 9, 1), (35, 9, 1)]
    assert str(landings(file(f"{heading},a,b", rows, **keys)).labels[0]) == first
    assert str(fo.Gillnet(file(f"{heading},40,50", rows, **keys)).catch.labels[0]) == first
    middle = np.mean([float(end) for end in first.split("-")])
    assert fo.Codend(file(f"{heading},codend,cover", rows, **keys)).catch["length"][0] == middle


@pytest.mark.parametrize(
    ("limits", "expected"),
    [
        ("10 15 20 30 40", "10-15 15-20 20-30 30-40 40-50"),
        ("10 15 20 30", "10-15 15-20 20-25 25-30 30-35"),
        ("<10 10 15 20+", "0-10 10-15 15-20 20+"),
    ],
)
def test_lower_limits_may_widen_or_skip_or_be_open(file, limits, expected):
    table = landings(file("length,n", [(limit, 1) for limit in limits.split()], lower_limits=True))
    assert list(by_class(table)) == expected.split()


def test_both_ends_of_a_class_may_have_a_column(file):
    table = landings(file("length_from,length_to,n\n10,14,1\n15,19,2\n20,,3"))
    assert by_class(table) == {"10-15": 1, "15-20": 2, "20+": 3}


@pytest.mark.parametrize(
    ("classes", "lengths"),
    [
        (["<40", "40-44", "44-48", "48+"], [38, 42, 46, 50]),
        (["<=39", "40-43", "44-47", ">=48"], [38, 42, 46, 50]),
        (["<40", "42", "46", "48+"], [38, 42, 46, 50]),
        (["<40", "40", "41", "42+"], [39, 40, 41, 42]),
        (["0-40", "40-44", "44-48", "48-52"], [20, 42, 46, 50]),
    ],
)
def test_an_open_class_counts_as_being_as_wide_as_its_neighbour(tmp_path, classes, lengths):
    assert fo.Codend({"length": classes, "codend": [1, 2, 5, 9], "cover": [9, 5, 2, 1]}).catch[
        "length"
    ] == tuple(lengths)
    gillnet = fo.Gillnet({"length": classes, "40": [9, 5, 2, 1], "50": [1, 2, 5, 9]})
    gillnet.save(tmp_path / "saved.toml")
    assert fo.load(tmp_path / "saved.toml").solve().tables["population"]["length"].tolist() == lengths


def two_fleets(file, edges, label, heading="length"):
    """The exact landings of meshes 8 and 12, each fleet in classes of its own."""
    curves = {"a": lambda x: 0.3 * ogive(x, 32, 35.2), "b": lambda x: 0.25 * ogive(x, 48, 52.8)}
    rows = []
    for fleet, other in ("ab", "ba"):
        counts = landed(edges[fleet], curves[fleet], curves[other])
        classes = map(label, edges[fleet], edges[fleet][1:])
        rows += [(fleet, each, count) for each, count in zip(classes, counts, strict=True)]
    selection = {"factor": 4, "l75_ratio": 1.1}
    fishery = fo.Fishery(
        stock(),
        fo.Fleet("a", mesh=10),
        fo.Fleet("b", mesh=10),
        fo.Harvest("a", "fish", f_max=0.3, selection=selection),
        fo.Harvest("b", "fish", f_max=0.25, selection=selection),
    )
    return fishery, file(f"fleet,{heading},count", rows)


@pytest.mark.slow
@pytest.mark.parametrize("widths", [(5, 2), (10, 5)])
@pytest.mark.parametrize(
    ("heading", "label"),
    [
        ("length", lambda low, high: (low + high) / 2),
        ("length", lambda low, high: f"{low:g}-{high - 1:g}"),
        ("length_lower", lambda low, high: low),
    ],
)
def test_fleets_may_measure_in_classes_of_different_width(file, tmp_path, widths, heading, label):
    edges = {fleet: np.arange(0, 101.0, width) for fleet, width in zip("ab", widths, strict=True)}
    fishery, table = two_fleets(file, edges, label, heading)
    problem = fo.EffectiveMesh(fishery, landings={"fish": table})
    result = problem.solve()
    assert result.summary["ssd"] < 1e-6
    assert result.tables["fleets"]["mesh"].tolist() == pytest.approx([8, 12], rel=1e-3)
    classes = [100 // width for width in widths]
    assert result.tables["fitted"]["fleet"].value_counts(sort=False).tolist() == classes
    assert result.summary["dof"] == sum(classes) - 4
    problem.save(tmp_path / "saved.toml")
    assert fo.load(tmp_path / "saved.toml") == problem and result.plot()


def test_a_few_fish_beyond_linf_join_each_fleets_own_last_class(file):
    edges = {"a": np.arange(0, 101, 10.0), "b": np.arange(0, 101, 4.0)}
    fishery, table = two_fleets(file, edges, lambda low, high: f"{low:g}-{high:g}")
    shorter = fo.EffectiveMesh(fishery, landings={"fish": table}).changed({"species.fish.growth.linf": 95})
    assert shorter.solve().tables["fitted"].groupby("fleet")["class"].last().tolist() == ["90+", "92+"]


def test_a_wide_table_may_be_empty_at_another_fleets_midpoints(file):
    long = [("a", x, 1) for x in np.arange(2.5, 40, 5)] + [("b", x, 2) for x in range(1, 40, 2)]
    wide = [(x, n, "") if fleet == "a" else (x, "NA", n) for fleet, x, n in long]
    assert landings(file("length,a,b", wide)) == landings(file("fleet,length,n", long))


def test_a_fleet_with_few_fish_is_not_taken_to_have_classes_of_its_own():
    rows = {"fleet": ["a"] * 12 + ["b"] * 4, "length": [*range(20, 32), 22, 24, 28, 30], "n": [1] * 16}
    assert not np.isnan(landings(rows).array()).any()


def test_samples_in_different_widths_are_not_pooled_in_silence():
    lengths = [*np.arange(20.5, 60), *np.arange(22.5, 60, 5)]
    table = landings({"quarter": [1] * 40 + [2] * 8, "length": lengths, "n": [1] * 48})
    assert any("different widths" in note for note in table.notes)


def test_na_is_no_fish_only_where_the_table_says_so(file):
    rows = [(20, "NA", 9), (25, 5, 5), (30, 9, ""), (35, 9, "-")]
    with pytest.raises(fo.InputError, match=r"row 2, column 'trawl'.*na_is_zero = true"):
        fit_of(file("length,trawl", [row[:2] for row in rows]))
    with pytest.raises(fo.InputError, match=r"row 2, column 'codend'.*na_is_zero = true"):
        fo.Codend(file("length,codend,cover", rows))
    zeros = [[0, 9], [5, 5], [9, 0], [9, 0]]
    assert landings(file("length,a,b", rows, na_is_zero=True)).array().tolist() == zeros
    assert fo.Gillnet(file("length,40,50", rows, na_is_zero=True)).catch.array().tolist() == zeros
    assert fo.Codend(file("length,codend,cover", rows, na_is_zero=True)).catch["cover"] == (9, 5, 0, 0)


@pytest.mark.slow
def test_fleets_in_classes_of_their_own_take_the_multinomial_fit(file):
    edges = {"a": np.arange(0, 101, 10.0), "b": np.arange(0, 101, 4.0)}
    fishery, table = two_fleets(file, edges, lambda low, high: (low + high) / 2)
    result = fo.EffectiveMesh(fishery, landings={"fish": table}, fit="multinomial").solve()
    assert result.tables["fleets"]["mesh"].tolist() == pytest.approx([8, 12], rel=1e-3)
    assert result.summary["deviance"] < 1e-3 and result.summary["dof"] <= 10 + 25 - 4
