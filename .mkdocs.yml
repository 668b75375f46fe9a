site_name: eventspec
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
  - index.md
  - tutorial.md
  - Formats: [pprox.md, software-events.md, iguazu.md]
  - Guides: [pipelines.md, sessions.md, remote.md, schemas.md, testing.md, conversion.md, tables.md, ecosystem.md, tools.md, trials.md, looking.md]
  - Reference: [conversion-details.md, rules.md, cli.md, api.md, guarantees.md, performance.md]
  - contributing.md
