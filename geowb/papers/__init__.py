"""The five papers' example models and published figures, a module per paper, and two exercises of our own."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach(
    __name__,
    [
        "basin",
        "blind_trial",
        "bulakh",
        "gallery_survey",
        "joint",
        "mt_series",
        "static_shift",
        "surplus_errors",
        "surplus_trials",
    ],
)
