"""Small EDI files of our own. Impedances are in mV/km per nT, as the format has them."""

import numpy as np

FREQUENCY = np.array([100.0, 10.0, 1.0, 0.1])


def tensor(xy=100.0, yx=100.0, frequency=FREQUENCY, phases=(45, 45)):
    """Return a 2D tensor in its own axes, with the given apparent resistivities."""
    z = np.zeros((len(frequency), 2, 2), complex)
    z[:, 0, 1] = np.sqrt(5 * np.multiply(frequency, xy)) * np.exp(1j * np.radians(phases[0]))
    z[:, 1, 0] = -np.sqrt(5 * np.multiply(frequency, yx)) * np.exp(1j * np.radians(phases[1]))
    return z


def seen_from(z, degrees):
    """Return a 2D tensor in axes turned clockwise, by the textbook's sums and differences."""
    twice = 2 * np.radians(degrees)
    mean, split = (z[:, 0, 1] - z[:, 1, 0]) / 2, (z[:, 0, 1] + z[:, 1, 0]) / 2
    rows = [
        [split * np.sin(twice), mean + split * np.cos(twice)],
        [split * np.cos(twice) - mean, -split * np.sin(twice)],
    ]
    return np.moveaxis(np.array(rows), -1, 0)


def block(name, values):
    words = [f"{value:.9E}" for value in values]
    return f">{name} // {len(words)}\n" + "".join(" ".join(words[at : at + 5]) + "\n" for at in range(0, len(words), 5))


def impedance_blocks(z, variance=1.0):
    variance = np.broadcast_to(variance, z.shape)
    return {
        f"Z{name}{suffix}": values[:, at // 2, at % 2]
        for at, name in enumerate(("XX", "XY", "YX", "YY"))
        for suffix, values in (("R", z.real), ("I", z.imag), (".VAR", variance))
    }


def edi(blocks=None, frequency=FREQUENCY, name="s1", head="", info="", layout="", **more):
    """Return a file of `blocks`, by default those of a 100 ohm m half-space. In `more`, None removes a block."""
    blocks = (impedance_blocks(tensor(frequency=frequency)) if blocks is None else blocks) | more
    data = "".join(block(key, values) for key, values in blocks.items() if values is not None)
    return (
        f'>HEAD\nDATAID="{name}"\n{head}\n>INFO\n{info}\n>=DEFINEMEAS\n{layout}\n'
        f">=MTSECT\nNFREQ={len(frequency)}\n{block('FREQ', frequency)}{data}>END\n"
    ).encode()


def spectra_edi(fields, kinds, rotation=0.0):
    """Return a file of the cross-powers of `fields`, (frequency, channel, window), at 1, 2, ... Hz."""
    _, size, windows = fields.shape
    power = fields @ fields.conj().mT / windows
    packed = np.tril(power.real) + np.triu(power.imag.mT, 1)
    sensors = "".join(f">{'E' if 'E' in kind else 'H'}MEAS ID={at}.1 CHTYPE={kind}\n" for at, kind in enumerate(kinds))
    listed = " ".join(f"0{at}.10" for at in range(size))
    data = "".join(
        block(f"SPECTRA FREQ={at} ROTSPEC={rotation} AVGT={windows}", own.ravel()) for at, own in enumerate(packed, 1)
    )
    return f">HEAD\n>=DEFINEMEAS\n{sensors}>=SPECTRASECT\nNFREQ={len(packed)}\n// {size}\n{listed}\n{data}>END".encode()
