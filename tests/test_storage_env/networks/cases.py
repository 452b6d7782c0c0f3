"""Small MATPOWER cases, written out for tests."""

import numpy as np

from storage_env import read_network
from storage_env.batteries.planners.stretch import Stretch
from storage_env.scenarios.clock import UNDATED, Clock


def bus(number, load=0, area=1, kind=1, shunt=0):
    return [number, kind, load, 0, shunt, 0, area, 1, 0, 230, 1, 1.1, 0.9]


def gen(at, most, least=0, status=1):
    return [at, 0, 0, 0, 0, 1, 100, status, most, least]


def line(one, other, rating=0, x=0.1, tap=0, shift=0, status=1, angle=360):
    return [one, other, 0.01, x, 0, rating, 0, 0, tap, shift, status, -angle, angle]


def link(one, other, most, fixed=0, share=0):
    return [one, other, 1, 0, 0, 0, 0, 1, 1, 0, most, 0, 0, 0, 0, fixed, share]


def cost(linear, square=0, constant=0):
    return [2, 0, 0, 3, square, linear, constant]


def text_of(**changes):
    """Power at 10 at bus 1, a line of 60 MW, and 100 MW of load and power at 30 at bus 7."""
    tables = {
        "bus": [bus(1), bus(7, 100)],
        "gen": [gen(1, 200), gen(7, 200)],
        "branch": [line(1, 7, 60)],
        "gencost": [cost(10), cost(30)],
    }
    text = "function mpc = small\nmpc.version = '2';\nmpc.baseMVA = 100;\n"
    for name, rows in (tables | changes).items():
        body = "".join("\t" + "\t".join(map(str, row)) + ";\n" for row in rows)
        text += f"mpc.{name} = " + ("{{\n{}}};\n" if "name" in name else "[\n{}];\n").format(body)
    return text


def read(folder, text=None, **options):
    path = folder / "case.m"
    path.write_bytes((text_of() if text is None else text).encode())
    return read_network(path, **options)


def hours(steps, minutes=60):
    return Clock(UNDATED, minutes, steps)


def batteries(steps, units, power, energy, efficiency=1.0, wear=0.0, cycle_cost=0.0):
    """Equal, empty units with no sites."""
    zeros, ones = np.zeros((steps, units)), np.ones(units)
    return Stretch(
        prices=zeros[:, :1],
        slopes=zeros[:, :1],
        hours=np.ones(steps),
        fleet_position=zeros[:, 0],
        retail=zeros[:, 0],
        export=zeros[:, 0],
        surplus=zeros,
        power_in=zeros + power,
        power_out=zeros + power,
        kept=zeros + 1.0,
        wear=zeros + wear,
        usable=energy * ones,
        efficiency_in=efficiency * ones,
        efficiency_out=efficiency * ones,
        cycle_cost=cycle_cost * ones,
        charges=0.0 * ones,
        positions=zeros,
        owners=np.arange(units),
        up=np.zeros(0),
        down=np.zeros(0),
        backing=np.zeros(0),
    )


RTS_BUSES = (303, 309, 313, 317, 122, 215)


def rts_gmlc(downloads):
    folder = downloads / "rts_gmlc"
    return read_network(
        folder / "RTS_GMLC.m",
        minimum_output=False,
        area_load=folder / "DAY_AHEAD_regional_Load.csv",
        available=[folder / f"DAY_AHEAD_{kind}.csv" for kind in ("wind", "pv", "rtpv", "hydro")],
    )
