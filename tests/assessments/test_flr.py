"""FLR's stocks: ten real ones, and invented ones with sexes, seasons, replicates and gaps."""

import gzip
import sys
from pathlib import Path

import numpy as np
import pytest

import fishopt as fo
from fishopt.io.assessments import r_data
from tests.support.r_files import flstock, invented, r_list, strings, write_csv, write_r

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def stocks_of(problem):
    return problem.changed({"problem.catch_options": False}).solve().tables["stocks"].set_index("year")


def ssb_by_hand(slots, year=-1):
    alive = np.exp(-0.25 * slots["harvest"] - 0.5 * slots["m"])
    return (slots["stock.n"] * slots["mat"] * slots["stock.wt"] * alive)[:, year].sum(axis=(0, 1, 2, 3))


@pytest.fixture
def ices(public):
    return public / "flstock" / "icesStocks.rda"


@pytest.mark.slow
def test_saithe(ices, public):
    problem = fo.from_assessment(ices, stock="saiNS", average_years=5)
    stocks = stocks_of(problem)
    saithe = problem.fishery.species["saiNS"]
    assert stocks["ssb"][2013] == pytest.approx(186_306, abs=0.5)
    assert stocks["fbar"][2013] == pytest.approx(0.30055, abs=5e-6)
    assert saithe.stock_weight["by_year"]["2014"][0] == pytest.approx(0.925687, abs=5e-7)
    pairs = np.loadtxt(public / "saithe" / "recruits.csv", delimiter=",", skiprows=1)
    assert np.transpose([saithe.stock_recruit[key] for key in ("year", "ssb", "recruits")]) == pytest.approx(
        pairs
    )


@pytest.mark.slow
def test_the_manual_takes_saithe_to_fp05_in_under_ten_lines(ices, monkeypatch, capsys):
    page = (Path(__file__).parents[2] / "docs" / "assessment.md").read_text("utf-8")
    program = page.partition('title="saithe.py"\n')[2].partition("```")[0]
    monkeypatch.chdir(ices.parent)
    names = {}
    exec(program, names)
    assert len(program.splitlines()) < 10
    curve = names["fit"].summary
    assert [curve["a"], curve["b"], curve["sigma"]] == pytest.approx([1.33441, 109_016, 0.491656], rel=1e-5)
    fp05 = float(capsys.readouterr().out)
    assert (
        risk_by_hand(names["fishery"], curve, 0.97 * fp05)
        < 0.05
        < risk_by_hand(names["fishery"], curve, 1.03 * fp05)
    )


def risk_by_hand(fishery, curve, fbar):
    """Give the part of the last 50 of 100 years in which saithe's SSB is under 106,000."""
    saithe = fishery.species["saiNS"]
    pattern = np.array(fishery.harvests[0].f_at_age["by_year"]["2014"])
    survival = np.exp(-0.2 - fbar * pattern / pattern[:4].mean())
    spawning = np.multiply(saithe.stock_weight["by_year"]["2014"], saithe.maturity)
    random = np.random.default_rng(0)
    numbers = np.tile(saithe.numbers, (4000, 1))
    ssb = [numbers @ spawning] * 3
    noise = random.normal(size=4000)
    for _ in range(100):
        noise = curve["rho"] * noise + np.sqrt(1 - curve["rho"] ** 2) * random.normal(size=4000)
        mean = curve["a"] * np.minimum(ssb[-3], curve["b"])
        left = numbers * survival
        numbers = np.c_[mean * np.exp(curve["sigma"] * noise - curve["sigma"] ** 2 / 2), left[:, :-1]]
        numbers[:, -1] += left[:, -1]
        ssb.append(numbers @ spawning)
    return np.mean(np.array(ssb[-50:]) < 106_000)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["codCS", "codIS", "codNS", "codWS", "saiIC"])
def test_real_stocks_go_from_the_command_line_to_options(name, ices, tmp_path, cli):
    assert cli("new", ices, tmp_path, "--stock", name, "--average-years", 5)[0] == 0
    options = fo.load(tmp_path).solve().tables["catch_options"].set_index("option")
    assert options["next_ssb"]["zero catch"] > options["next_ssb"]["status quo"] > 0


