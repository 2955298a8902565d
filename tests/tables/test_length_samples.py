"""Length frequencies that come by sample, in any layout, read as the table of their sums does."""

from functools import partial

import numpy as np
import pandas as pd
import pytest

import fishopt as fo
from fishopt.fishery.values import TableBy
from fishopt.tables.dates import year_of
from tests.support.length_samples import fit_of, landed, selection_from, written

EDGES = np.arange(0, 101, 5.0)
EXACT = landed(EDGES)
landings = TableBy(("length", "age"), "a fleet").read


@pytest.fixture
def file(tmp_path):
    return partial(written, tmp_path)


def test_the_quarters_of_a_year_are_added_up(file):
    parts = {1: np.linspace(0.8, 0.2, EXACT.size), 3: np.linspace(0.2, 0.8, EXACT.size)}
    rows = [(2020, q, x, n) for q in parts for x, n in zip(EDGES + 2.5, parts[q] * EXACT, strict=False)]
    assert selection_from(file("year,quarter,length,count", rows, years=2020)) == pytest.approx(
        [40, 45], 5e-3
    )


def test_samples_headed_by_their_dates_are_pooled_by_year(file):
    rows = zip(EDGES + 2.5, EXACT * 0.4, EXACT * 0.6, EXACT * (EDGES[:-1] < 40), strict=False)
    table = file("midlength,2020-03-15,2020-09-15,2021-03-15", rows, years=2020)
    assert selection_from(table) == pytest.approx([40, 45], rel=0.005)


