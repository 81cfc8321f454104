"""A second 2D code that shares nothing with geowb's: five-point differences on one dense mesh, solved by SuperLU."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

MU_0 = 4e-7 * np.pi


def _padded(core, step, sides):
    padding = np.cumsum(step * 1.25 ** np.arange(1, 36))
    return np.concatenate([core[0] - padding[::-1]] * (sides == 2) + [core, core[-1] + padding])


def plain_tipper(resistivity, frequency, sites, extent, depth, step):
    """Return Hz/Hy at `sites` (m) over `resistivity(y, z)`, with z down and the time factor exp(+iωt)."""
    y = _padded(np.arange(extent[0], extent[1] + step, step), step, 2)
    z = _padded(np.arange(0, depth + step / 2, step / 2), step / 2, 1)
    air = np.cumsum(step / 2 * 1.3 ** np.arange(34))
    z, top = np.append(-air[::-1], z), air.size
    middle_y, middle_z = (y[1:] + y[:-1])[:, None] / 2, (z[1:] + z[:-1]) / 2
    conductivity = np.where(middle_z > 0, 1 / resistivity(middle_y, middle_z), 0)
    quarters = np.pad(conductivity * np.outer(np.diff(y), np.diff(z)) / 4, 1)
    mass = quarters[1:, 1:] + quarters[:-1, 1:] + quarters[1:, :-1] + quarters[:-1, :-1]

    def operators(nodes):
        difference = sparse.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(nodes.size - 1, nodes.size))
        stiffness = difference.T @ sparse.diags_array(1 / np.diff(nodes)) @ difference
        return stiffness, sparse.diags_array(abs(difference).T @ np.diff(nodes) / 2)

    (along, widths), (down, heights) = operators(y), operators(z)
    induction = sparse.diags_array(2j * np.pi * frequency * MU_0 * mass.ravel())
    source = np.zeros(mass.shape, complex)
    source[:, 0] = widths.diagonal()  # a uniform sheet of current high in the air
    matrix = sparse.kron(along, heights) + sparse.kron(widths, down) + induction
    field = spsolve(matrix.tocsc(), source.ravel()).reshape(mass.shape)
    # curl E = -iωμ₀H gives Hz ∝ ∂E/∂y and Hy ∝ -∂E/∂z. The second is taken in the air, where the field is smooth.
    vertical = np.gradient(field[:, top], y)
    horizontal = -np.gradient(field[:, : top + 1], z[: top + 1], axis=1, edge_order=2)[:, -1]
    return np.interp(sites, y, vertical / horizontal)