@pytest.mark.slow
def test_a_catch_that_the_assessment_does_not_follow_is_warned_of(ices):
    """Irish Sea cod's assessment estimates removals of ten times the landings that were reported."""
    with pytest.warns(UserWarning, match=r"the catch of 2012 comes to 1,962.14 .* 196.707: .* \+897%"):
        fo.from_assessment(ices, stock="codIS")


@pytest.mark.parametrize(
    "keys",
    [{}, {"units": ("M", "F")}, pytest.param({"seasons": "123", "units": "FM"}, marks=pytest.mark.slow)],
    ids=["plain", "sexes", "seasons"],
)
def test_the_last_year_and_the_next(keys, tmp_path, cli):
    labels, slots = invented(**keys)
    file = write_r(tmp_path / "cod.rds", flstock(labels, slots))
    problem = fo.from_assessment(file, average_years=2)
    stocks = stocks_of(problem)
    females = labels[2].index("F") if keys else 0
    f = slots["harvest"][1:3, :, females].sum(axis=(2, 3, 4)).mean(axis=0)  # by year
    assert stocks["ssb"][2021] == pytest.approx(ssb_by_hand(slots).item())
    assert stocks["discards"][2021] == pytest.approx(
        (slots["discards.n"] * slots["discards.wt"])[:, -1].sum()
    )
    assert list(stocks["fbar"]) == pytest.approx([f[-1], f[-2:].mean(), f[-2:].mean()])
    recruits = slots["stock.n"][0, :, :, 0].sum(axis=(1, 2, 3))
    assert stocks["recruits"][2022] == pytest.approx(np.exp(np.log(recruits).mean()))
    assert problem.fishery.species["cod"].stock_recruit["ssb"][0] == pytest.approx(
        ssb_by_hand(slots, 0).item()
    )
    assert cli("new", file, tmp_path / "advice", "--average-years", 2)[0] == 0
    assert fo.load(tmp_path / "advice") == problem


@pytest.mark.slow
@pytest.mark.parametrize("units", [("unique",), ("F", "M")])
def test_iters_are_replicates(units, tmp_path, cli):
    labels, slots = invented(units, iters=11)
    slots["m.spwn"] = slots["m.spwn"][..., :1].repeat(11, axis=-1)
    file = write_r(tmp_path / "cod.rds", flstock(labels, slots))
    problem = fo.from_assessment(file)
    assert problem.replicates == 11
    assert stocks_of(problem)["ssb"][2021] == pytest.approx(np.median(ssb_by_hand(slots)))
    assert cli("new", file, tmp_path / "advice")[0] == 0
    assert fo.load(tmp_path / "advice") == problem
    assert problem.solve().tables["catch_options"]["catch"].max() > 0


def test_the_fishery_knows_its_year(tmp_path):
    fishery = fo.from_assessment(write_r(tmp_path / "cod.rds", flstock(*invented()))).fishery
    assert fo.Projection(fishery, years=2).first_year == 2021
    assert fo.Tuning(fishery, ssb_limit=1, years=30).first_year == 2021
    later = fo.Projection(fishery, years=2, first_year=2022).solve()
    assert "species.cod.numbers: are of 2021, but are taken for 2022" in later.warnings


def test_a_csv_file_gives_the_same_stock_but_for_its_range(tmp_path):
    labels, slots = invented()
    expected = fo.from_assessment(write_r(tmp_path / "cod.rds", flstock(labels, slots))).fishery
    with pytest.warns(UserWarning, match="no ages for Fbar"):
        fishery = fo.from_assessment(write_csv(tmp_path / "cod.csv", labels, slots)).fishery
    assert fishery.harvests == expected.harvests
    assert fishery.species["cod"].replaced(fbar_ages=[2, 3], warnings=None) == expected.species["cod"]


