# All that the pipeline needs: `micromamba create -f environment.yml`, from this folder.
name: vnfpp
channels: [conda-forge]
dependencies:
  - python>=3.11
  - charset-normalizer>=3.4
  - filelock>=3.13
  - highspy>=1.13
  - ijson>=3.4
  - jinja2>=3.1
  - matplotlib-base>=3.9
  - networkx>=3.4
  - numba=0.68
  - numpy>=2
  - openpyxl>=3.1,<4
  - pandas>=2.2.2
  - pillow>=10.2
  - psutil>=5.9.4
  - pyarrow>=17
  - pydantic>=2.8
  - pydot>=4.0.1
  - pygmo>=2.19.5
  - pyyaml>=6
  - rich>=13
  - scipy>=1.15
  - seaborn-base>=0.13
  - typer>=0.18
  - pip
  - setuptools>=77
  - conda  # for --sdm conda
  - pip:  # this checkout, with moocore, scikit-posthocs and Snakemake
      - -e .[workflow]
