# conda supplies Python; every other version comes from the lock.
name: hivmodels
channels:
  - conda-forge
dependencies:
  - python=3.11
  - pip
  - pip:
      - -r requirements.lock
      - -e .
