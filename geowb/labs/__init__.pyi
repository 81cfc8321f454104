from .basin_lab import basin as basin
from .joint_lab import joint as joint
from .lab import Lab as Lab
from .microgravity_lab import microgravity as microgravity
from .mt_series_lab import mt_series as mt_series
from .static_shift_lab import static_shift as static_shift
