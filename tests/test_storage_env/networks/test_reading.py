"""Cases and their tables, against dispatches worked out by hand and published ones."""

import pickle

import numpy as np
import pandas as pd
import pytest

from storage_env import read_network
from tests.test_storage_env.networks.cases import bus, cost, gen, line, link, read, text_of

PLAIN = text_of()
FIRST_VERSION = PLAIN.replace("mpc.version = '2';", "").replace("mpc.", "")


def table(columns, start="2020-01-01", freq="h"):
    frame = pd.DataFrame(columns)
    return frame.set_axis(pd.date_range(start, periods=len(frame), freq=freq))


@pytest.mark.parametrize(
    "text",
    [
        PLAIN,
        "\ufeff" + PLAIN.replace("\n", "\r\n"),
        PLAIN.replace(";\n\t", "\n").replace("[\n\t", "[").replace("\t", ", "),
        PLAIN.replace(";\n", "; % it's ] 5 ...\n") + "end\n",
        PLAIN.replace("\t230", " ... more\n 2.3e2"),
        PLAIN + "%{\nmpc.bus(2, 3) = 0;\n%}\nmpc.bus_name = {'50% ]'; 'O''Hare'};",
        FIRST_VERSION.replace("mpc =", "[baseMVA, bus] =").replace("\t-360\t360", ""),
    ],
)
def test_every_spelling_gives_the_same_dispatch(tmp_path, text):
    network = read(tmp_path, text)
    found = network.dispatch()
    assert (found.cost, found.prices) == (pytest.approx(1800), {1: 10, 7: 30})
    assert [*found.flows, *found.generation] == pytest.approx([60, 60, 40])
    assert found.congested.tolist() == [True]
    assert network.bus_names in [(), ("50% ]", "O'Hare")]


ONE_DEGREE = 1000 * np.pi / 180  # MW on a line of the usual reactance.


@pytest.mark.parametrize(
    ("changes", "total", "prices"),
    [
        ({"branch": [line(1, 7)]}, 1000, [10, 10]),
        ({"branch": [line(1, 7, status=0)]}, 3000, [10, 30]),
        ({"branch": [line(1, 7, 30), line(7, 1, 30)]}, 1800, [10, 30]),
        ({"branch": [line(1, 7, 40), line(7, 1, tap=2)]}, 1800, [10, 30]),
        ({"branch": [line(1, 7, 30), line(1, 7, shift=1)]}, 1800 + 20 * ONE_DEGREE, [10, 30]),
        ({"branch": [line(1, 7, angle=1)]}, 3000 - 20 * ONE_DEGREE, [10, 30]),
        ({"branch": [line(1, 7, angle=0)]}, 1000, [10, 10]),
        ({"branch": [], "dcline": [link(1, 7, 500, 2, 0.2)]}, 1275, [10, 12.5]),
        ({"bus": [bus(1), bus(7, 100, shunt=5)]}, 1950, [10, 30]),
        ({"bus": [bus(1, 50, kind=4), bus(7, 100)]}, 3000, [30]),
        ({"gen": [gen(1, "Inf"), gen(7, 200, least=70)]}, 2400, [10, 10]),
        ({"gen": [gen(1, 200), gen(7, 200, status=0)]}, 400_600, [10, 10_000]),
        ({"gen": [gen(1, 200, least=70), gen(7, 200)]}, 11_900, [-1000, 30]),
        ({"gencost": [cost(10, 0.1, 7), cost(30)]}, 2167, [22, 30]),
        ({"gencost": [cost(10, 0.25), cost(30)]}, 2600, [30, 30]),
        (
            {"gencost": [[1, 0, 0, 3, 20, 300, 50, 600, 200, 3600], [*cost(30), 0, 0, 0]]},
            2000,
            [20, 30],
        ),
        ({"bus": [bus(1), bus(7, 60)]}, 600, [10, 30]),  # At a kink, the next MW sets the price.
    ],
)
def test_dispatches_by_hand(tmp_path, changes, total, prices):
    found = read(tmp_path, text_of(**changes)).dispatch()
    assert found.cost == pytest.approx(total)
    assert list(found.prices.values()) == pytest.approx(prices, abs=1e-5)


