# Each file is book/<file>.md. One with a Jupytext header is executed; the rest are plain pages.
format: jb-book
root: index
parts:
  - caption: Reference
    chapters:
      - file: checks
      - file: running
      - file: api
      - file: bibliography
