site_name: eventspec
use_directory_urls: false  # MkDocs does not adjust the paths in <img> tags.
exclude_docs: |
  *.py
  __pycache__/
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
theme:
  name: readthedocs
nav:
  - Home: index.md
  - Walkthroughs: [rig.md, spikes.md, eeg.md]
  - The formats: [formats.md, pprox.md, software-events.md, iguazu.md]
  - Checking data: [pipelines.md, sessions.md, checks.md, audit.md, models.md]
  - Checking code: [testing.md, schemas.md, generated-code.md]
  - Analysis and exchange: [trials.md, clocks.md, conversion.md, tables.md, tools.md]
  - Reference:
      - glossary.md
      - rules.md
      - cli.md
      - api.md
      - format-details.md
      - conversion-details.md
      - guarantees.md
      - performance.md
      - contributing.md
