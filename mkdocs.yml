# The manual as a site that works offline. `make docs` builds it into site/.
site_name: bitbeat
strict: true
use_directory_urls: false  # so that the pages open as files. Only the search needs `mkdocs serve`.
extra_css: [site.css]
validation: {omitted_files: warn, unrecognized_links: warn, anchors: warn}
exclude_docs: "*.py"
hooks: [docs/formulas.py]

theme:
  name: material
  font: false
  palette: {primary: blue grey}
  features: [navigation.sections, navigation.footer]

markdown_extensions: [tables, pymdownx.highlight, pymdownx.superfences, {toc: {permalink: true}}]

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options: {show_root_heading: true, show_source: false, show_signature: false, members_order: source}

nav:
  - Overview: index.md
  - Tutorial: tutorial.md
  - How to:
      - first-study.md
      - designs.md
      - models.md
      - running.md
      - reports.md
      - sensitivity.md
      - audit.md
      - cluster.md
      - planning.md
      - upgrading.md
  - Reference:
      - study-file.md
      - recordings.md
      - measures.md
      - results.md
      - python.md
      - glossary.md
  - Methods:
      - findings.md
      - methods.md
      - cohorts.md
      - error-rates.md
      - detection.md
      - validation.md
      - speed.md
      - bibliography.md
  - Maintaining:
      - architecture.md
      - extending.md
