"""The check that every Jacobian gets."""

import numpy as np

from geowb.inversion.experiment import Experiment


def jacobian_error(model, survey, step=1e-5, **options):
    """Return the largest gap between a Jacobian and central differences, relative to the largest derivative."""
    experiment = Experiment(survey, model, **options)
    values, scale = experiment.layout.values, experiment.layout.scale()
    response, jacobian = experiment.linearize(values[None])
    np.testing.assert_allclose(response, experiment.response(values[None]), rtol=1e-10, atol=1e-12)
    shifts = np.diag(step * scale)
    numerical = (experiment.response(values + shifts) - experiment.response(values - shifts)).T / (2 * step)
    return max(
        np.abs(jacobian[0, run.rows] * scale - numerical[run.rows]).max() / np.abs(numerical[run.rows]).max()
        for run in experiment.runs
    )