LAYOUTS = {
    "by haul": ("haul,length,n\n1,40,1\n1,50,2\n2,50,3\n2,60,4", {}),
    "by sex, with a fleet": (
        "fleet,sex,length,n\ntrawl,f,40,1\ntrawl,f,50,2\ntrawl,m,50,3\ntrawl,m,60,4",
        {},
    ),
    "by month, wide": ("month,length,trawl\n1,40,1\n1,50,2\n2,50,3\n2,60,4", {}),
    "by date": (
        "date,length,n\n1/2/20,40,1\n1/2/20,50,2\n3/4/20,50,3\n3/4/20,60,4\n1/2/21,40,9",
        {"years": 2020},
    ),
    "a column a sex": ("length,Females,Males,Total\n40,1,0,1\n50,2,3,5\n60,0,4,4", {}),
    "a column a quarter": ("length,Q1,Q3\n40,1,0\n50,2,3\n60,0,4", {}),
    "a column a month": ("length,Jan,February\n40,1,0\n50,2,3\n60,0,4", {}),
    "a column a haul": ("length,haul 1,haul 2\n40,1,0\n50,2,3\n60,0,4", {}),
    "a column a date": ("length,X15.01.2020,Mar-20\n40,1,0\n50,2,3\n60,0,4", {}),
    "sexes in a column a year": (
        "sex,length,2019,2020\nf,40,7,1\nf,50,7,2\nm,50,7,3\nm,60,7,4",
        {"years": 2020},
    ),
    "a row a sample": ("Cod\nyear,sex,40,50,60,Total\n2020,f,1,2,0,3\n2020,f,0,3,4,7\nTotal,,1,5,4,10", {}),
    "a row a date": (
        "date;X40;X50;X60\n1.2.2020;1;2;NA\n1.3.2020;;3;4\n1.3.2021;9;9;9",
        {"years": 2020, "na_is_zero": True},
    ),
    "a row described like another": ("haul,40,50,60\n1,1,2,0\n1,0,3,4", {}),
    "by area": ("Area,Quarter,Length,Number\n4a,1,40,1\n4a,1,50,2\n4b,1,50,3\n4b,1,60,4", {}),
    "a class for each sex": ("#_Yr Sex Nsamp f40 f50 f60 m40 m50 m60\n2020 3 9 1 2 0 0 3 4", {}),
    "a row a haul": ("haul,N,35-45,45-55,55-65\n1,3,1,2,0\n2,7,0,3,4", {}),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_samples_are_pooled_with_a_note(file, layout):
    text, keys = LAYOUTS[layout]
    table = fit_of(file(text, **keys)).landings["fish"]
    assert table.rows == ((1,), (5,), (4,))
    assert any("pooled" in note for note in table.notes) and not any(
        "not used" in note for note in table.notes
    )


@pytest.mark.parametrize(
    ("text", "keys", "expected"),
    [
        ("quarter,length,trawl\n1,40,3\n1,41,4", {}, {"trawl": [3, 4]}),
        ("id,length\n1,40\n2,41", {}, {"landings": [1, 1]}),
        ("date,length\n1.1.2020,40\n1.2.2020,41\n1.1.2021,47", {"years": 2020}, {"landings": [1, 1]}),
        ("year,length,n\n2020,40,3\n2021,41,4", {}, {"2020": [3, 0], "2021": [0, 4]}),
        ("length,set,pair\n40,1,2\n41,3,4", {}, {"set": [1, 3], "pair": [2, 4]}),
        (
            "year,length,net,pair\n2019,40,1,2\n2020,40,1,2\n2020,41,3,4",
            {"years": [2019, 2020]},
            {"net": [2, 3], "pair": [4, 4]},
        ),
    ],
)
def test_what_describes_a_sample_is_told_from_a_fleet(file, text, keys, expected):
    assert landings(file(text, **keys)).plain() == {"length": [40, 41], **expected}


def test_a_data_frame_may_have_a_row_a_sample():
    frame = pd.DataFrame({"haul": [1, 2], 40: [1, 0], 50: [2, 3], 60: [0, 4]})
    assert landings(frame).rows == ((1,), (5,), (4,))


@pytest.mark.parametrize(
    ("text", "keys", "said"),
    [
        ("haul,length,n\n1,40,1\n1,40,2\n2,50,3", {}, "row 3: length 40 .* in row 2 too"),
        ("gear,length,fleet,n\nx,40,a,1\nx,50,a,1\ny,40,a,2\ny,50,a,3", {}, '"gear" = "x"'),
        ("species,haul,length,n\n101,1,40,1\n102,2,40,2", {}, "holds 101 and 102"),
        ("haul,40,50,60\n1,1,x,0", {}, "row 2, column '50': 'x' is not a number"),
        ("haul,40,50,60\n1,1,2", {}, "row 2, column '60': the row stops after 3 of 4 cells"),
        ("length,2020-01-15,2020-13-45\n40,1,2", {}, "column '2020-13-45': is not a date"),
        ("length,2020-01-15,2020-02-15\n40,1,2", {"years": 2019}, "has no year 2019"),
        ("date,length,n\nsoon,40,1\n2020-01-01,50,2", {"years": 2020}, "row 2, column 'date': 'soon' is not"),
        ("40,1,2\n50,3,4", {"years": 2019}, "since it has no header, its years run from 1 to 2"),
        ("length,sex\n20,M\n2x", {}, "row 3, column 'length'"),
    ],
)
def test_what_cannot_be_pooled_is_refused_with_its_place(file, text, keys, said):
    with pytest.raises(fo.InputError, match=said):
        landings(file(text, **keys))


def test_a_fish_whose_row_stops_before_its_sex_is_counted(file):
    assert landings(file("length,sex\n20,M\n20\n21,F")).rows == ((2,), (1,))


@pytest.mark.parametrize(
    "date",
    [
        "2015-03-15",
        "2015_3_15",
        "X2015.03.15",
        "2015/3",
        "20150315",
        "201503",
        "15/03/2015",
        "3/15/2015",
        "15.03.15",
        "X15.03.2015",
        "15-Mar-15",
        "Mar-15",
        "March 2015",
        "Mar 15, 2015",
        "15th March 2015",
        "15MAR2015",
        "2015-Mar",
        "2015Q1",
        "Q1 2015",
        "2015.204",
        "2015-03-15 00:00:00",
        "2015-03-15T08:30:00Z",
        "03/2015",
    ],
)
def test_dates_in_the_usual_spellings(date):
    assert year_of(date) == 2015


@pytest.mark.parametrize(
    "text", ["20-25", "2015", "38", "trawl", "2.5", "fleet 12", "marine", "2015-2016", "m 12"]
)
def test_what_is_no_date(text):
    assert year_of(text) is None


def test_a_file_of_several_years_with_no_header(file):
    counts = "40,1,2,3\n50,4,5,6"
    assert landings(file(counts, years=2)).rows == ((2,), (5,))
    assert landings(file(counts, years=[2010, 2012])).rows == ((6,), (15,))
    assert landings(file(counts, column="column 4")).rows == ((3,), (6,))
    assert landings(file(counts)).columns == ("year 1", "year 2", "year 3")
    assert landings(file("Cod\n40,1,2,\n50,4,5,", years=2)).rows == ((2,), (5,))
    fish = "41,40,42\n40,42,42\n41,,40"
    assert landings(file(fish, years=1)).plain() == {"length": [40, 41], "landings": [1, 2]}


def test_a_gillnets_sexes_and_quarters_are_pooled_unless_their_nets_differ(file):
    rows = [(q, sex, x, m, 1) for q in (1, 2) for sex in "fm" for x in (20, 22) for m in (40, 50)]
    read = TableBy(("length",), "a mesh").read
    pooled = read(file("quarter,sex,length,mesh,n", rows))
    assert pooled.rows == ((4, 4), (4, 4)) and pooled.notes == (
        "the samples are pooled over 'quarter' and 'sex'",
    )
    by_haul = read(file("haul,sex,length,mesh,n", rows))
    assert by_haul.rows == ((2, 2),) * 4 and by_haul.hauls == ("1", "2") * 2
    apart = read(file("quarter,sex,length,mesh,n", [*rows, (2, "f", 20, 60, 3), (2, "f", 22, 60, 0)]))
    assert apart.rows[:2] == ((2, 2, None), (2, 2, 3))
    efforts = read(file("quarter,sex,length,mesh,n,effort", [(*row, row[0]) for row in rows]))
    assert efforts.effort[:2] == ((1, 1), (2, 2))


HH = "RecordType,Quarter,Ship,HaulNo,Year,HaulDur,HaulVal,DataType"
HL = "RecordType,Quarter,Ship,HaulNo,Year,SpecCode,SpecVal,Sex,SubFactor,LngtCode,LngtClass,HLNoAtLngt"
EXCHANGE = f"""{HH}
HH,1,AB,1,2020,30,V,R
HH,1,AB,2,2020,20,V,C
HH,1,AB,3,2020,30,I,R
{HL}
HL,1,AB,1,2020,7,1,F,2.5,1,20,2
HL,1,AB,1,2020,7,1,M,1,1,20,1
HL,1,AB,1,2020,7,4,-9,-9,-9,-9,-9
HL,1,AB,2,2020,7,1,F,1,0,225,9
HL,1,AB,3,2020,7,1,F,1,1,21,50
HL,1,AB,1,2020,8,1,F,1,.,96,2
RecordType,Quarter,Ship,HaulNo,Year,SpecCode,LngtCode,LngtClass,Age,CANoAtLngt
CA,1,AB,1,2020,7,1,20,3,1"""


def test_the_hl_records_of_a_datras_file(file):
    table = landings(file(EXCHANGE, where={"SpecCode": 7}))
    assert table.rising().plain() == {"length": ["20-21", "21-22", "22-23"], "landings": [6, 0, 3]}
    assert any("left out: 2 in all" in note for note in table.notes)
    assert str(landings(file(EXCHANGE, where={"SpecCode": 8})).labels[0]) == "9.6-9.7"
    assert landings(file(EXCHANGE, where={"SpecCode": 7, "HaulDur": 20})).rows == ((3,),)
    with pytest.raises(fo.InputError, match=r"species 7 and 8; choose one, as in where = \{ SpecCode = 7 \}"):
        landings(file(EXCHANGE))
    with pytest.raises(fo.InputError, match="row 9, column 'LngtCode': '3' is none of the length codes"):
        landings(file(EXCHANGE.replace(",0,225", ",3,225"), where={"SpecCode": 7}))


def test_hl_records_as_a_plain_table_under_their_newer_names(file):
    records = {
        "LengthCode": [1, 1],
        "LengthClass": [20, 21],
        "NumberAtLength": [2, 1],
        "SubsamplingFactor": [3, 1],
    }
    table = landings(pd.DataFrame(records))
    assert table.rows == ((6,), (1,)) and "no HH records" in table.notes[0]
    assert landings(file(",".join(records), zip(*records.values(), strict=True))).rows == ((6,), (1,))


def public_cases(folder):
    """Each public file, with its keys, a linf that suits it, and its number of fish as pandas finds it."""

    def read(name, **keys):
        return pd.read_csv(folder / name, **keys)

    hl = [line.split(",") for line in (folder / "datras-exchange.csv").read_text().splitlines()]
    dabs = sum(float(row[-1]) for row in hl if row[0] == "HL" and row[12] == "172881") / 2  # by the hour
    samples = read("Lengths_1year.csv")
    return {
        "LFreq_SingYr.csv": ({}, 130, read("LFreq_SingYr.csv", header=None)[1].sum()),
        "LFreq_SingYrHead.csv": ({}, 130, read("LFreq_SingYrHead.csv")["2015"].sum()),
        "LFreq_MultiYr.csv": ({"years": 2}, 130, read("LFreq_MultiYr.csv", header=None)[2].sum()),
        "LFreq_MultiYrHead.csv": ({"years": 2011}, 130, read("LFreq_MultiYrHead.csv")["2011"].sum()),
        "LRaw_MultiYrHead.csv": ({"years": 2012}, 130, read("LRaw_MultiYrHead.csv")["2012"].count()),
        "Lengths_1year.csv": ({"where": {"Fleet": 1}}, 80, samples.iloc[:2, 5:].sum().sum()),
        "dated-samples.csv": ({"years": 2016}, 27, read("dated-samples.csv").filter(like="2016").sum().sum()),
        "datras-exchange.csv": ({"where": {"SpecCode": 172881}}, 35, dabs),
        "freqGad.csv": ({"years": 2013, "na_is_zero": True}, 1300, read("freqGad.csv")["X2013"].sum()),
    }


def test_every_public_length_frequency_is_read_unedited(public):
    folder = public / "length-frequencies"
    for name, (keys, linf, fish) in public_cases(folder).items():
        table = fit_of({"file": folder / name, **keys}, linf).landings["fish"]
        assert table.array().sum() == pytest.approx(fish), name
    both = landings({"file": folder / "Lengths_1year.csv"})
    assert both.headed_by(["fleet_1", "fleet_2"]).columns == ("fleet_1", "fleet_2")
    assert str(both.labels[0]) == "22-24"


@pytest.mark.slow
def test_every_public_length_frequency_is_fitted(public):
    folder = public / "length-frequencies"
    for name, (keys, linf, _) in public_cases(folder).items():
        estimates = fit_of({"file": folder / name, **keys}, linf).solve().tables["estimates"]
        assert 0.1 * linf < estimates["estimate"][0] < linf, name
