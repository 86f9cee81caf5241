format: jb-book
root: book/index
parts:
  - caption: Background
    chapters:
      - file: book/evidence
  - caption: The four papers
    chapters:
      - file: book/oguntolu
      - file: book/udoo
      - file: book/akinyemi
      - file: book/abdulrahman
      - file: book/errata
  - caption: The next paper
    chapters:
      - file: book/your-paper
      - file: book/model-file
