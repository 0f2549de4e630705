site_name: holterbench
site_dir: build/site
strict: true
exclude_docs: scripts/
hooks: [docs/scripts/site.py]
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]
use_directory_urls: false

markdown_extensions:
  - pymdownx.superfences
  - pymdownx.arithmatex: {generic: true}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [build/types]
          options:
            docstring_style: numpy
            docstring_section_style: list
            docstring_options: {warnings: false}
            filters: ["!^_"]
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false

nav:
  - Start: [index.md, tutorial.md, worked-example.md, concepts.md]
  - Guides:
      - characterising.md
      - instruments.md
      - measuring.md
      - models.md
      - no-bench.md
      - correcting.md
      - tapes.md
      - conformance.md
      - compensator.md
      - st.md
      - viewer.md
      - oesophagus.md
  - Reference:
      - cli.md
      - reference/commands.md
      - cautions.md
      - formats.md
      - drivers.md
      - api.md
      - Every name:
          - reference/signals.md
          - reference/chain.md
          - reference/analysis.md
          - reference/instruments.md
          - reference/compensation.md
          - reference/validation.md
          - reference/report.md
          - reference/jobs.md
  - Evidence: [algorithms.md, results.md]
  - Maintainers: [architecture.md]
