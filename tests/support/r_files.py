"""Invented FLStocks, written as R serialises them and as `write.csv(as.data.frame(stock))` does."""

import gzip
import itertools
import struct

import numpy as np

AXES = ("age", "year", "unit", "season", "area", "iter")
AGES = (1, 2, 3, 4)
YEARS = tuple(range(2016, 2022))


def invented(units=("unique",), seasons=("all",), areas=("unique",), iters=1):
    """Give the labels and the slots of a stock whose catch is Baranov's."""
    labels = [list(map(str, each)) for each in (AGES, YEARS, units, seasons, areas, range(1, iters + 1))]
    shape = tuple(map(len, labels))
    random = np.random.default_rng(1)
    age = np.reshape(AGES, (-1, 1, 1, 1, 1, 1))

    def near(values):
        return values * random.uniform(0.9, 1, shape)

    slots = {"stock.n": near(1000 * np.exp(-0.5 * age)), "mat": near(age / 4), "stock.wt": near(0.5 * age)}
    slots |= {"m": near(0.2 / len(seasons)), "harvest": near(0.1 * age / len(seasons))}
    slots |= {"landings.wt": near(0.7 * age), "discards.wt": near(0.4 * age)}
    slots |= {"harvest.spwn": np.full(shape, 0.25), "m.spwn": np.full(shape, 0.5)}
    z = slots["m"] + slots["harvest"]
    for season in range(1, len(seasons)):
        slots["stock.n"][:, :, :, season] = (slots["stock.n"] * np.exp(-z))[:, :, :, season - 1]
    slots["mat"][:, :, :, :-1] = 0  # so they spawn in the last season
    slots["catch.n"] = slots["stock.n"] * slots["harvest"] / z * (1 - np.exp(-z))
    slots["landings.n"] = slots["catch.n"] * near(age / 4)
    slots["discards.n"] = slots["catch.n"] - slots["landings.n"]
    catch = slots["landings.n"] * slots["landings.wt"] + slots["discards.n"] * slots["discards.wt"]
    slots["catch.wt"] = catch / slots["catch.n"]
    slots["catch"] = catch.sum(axis=0, keepdims=True)
    return labels, slots


def _labels_of(values, labels):
    return [["all"] if len(values) < len(labels[0]) else labels[0], *labels[1:]]


def write_csv(path, labels, slots):
    lines = [",".join(f'"{heading}"' for heading in ("", "slot", *AXES, "data"))]
    for slot, values in slots.items():
        cells = itertools.product(*reversed(_labels_of(values, labels)))
        for cell, value in zip(cells, values.ravel("F").tolist(), strict=True):
            lines.append(
                ",".join([f'"{len(lines)}"', f'"{slot}"', *reversed(cell), repr(value).replace("nan", "NA")])
            )
    path.write_text("\n".join(lines) + "\n", "utf-8")
    return path


def _integers(*numbers):
    return struct.pack(f">{len(numbers)}i", *numbers)


def _string(text):
    return _integers(9 | 8 << 12, len(text.encode())) + text.encode()


def _pairs(items):
    return b"".join(_integers(2 | 1 << 10, 1) + _string(key) + items[key] for key in items) + _integers(254)


def _node(kind, body, attributes):
    flags = kind | bool(attributes) << 9 | ("class" in attributes) << 8
    return _integers(flags) + body + (_pairs(attributes) if attributes else b"")


def strings(*texts):
    return _node(16, _integers(len(texts)) + b"".join(map(_string, texts)), {})


def r_list(items, **attributes):
    return _node(19, _integers(len(items)) + b"".join(items), attributes)


def _reals(values, **attributes):
    return _node(14, _integers(np.size(values)) + np.ravel(values, "F").astype(">f8").tobytes(), attributes)


def flstock(labels, slots, harvest_units="f"):
    attributes = {}
    for slot, values in slots.items():
        dimnames = r_list([strings(*each) for each in _labels_of(values, labels)], names=strings(*AXES))
        attributes[slot] = _reals(
            values, dimnames=dimnames, units=strings(harvest_units if slot == "harvest" else "NA")
        )
    attributes["range"] = _reals([4, 2, 3], names=strings("plusgroup", "minfbar", "maxfbar"))
    return _node(25, b"", attributes | {"class": strings("FLStock")})


def write_r(path, content):
    """Write one object as saveRDS does, or several by name as save does."""
    head = b"X\n" + _integers(2, 0x40000, 0x20300)
    path.write_bytes(
        gzip.compress(b"RDX2\n" + head + _pairs(content) if isinstance(content, dict) else head + content)
    )
    return path
