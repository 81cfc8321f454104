name: geowb
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - boule>=0.6
  - h5netcdf>=1.6
  - h5py>=3.11
  - ipywidgets>=8.1
  - joblib>=1.4
  - jupyterlab>=4.4
  - lazy_loader>=0.4
  - libdlf>=0.3
  - matplotlib-base>=3.10
  - numba>=0.61
  - numpy>=2.1
  - openpyxl>=3.1
  - pandas>=2.2
  - pooch>=1.8
  - pyproj>=3.6
  - python-calamine>=0.3
  - scipy>=1.15
  - threadpoolctl>=3.5
  - tqdm>=4.66
  - xarray>=2025.11
  - pip
  - pip:
      - --editable .
