- id: eventspec-validate
  name: eventspec validate
  description: Check pprox files, software event logs and Iguazu tables.
  entry: eventspec validate --skip-other
  language: python
  additional_dependencies: [".[yaml,edn,bson]"]
  files: (?i)\.(pprox|json|jsonl|ndjson|yaml|yml|edn|bson|h5|hdf5|hdf|he5)(\.gz)?$
  require_serial: true
