"""Smooth inversion: many thin layers or cells, held together by a penalty on their roughness."""
