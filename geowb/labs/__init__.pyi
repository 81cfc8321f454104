from .lab import Lab as Lab
from .topics.basin import basin as basin
from .topics.joint import joint as joint
from .topics.microgravity import microgravity as microgravity
from .topics.mt_series import mt_series as mt_series
from .topics.static_shift import static_shift as static_shift
