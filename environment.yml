# For conda, from the checkout: conda env create -f environment.yml
# The versions are those of constraints.txt, which the Makefile uses too.
name: ruinlab
channels: [conda-forge]
dependencies:
  - python>=3.11
  - make
  - pip
  - pip:
      - --constraint constraints.txt
      - --editable .[book,test,lint,site,lab,bench]