def test_survivors_in_a_year_without_a_catch_start_the_intermediate_year(tmp_path):
    labels, slots = invented()
    for slot in slots:
        if slot.startswith(("catch", "landings", "discards", "harvest")):
            slots[slot][:, -1] = np.nan
    problem = fo.from_assessment(write_r(tmp_path / "cod.rds", flstock(labels, slots)))
    assert (problem.first_year, problem.catch_options.year) == (2021, 2022)
    assert problem.fishery.species["cod"].numbers == tuple(slots["stock.n"][:, -1].ravel())
    assert problem.fishery.harvests[0].f_at_age == pytest.approx(
        slots["harvest"][:, 2:5].mean(axis=1).ravel()
    )


def test_a_stock_is_found_among_other_objects(tmp_path):
    stock = flstock(*invented())
    fit = r_list([strings("x")], **{"class": strings("sam")})
    both = r_list([stock, stock], names=strings("north", "south"))
    file = write_r(tmp_path / "all.RData", {"fit": fit, "stocks": both})
    assert list(fo.from_assessment(file, stock="south").fishery.species) == ["south"]
    with pytest.raises(fo.InputError, match=r"holds 2 stocks; say which .* north and south"):
        fo.from_assessment(file)
    with pytest.raises(fo.InputError, match="no stock 'nort'; did you mean 'north'"):
        fo.from_assessment(file, stock="nort")
    with pytest.raises(fo.InputError, match=r"no FLStock, but only fit \(sam\).*Lowestoft"):
        fo.from_assessment(write_r(tmp_path / "fit.RData", {"fit": fit}))


def without(slot, cells):
    labels, slots = invented()
    slots[slot][cells] = np.nan
    return flstock(labels, slots)


def test_gaps_are_filled_from_other_years_with_a_warning(tmp_path):
    with pytest.warns(UserWarning, match="m has gaps at age 2 in 2019 to 2021"):
        problem = fo.from_assessment(write_r(tmp_path / "cod.rds", without("m", np.s_[1, 3:])))
    assert (
        problem.fishery.species["cod"].natural_mortality["by_year"]["2022"][1]
        == invented()[1]["m"][1, 2].item()
    )
    with pytest.warns(UserWarning, match="a catch after 2020, but no later year has all its numbers"):
        assert (
            fo.from_assessment(write_r(tmp_path / "cod.rds", without("stock.n", np.s_[2, -1]))).first_year
            == 2020
        )


@pytest.mark.parametrize(
    ("stock", "message"),
    [
        (flstock(*invented(areas=("north", "south"))), "has the areas north and south"),
        (flstock(*invented(units="abc")), "only two sexes"),
        (flstock(*invented(), harvest_units="hr"), "is a harvest rate"),
        (without("stock.n", ...), "not the result of an assessment"),
        (without("mat", 1), "mat: has no value for age 2 up to 2021"),
    ],
    ids=["areas", "units", "harvest rate", "no numbers", "no maturity"],
)
def test_refusals_name_the_cause(stock, message, tmp_path):
    with pytest.raises(fo.InputError, match=rf"cod\.rds: .*{message}"):
        fo.from_assessment(write_r(tmp_path / "cod.rds", stock))


def test_files_that_are_cut_off(tmp_path):
    whole = write_r(tmp_path / "cod.rds", flstock(*invented())).read_bytes()
    table = write_csv(tmp_path / "cod.csv", *invented()).read_bytes()
    for content in (whole[:-200], gzip.decompress(whole)[:-200], table[:2000], table[:7000]):
        (tmp_path / "cut").write_bytes(content)
        with pytest.raises(fo.InputError, match=r"cut off|the row stops"):
            fo.from_assessment(tmp_path / "cut")


def test_a_file_that_unpacks_to_too_much(tmp_path, monkeypatch):
    monkeypatch.setattr(r_data, "MOST_BYTES", 2_000_000)
    (tmp_path / "big.rds").write_bytes(gzip.compress(bytes(4_000_000)))
    with pytest.raises(fo.InputError, match="unpacks to more than the limit of 2 MB"):
        fo.from_assessment(tmp_path / "big.rds")


def test_without_rdata_the_message_says_what_to_install(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "rdata.parser", None)
    with pytest.raises(fo.InputError, match=r"fishopt\[flr\]"):
        fo.from_assessment(write_r(tmp_path / "cod.rds", flstock(*invented())))
