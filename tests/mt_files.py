"""Small MT files of our own in the formats other than EDI, each of a given tensor in mV/km per nT."""

import numpy as np
from edi_files import FREQUENCY, edi, impedance_blocks, seen_from, tensor
from pyproj import Geod

import geowb as gw

OHM = 4e-4 * np.pi
NAMES = ("XX", "XY", "YX", "YY")
#: 100 and 10 ohm m, at 60 and 30 degrees, in axes along the strike.
TRUTH = tensor(100, 10, phases=(60, 30))
TIPPER = np.tile([0, 0.2 - 0.1j], (4, 1))


def directions(*azimuths):
    return np.array([[np.cos(angle), np.sin(angle)] for angle in np.radians(azimuths)])


def measured(z, magnetic, electric):
    """Return what sensors at these azimuths record: each one the projection of its field."""
    return directions(*electric) @ z @ np.linalg.inv(directions(*magnetic))


def tipper_blocks(tipper, variance=1e-4):
    return {
        f"T{axis}{part}.EXP": values
        for axis, own in zip("XY", tipper.T, strict=True)
        for part, values in (("R", own.real), ("I", own.imag), ("VAR", variance + 0 * own.real))
    }


def zmm(z=TRUTH, magnetic=(0, 90), electric=(0, 90), declination=0.0):
    """The variance of each complex impedance is 0.02."""
    sensors = zip((*magnetic, 0, *electric), ("Hx", "Hy", "Hz", "Ex", "Ey"), strict=True)
    text = (
        f" TRANSFER FUNCTIONS\n WITH FULL ERROR COVARIANCE\nRobust\nstation    :s1\n"
        f"coordinate    47.000   341.000  declination {declination:8.2f}\n"
        "number of channels   5   number of frequencies   4\n orientations and tilts of each channel\n"
    ) + "".join(f"{2 * at:5d} {azimuth:8.2f}     0.00 s1  {name}\n" for at, (azimuth, name) in enumerate(sensors, 1))
    tipper = TIPPER @ np.linalg.inv(directions(*magnetic))
    for frequency, *rows in zip(FREQUENCY, tipper, *measured(z, magnetic, electric).swapaxes(0, 1), strict=True):
        text += f"period : {1 / frequency:12.5f}    decimation level 1\nnumber of data point 99\n Transfer Functions\n"
        text += "".join("".join(f"{x.real:12.5E}{x.imag:12.5E}" for x in row) + "\n" for row in rows)
        text += " Inverse Coherent Signal Power Matrix\n 2.0 0.0\n 0.0 0.0 2.0 0.0\n"
        text += " Residual Covariance\n 1.0E-4 0.0\n 0.0 0.0 0.01 0.0\n 0.0 0.0 0.0 0.0 0.01 0.0\n"
    return text


def xml(z=TRUTH, magnetic=(0, 90), electric=(0, 90), units="[mV/km]/[nT]", sign="+", covariance=""):
    """The variance of each complex impedance is 0.02."""
    sensors = [
        "".join(f'<Sensor name="{kind}{axis}" orientation="{angle}"/>' for axis, angle in zip("xy", pair, strict=True))
        for kind, pair in (("H", magnetic), ("E", electric))
    ]
    text = (
        '<?xml version="1.0"?>\n<EM_TF>\n<Notes>Kiss & Nagy <a@b.org>, 2 < 3</Notes>\n<Site><Id>s1</Id><Location>'
        '<Latitude>47</Latitude><Longitude>-19</Longitude><Elevation units="feet">100</Elevation></Location>\n'
        f"<Orientation>sitelayout</Orientation></Site>\n<SignConvention>exp({sign} i\\omega t)</SignConvention>\n"
        f"<SiteLayout><InputChannels>{sensors[0]}</InputChannels><OutputChannels>{sensors[1]}</OutputChannels>"
        '</SiteLayout>\n<Data count="4">\n'
    )
    for frequency, own in zip(FREQUENCY, measured(z, magnetic, electric), strict=True):
        tags = [f'<value output="E{name[0]}" input="H{name[1]}">' for name in NAMES]
        values = "".join(f"{tag}{x.real:.6e} {x.imag:.6e}</value>\n" for tag, x in zip(tags, own.flat, strict=True))
        variances = "".join(f"{tag}0.02</value>" for tag in tags)
        text += f'<Period value="{1 / frequency}" units="secs"><Z units="{units}">\n{values}</Z>'
        text += f"<Z.VAR>{variances}</Z.VAR>{covariance}</Period>\n"
    return text + "</Data>\n</EM_TF>\n"


def j_file(z=TRUTH, label="FIELD", kinds="Z", scale=1.0):
    """The errors are 5 % of the largest impedance, or 10 % of a resistivity."""
    text = "# made up\n>AZIMUTH = 0.0\n>LATITUDE = 47\n>LONGITUDE = -19\ns1  0\n"
    for name, own in zip(NAMES, z.reshape(-1, 4).T, strict=True):
        rho, phase, error = 0.2 * np.abs(own) ** 2 / FREQUENCY, np.angle(own, True), 0.05 * np.abs(z).max((1, 2))
        blocks = {
            f"Z{name} {label}": (own.real * scale, own.imag * scale, error * scale, 1 + 0 * rho),
            f"R{name}": (
                rho,
                phase,
                rho * np.exp(0.1),
                rho / np.exp(0.1),
                phase + 3,
                phase - 3,
                1 + 0 * rho,
                1 + 0 * rho,
            ),
        }
        for title, columns in blocks.items():
            if title[0] in kinds:
                rows = np.column_stack([np.where(FREQUENCY > 1, -FREQUENCY, 1 / FREQUENCY), *columns])
                text += f"{title}\n4\n" + "".join(" ".join(f"{x:.5E}" for x in row) + "\n" for row in rows)
    return text


