format: jb-book
root: book/index
parts:
  - caption: Primer
    chapters:
      - file: book/primer-models
      - file: book/primer-thresholds
      - file: book/primer-global
      - file: book/primer-control
      - file: book/evidence
  - caption: The four papers
    chapters:
      - file: book/oguntolu
        sections:
          - file: book/oguntolu-record
      - file: book/udoo
        sections:
          - file: book/udoo-record
      - file: book/akinyemi
        sections:
          - file: book/akinyemi-record
      - file: book/abdulrahman
        sections:
          - file: book/abdulrahman-record
      - file: book/comparison
      - file: book/real-data
      - file: book/errata
  - caption: Using the book
    chapters:
      - file: book/install
      - file: book/your-paper
      - file: book/instructors
      - file: book/add-a-paper
  - caption: Reference
    chapters:
      - file: book/model-file
        sections:
          - file: book/claims
          - file: book/theorems
          - file: book/analyse
          - file: book/prove
      - file: book/sbml
      - file: book/fit
      - file: book/api
      - file: book/glossary
      - file: book/status
