- id: eventspec-validate
  name: eventspec validate
  description: Check pprox files, software event logs and Iguazu tables.
  entry: eventspec validate --skip-other
  language: python
  files: (?i)\.(pprox|json|jsonl|h5|hdf5)(\.gz)?$
  require_serial: true