def test_without_minimum_output_generators_run_down(tmp_path):
    text = text_of(gen=[gen(1, 200), gen(7, 200, least=70)])
    assert read(tmp_path, text, minimum_output=False).dispatch().cost == pytest.approx(1800)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (PLAIN + "mpc.bus(:, 3) = mpc.bus(:, 3) / 1e3;", r"line 19 .*mpc.bus\(:, 3\).*never run"),
        (PLAIN.replace("= 100;", "= 100 * 2;"), "line 3 .*never run"),
        (PLAIN.replace("];", "]';"), "line 4"),
        (PLAIN[:-8], "cut short"),
        (PLAIN.replace("\t60", "\t120/2"), "branch, row 1, column 6: '120/2'"),
        (PLAIN.replace("\t60", "\tNaN"), "branch, row 1, column 6"),
        (PLAIN + "mpc.if.map = [1 1];", "mpc.if.map gives the case limits on interfaces"),
        (PLAIN.replace("'2'", "'3'"), "version 3"),
        ("", "no baseMVA"),
        (text_of(gencost=[]), "no gencost"),
        (text_of(gencost=[cost(1)]), "1 rows for 2 generators"),
        (text_of(gencost=[cost(1), cost(1, -1)]), "gencost, row 2.*concave"),
        (text_of(gencost=[[2, 0, 0, 4, 1, 1, 1, 1]] * 2), "cubic"),
        (text_of(gencost=[[1, 0, 0, 3, 0, 0, 1, 9, 2, 10]] * 2), "marginal cost falls"),
        (text_of(bus=[bus(1), bus(7), bus(1)]), "bus, row 3, column 1"),
        (text_of(bus=[bus(1), bus(7)[:-1]]), "bus, row 2 has 12 columns"),
        (text_of(branch=[line(1, 8)]), "branch, row 1, column 2: no bus"),
        (text_of(branch=[line(1, 7, x=0)]), "needs a reactance"),
    ],
)
def test_what_cannot_be_read_is_named(tmp_path, text, message):
    with pytest.raises(ValueError, match=f"case.m: .*{message}"):
        read(tmp_path, text)


def test_an_unknown_field_is_reported(tmp_path):
    with pytest.warns(UserWarning, match="mpc.ramps is not used"):
        read(tmp_path, PLAIN + "mpc.ramps = [1 2];")


WINDY = text_of(
    bus=[bus(1, 10), bus(7, 30), bus(9, 5, area=2)],
    gen=[gen(1, 200), gen(7, 200), gen(7, 50, least=20, status=0), gen(7, 50, status=0)],
    branch=[line(1, 7, 60), line(7, 9)],
    gencost=[cost(10), cost(30), cost(0), cost(0)],
    gen_name=[["'coal'"], ["'gas'"], ["'wind'"], ["'sun'"]],
)


def test_tables_set_load_and_availability_over_the_time_they_share(tmp_path):
    path = tmp_path / "wind.csv"
    table({"wind": [0, 5, 80]}, "2019-12-31 23:00").to_csv(path, index_label="time")
    network = read(
        tmp_path,
        WINDY,
        area_load=table({1: [40, 80, 120, 160, 0]}, freq="30min"),
        bus_load=table({"9": [1, 2]}),
        available=[path, table({4: [3, 4, 5]})],
    )
    assert (network.steps, network.minutes) == (4, 30)
    assert network.dispatch().generation == pytest.approx([45, 0, 0, 0])
    assert network.dispatch(0).generation == pytest.approx([33, 0, 5, 3])
    assert network.dispatch(3).generation == pytest.approx([100, 8, 50, 4])
    with pytest.raises(ValueError, match="have 4 steps"):
        network.dispatch(4)
    copy = pickle.loads(pickle.dumps(network))
    assert copy == network != read(tmp_path, WINDY)
    assert not copy.loads.flags.writeable


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"area_load": table({3: [1, 1]})}, r"area_load\[3\]: the case has no such area"),
        ({"bus_load": table({2: [1, 1]})}, "no such bus"),
        ({"available": table({"wnd": [1, 1]})}, "no such generator.*wind"),
        ({"available": table({"wind": [1, 1], 3: [1, 1]})}, "row 3 again"),
        ({"available": table({"wind": [1, -1]})}, "negative"),
        ({"bus_load": table({1: [1, np.nan]})}, "NaN"),
        ({"bus_load": pd.DataFrame({1: [1, 1]})}, "no dates"),
        ({"bus_load": {1: [1, 1]}}, "Give a DataFrame"),
        ({"bus_load": table({7: [1, 1]}), "area_load": table({1: [1, 1]})}, "both set bus 7"),
        ({"bus_load": [table({7: [1, 1]}), table({1: [1, 1]}, "2021")]}, "same period"),
        ({"shed_price": -5000}, "shed_price"),
        ({"minimum_output": "no"}, "True or False"),
    ],
)
def test_bad_options_are_named(tmp_path, options, message):
    with pytest.raises(ValueError, match=message):
        read(tmp_path, WINDY, **options)


@pytest.mark.parametrize(
    ("name", "total", "prices"),
    [
        ("pglib/pglib_opf_case5_pjm", 17_479.90, [16.9774, 26.3845, 30, 39.9427, 10]),
        ("pglib/pglib_opf_case30_ieee", 7_504.44, None),
        ("pglib/pglib_opf_case73_ieee_rts__api", 472_174.08, None),
        ("pglib/pglib_opf_case118_ieee", 93_132.68, None),
        ("pglib/pglib_opf_case1354_pegase", 1_218_096.86, None),
        ("rts_gmlc/RTS_GMLC", 225_806.07, [34.0093] * 73),
    ],
)
def test_published_cases(downloads, name, total, prices):
    found = read_network(downloads / f"{name}.m").dispatch()
    assert found.cost == pytest.approx(total, abs=0.005)
    assert prices is None or list(found.prices.values()) == pytest.approx(prices, abs=1e-4)
