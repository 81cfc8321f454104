"""Files of no particular method: tables, grids, saving and export."""