def _curves(z):
    for name, own in zip(NAMES, z.reshape(-1, 4).T, strict=True):
        if own.any():
            yield (
                name,
                zip(FREQUENCY, np.abs(own), 0.2 * np.abs(own) ** 2 / FREQUENCY, 1e3 * np.angle(own), strict=True),
            )


def avg(z=TRUTH):
    text = "$Survey.Type=MT\n$Rx.GdpStn= s1\n$Rx.HPR=0,0,180\n$GPS.Lat=47\n$GPS.Lon=-19\n"
    for name, rows in _curves(z):
        text += f"$Rx.Cmp = Z{name.lower()}\nSkp,Freq, Z.mag, Z.phz, ARes.mag, ARes.%err,Z.perr\n"
        text += "".join(f"2, {f:g}, {size:.5E}, {phase:.2f}, {rho:.5E}, 10.0, 50.0\n" for f, size, rho, phase in rows)
    return text


def fixed_avg(z=TRUTH, stations=(100, 150), amps=0.0):
    text = (
        '\\ AMTAVG 7.76: "s.fld"\n$ ASPACE=  50.0m\nskp Station Freq  Comp Amps  Resistivity   Phase   %Rho   sPhz\n'
        "\\-++------++----++---++----++----------++------++-----++-----+\n"
    )
    for station in stations:
        for name, rows in _curves(z):
            component = f"E{name[0].lower()}H{name[1].lower()}"
            for f, _, rho, phase in rows:
                text += f" 2{station:8.1f}{f:7g} {component}{amps:6.2f}{rho:12.4e}{phase:8.1f}   10.0   50.0\n"
    return text


def modem(z=TRUTH, sign="+", units="[mV/km]/[nT]", angle=0.0, ending=""):
    """Two sites, 1000 m apart along y. Every error is 0.1."""
    text = (
        f"# made up\n# Period(s) Code\n> Full_Impedance\n> exp({sign}i\\omega t)\n> {units}\n> {angle}\n> 0 0\n> 4 2\n"
    )
    for site, y in (("a", 0), ("b", 1000)):
        for frequency, own in zip(FREQUENCY, z, strict=True):
            for name, x in zip(NAMES, own.flat, strict=True):
                text += (
                    f"{1 / frequency:.5E} {site} 0.0 0.0 0.0 {y:.1f} 0.0 Z{name} {x.real:.5E} {x.imag:.5E} 1.00000E-01"
                )
                text += f"{ending}\n"
    return text


def mt2ddata(z=TRUTH):
    text = "Format: MT2DData_1.0\nReceiver Location (m): 2\n# Y Z\n-500.0 0.0\n700.0 0.0\nFrequencies (Hz): 4\n"
    text += "".join(f"{f:.3e}\n" for f in FREQUENCY) + "DataType: Impedance\nDataComp: 2\nZXY\nZYX\nData Block: 16\n"
    for (at, mode), x in np.ndenumerate(z[:, [0, 1], [1, 0]] * OHM):
        text += "".join(f"{at + 1} {site} {mode + 1} {x.real:.5e} {x.imag:.5e} 1.00000e-04\n" for site in (1, 2))
    return text


def line_of_sites(tensors, errors, frequency, azimuth=90.0, tippers=None):
    """Return an EDI file for each site's tensors, 500 m apart along `azimuth`."""
    files = []
    for at, (z, error) in enumerate(zip(tensors, errors, strict=True)):
        x, y, _ = Geod(ellps="WGS84").fwd(19, 47, azimuth, 500 * at)
        blocks = impedance_blocks(z, error**2) | ({} if tippers is None else tipper_blocks(tippers[at]))
        files.append(edi(blocks, frequency, f"s{at}", head=f"LAT={y}\nLONG={x}"))
    return files


def distortion(random):
    """Return a galvanic distortion: a twist within 30°, a shear within 30°, and gains within a factor of 2."""
    twist, shear = np.radians(random.uniform(-30, 30, 2))
    turn = np.array([[np.cos(twist), -np.sin(twist)], [np.sin(twist), np.cos(twist)]])
    return turn @ np.array([[1, np.tan(shear)], [np.tan(shear), 1]]) @ np.diag(2 ** random.uniform(-1, 1, 2))


def distorted_line(data, strike, random, azimuth, noise=0.03):
    """Return files of the 2D `data` with x north, distorted, and with `noise` times each tensor's largest element."""
    frequency, tensors = data["frequency"].values, []
    for rho, phase in zip(data["apparent_resistivity"].values, data["phase"].values, strict=True):
        tensors.append(distortion(random) @ seen_from(tensor(*rho.T, frequency, phase.T), -strike))
    errors = noise * np.abs(tensors).max((2, 3), keepdims=True) * np.ones((2, 2))
    noisy = tensors + errors * (random.normal(size=(*errors.shape, 2)) @ [1, 1j])
    return line_of_sites(noisy, errors, frequency, azimuth)


def two_dimensional():
    """Return the true 2D data of eight sites over a conductive basin that deepens along the line."""
    survey = gw.mt_survey(np.geomspace(100, 0.1, 10), np.arange(8) * 500.0, ["te", "tm"])
    basin = gw.series_model(gw.layered_model([300], [10, 300]), order=1, coefficients={"thickness": [[300, 3]]})
    return gw.simulate(basin, survey, forward="2d", refine=0.4)
