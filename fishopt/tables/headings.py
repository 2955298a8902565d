"""The headings whose meaning is known, as `cells.heading` spells them."""

# Ways to measure a fish. A table with two of them, and no plain length, must say which is meant.
MEASURES = (
    *("fork_length", "total_length", "standard_length", "forklength", "totallength"),
    *("fork.length", "total.length", "flen", "tlen", "slen", "fl", "tl"),
)
AXES = {
    "age": ("age", "ages", "age_group", "age_class", "age_years"),
    "length": (
        *("length", "lengths", "length_class", "length_group", "length_bin", "len"),
        *("midlength", "mid_length", "midpoint", "lgth", "lngt", "lenclass", "len_class"),
        *("lengthclass", "length.class", "lngtclass", "lngtclas", "lencls", "lmid", "midlengths", *MEASURES),
    ),
}
# What the columns of a wide table stand for, and so the column that spreads a long one.
ACROSS = {
    "year": ("year", "years", "yr"),
    "mesh": ("mesh", "mesh_size", "meshsize", "mesh.size"),
    "fleet": ("fleet", "fleet_name"),
}
AMOUNTS = (
    *("data", "value", "count", "counts", "n", "number", "numbers", "num", "freq", "frequency"),
    *("catch", "catches", "caught", "landings", "landed", "number_of_fish", "n_fish", "number_caught"),
)
HAULS = ("haul", "haul_id", "set", "set_id", "experiment", "station", "site", "sample", "trip")
EFFORTS = ("effort", "fishing_effort", "relative_effort", "net_nights", "net_days", "net_hours")
NETS = ("net", "panel", "net_id")
SPECIES = ("species", "stock")
# Columns that describe a fish or a haul, and so are not counts.
DETAILS = (
    *AXES["age"],
    *AXES["length"],
    *HAULS,
    *SPECIES,
    *("id", "fish_id", "tag", "sex", "weight", "girth", "maturity", "date", "year"),
    *("month", "day", "depth", "area", "lake", "net", "note", "notes", "comment", "comments", "remarks"),
)
SYNONYMS = (*AXES.values(), *ACROSS.values(), AMOUNTS, EFFORTS)
