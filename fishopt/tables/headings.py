"""The headings whose meaning is known, as `cells.heading` spells them: in lower case, and without units.

Where a table has several headings of one group, the earliest in the group is used.
"""


def _words(text: str) -> tuple[str, ...]:
    return tuple(text.split())


# Ways to measure a fish. A table with two of them, and no plain length, must say which is meant.
MEASURES = _words("""
    fork_length total_length standard_length forklength totallength fork.length total.length
    flen tlen slen fl tl
""")
_LENGTHS = _words("""
    length lengths length_class length_group length_bin len midlength mid_length midpoint lgth lngt
    lenclass len_class lengthclass length.class lngtclass lngtclas lencls lmid midlengths
    mid.length mid_lengths length_mid length_midpoint lengthbin length.bin
""")

# What the rows of a Table may stand for.
AXES = {
    "age": ("age", "ages", "age_group", "age_class", "age_years"),
    "length": _LENGTHS + MEASURES,
}

# What its columns may stand for. A table in long form has a column with such a heading.
ACROSS = {
    "year": ("year", "years", "yr"),
    "mesh": ("mesh", "mesh_size", "meshsize", "mesh.size"),
    "fleet": ("fleet", "fleet_name", "fltsvy"),
}

# The column of numbers in a table in long form.
AMOUNTS = _words("""
    data value count counts n number numbers num freq frequency
    catch catches caught landings landed number_of_fish n_fish number_caught
""")
HAULS = _words("""
    haul haul_id set set_id experiment station site sample trip
    haulid haul.id haulno haul_no haul.no haul_number haulnumber tow tow_id towid tow_no tow_number
    pair_id pairid pair.id pair_no setid set_no set_number replicate sample_id sampleid sample_no trip_id
""")
DATES = ("date", "sample_date", "sampling_date", "landing_date")
SEX_HEADINGS = ("sex", "gender")
# What tells one sample of a catch from another. Samples are pooled over these, with a note.
SAMPLES = (
    HAULS + DATES + SEX_HEADINGS + _words("quarter qtr season seas month week day sampled port vessel area")
)
# Those that describe a row even where no length repeats. Others, such as "set" and "net", may name a fleet.
NEVER_FLEETS = DATES + SEX_HEADINGS + _words("haul haul_id quarter qtr season month id fish_id tag age")
SAMPLE_SIZES = ("nsamp", "nsamps", "sample_size", "samplesize")
EFFORTS = ("effort", "fishing_effort", "relative_effort", "net_nights", "net_days", "net_hours")
NETS = ("net", "panel", "net_id")
RECRUITS = ("recruits", "rec", "recruitment", "recruit", "r")
SPECIES = ("species", "stock", "species_name", "species_code", "scientific_name", "spp", "taxon")
REMARKS = ("note", "notes", "comment", "comments", "remarks")
SEXES = ("female", "male")  # what a column `sex` may hold, in the order in which the accounts list them
FLR_DIMENSIONS = ("unit", "season", "area", "iter")  # those of an FLQuant, beside age and year
# Those that stand before the ages in a table of Stock Synthesis, as r4ss exports it.
SS_INDICES = _words("bio_pattern birthseas settlement platoon submorph morph seas time")

# Columns that describe a fish or a haul, and so are not counts.
_TRAITS = _words("id fish_id tag weight girth maturity year depth area lake net")
DETAILS = AXES["age"] + AXES["length"] + SAMPLES + SPECIES + _TRAITS + REMARKS

# Groups of headings that mean the same, so that a column renamed to one displaces the rest.
SYNONYMS = (*AXES.values(), *ACROSS.values(), AMOUNTS, EFFORTS)
