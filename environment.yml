# The dependencies of pyproject.toml, for conda or micromamba. Activate it, and then: pip install --no-deps .
name: bitbeat
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python>=3.11
  - pip
  - charset-normalizer>=3.4
  - formulaic>=1.2.1
  - jinja2>=3.1
  - matplotlib>=3.10
  - numpy>=2.2.3
  - pandas>=3.0
  - pyarrow>=21
  - pydantic>=2.11
  - pygments>=2.15
  - pyyaml>=6.0
  - rich>=13.8
  - scipy>=1.16.1
  - threadpoolctl>=3.5
  - typer>=0.16
  - pip:
      - bioread>=2025.5.2
      - edfio>=0.4.18
      - fitdecode>=0.11
      - pyreadstat>=1.3.8
      - python-calamine>=0.11
      - pyxdf>=1.17.5
      - snakemake>=9.27,<10 # conda-forge does not have it
      - wfdb>=4.3.1,<4.4
